"""Deciding which devices are really there.

Every profile that knows an ID judges its frames from the first, unseen. Detection only chooses which of those
devices to show, so no frame is lost while it decides, and it can change its mind.
"""

from collections.abc import Collection

from canmon.monitor.state.channel import ChannelState, SeenId
from canmon.monitor.state.device import DeviceState
from canmon.monitor.timers import Timer
from canmon.protocol.message import OPTIONAL
from canmon.protocol.profile import IdKey, Profile
from canmon.protocol.registry import Registry, built_in_profiles

PATIENCE = 2.0  # seconds: longer than the slowest message that could change the choice
_REPEATS = 3


class Detector:
    def __init__(self, channel: ChannelState, registry: Registry) -> None:
        self._channel = channel
        self._registry = registry
        self._settled: set[DeviceState] = set()  # recognised for good, whatever joins the bus later
        self._timer = Timer(channel.timers, self._settle)

    def meet(self, key: IdKey, seen: SeenId, time: float) -> None:
        """An ID's first frame is about to be taken."""
        if seen.claimants:
            self._timer.set(time + PATIENCE)

    def _settle(self, now: float) -> None:
        self.choose(now, final=False, beside_others=False)
        self._settled.update(device for device in self._channel.devices.values() if device.recognised)
        waiting = [d.first_seen + PATIENCE for d in self._channel.devices.values() if d.first_seen + PATIENCE > now]
        if waiting:
            self._timer.set(max(waiting))

    def choose(self, now: float, final: bool, beside_others: bool) -> None:
        """`beside_others`: the run shows some device, and could pass."""
        devices = self._channel.devices.values()
        waited = {device: final or now >= device.first_seen + PATIENCE for device in devices}
        eligible = [device for device in devices if self._is_eligible(device, waited[device])]
        for device in devices:
            device.recognised = device in self._settled
        for device in eligible:
            device.recognised |= not self._registry.detecting or _has_proved_itself(device)
        if any(device.recognised and not device.is_always_on for device in devices):
            for device in devices:  # a swap pack tells its serial number on its charging port too
                device.recognised &= shows_itself(device) or not device.is_always_on
        self._choose_owners()
        for device in eligible:
            if not device.recognised and waited[device] and self._is_sick(device, beside_others):
                device.recognised = True
                self._choose_owners()

    def _choose_owners(self) -> None:
        for seen in self._channel.ids.values():
            seen.owner = next((device for device in seen.claimants if device.recognised), None)

    def _is_eligible(self, device: DeviceState, waited: bool) -> bool:
        if self._registry.needs_marker(device.profile):
            return device.profile.is_marked(device.address, self._channel.ids)
        return waited or not self._registry.is_refined(device.profile)

    def _is_sick(self, device: DeviceState, beside_others: bool) -> bool:
        """Too little of it is left to prove itself, and yet it must not be passed over."""
        ids = [seen for seen in self._channel.ids.values() if seen.carries_for is not device.profile]
        unowned = [seen for seen in ids if seen.owner is None]
        own = [seen for seen in unowned if device in seen.claimants]
        if not own or not shows_itself(device):
            return False
        if beside_others and device.has_alarmed:
            return True
        is_alone = len(unowned) == len(ids)
        repeats = sum(message.count for message in device.heard.values()) >= _REPEATS
        return len(own) == len(unowned) and (is_alone or repeats)  # nothing foreign is on this bus


def shows_itself(device: DeviceState) -> bool:
    """A command to a charger is sent whether or not one is there."""
    return any(message.message.evidence != "none" for message in device.heard.values())


def _has_proved_itself(device: DeviceState) -> bool:
    if not shows_itself(device):
        return False
    telling = 0
    for state in device.heard.values():
        message, good = state.message, state.count - state.spoiled
        extended = state.subject.id is not None and state.subject.id[1]
        # Eleven-bit IDs are few, and other protocols use the same ones.
        telling += good > 0 and (extended or message.presence != OPTIONAL)
        if extended and good >= _REPEATS and (message.evidence == "enough" or message.checksum):
            return True
    return telling >= 2


def better_profiles(registry: Registry, matched: Collection[Profile], unknown: Collection[IdKey]) -> list[str]:
    """Advice for a user whose named profiles leave IDs that a built-in one knows."""
    named = [profile.name for profile in registry.profiles]
    idle = [profile.name for profile in registry.profiles if profile not in matched]
    hints = []
    for profile in (profile for profile in _profiles_that_fit(unknown) if profile.name not in named):
        advice = f"give --profile {profile.name}, or no --profile to detect it."
        if profile.detection.refines in [other.name for other in matched]:
            hints.append(f"This looks like {profile.name}, which differs from {profile.detection.refines}: {advice}")
        elif idle:
            hints.append(f"No frame matches {' or '.join(idle)}, but {profile.name} would: {advice}")
    return hints


def _profiles_that_fit(ids: Collection[IdKey]) -> list[Profile]:
    fitting = []
    for profile in built_in_profiles():
        routes = [profile.routes[key] for key in ids if key in profile.routes]
        marked = not profile.detection.marker or any(profile.is_marked(route.address, ids) for route in routes)
        enough = len({route.message for route in routes}) >= min(2, len(ids))
        if profile.detection.automatic and marked and enough and any(r.message.evidence != "none" for r in routes):
            fitting.append(profile)
    refined = {profile.detection.refines for profile in fitting}
    return [profile for profile in fitting if profile.name not in refined]
