"""Deciding which devices are really there.

Every profile that knows an ID judges its frames from the first, unseen. Detection only chooses which of those
devices to show, so no frame is lost while it decides, and it can change its mind.
"""

from collections.abc import Callable, Collection
from functools import partial

from canmon.monitor.ledger import Key
from canmon.monitor.state.channel import ChannelState, SeenId
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.taps import Tap
from canmon.monitor.timers import Timer
from canmon.protocol.message import OPTIONAL, REQUIRED
from canmon.protocol.profile import IdKey, Profile, Route
from canmon.protocol.recognition import Listener, Recognition
from canmon.protocol.registry import Registry, built_in_profiles
from canmon.results.settings import Settings

PATIENCE = 2.0  # seconds: longer than the slowest message that could change the choice
_DIALECT_PATIENCE = 6.0  # for a slow round, whose required messages tell the dialect
_DIALECT_DEADLINE = 35.0  # the slowest name has come by then, and the other dialects need judge no further
_REPEATS = 3


class Detector:
    def __init__(
        self, channel: ChannelState, registry: Registry, on_new_takers: Callable[[], None] = lambda: None
    ) -> None:
        """`on_new_takers` is called when an ID has lost a claimant or a tap."""
        self._on_new_takers = on_new_takers
        self._channel = channel
        self._registry = registry
        self._recognition = Recognition(registry)
        # Recognised for good, in whichever dialect and whatever joins the bus later.
        self._settled: set[tuple[Profile, int]] = set()
        self._notes: dict[DeviceState, list[str]] = {}
        self._in_dialects: dict[DeviceState, None] = {}
        self._taps: dict[IdKey, Tap] = {}
        self._timer = Timer(channel.timers, self._settle)
        self._retirement = Timer(channel.timers, self._retire)

    def meet(self, key: IdKey, seen: SeenId, time: float) -> None:
        """An ID's first frame is about to be taken."""
        if listener := self._recognition.meet(key):
            self._taps[key] = Tap(Settings(), partial(self._take_frame, listener))
            seen.taps.append(self._taps[key])
        if requested := self._registry.requested(key):
            seen.taps.append(Tap(Settings(), partial(self._take_request, requested)))
        self._in_dialects.update(dict.fromkeys(d for d in seen.claimants if self._registry.has_dialects(d.profile)))
        if any(self._identity(device) not in self._settled for device in seen.claimants):
            self._timer.set(time + PATIENCE)
            self._retirement.set(time + _DIALECT_DEADLINE)

    def _take_frame(self, listener: Listener, data: bytes, time: float, flags: int) -> None:
        if listener(data, flags):
            for device in self._in_dialects:
                text = self._recognition.contradiction(device.profile, device.address)
                if text and Key("incomplete", None) not in device.ledger.entries:
                    device.ledger.report("incomplete", device.subject, time, f"incomplete: {text}")
                    device.ledger.active.add(Key("incomplete", None))

    def _take_request(self, replies: list[Route], data: bytes, time: float, flags: int) -> None:
        for profile, message, address in replies:
            device = self._channel.devices.get((profile, address))
            if device and (listener := device.values.on_request.get(message.name)):
                listener(time)

    def _settle(self, now: float) -> None:
        self.choose(now, final=False, beside_others=False)
        devices = self._channel.devices.values()
        self._settled.update(self._identity(device) for device in devices if device.recognised)
        if waiting := [until for device in devices if (until := self._waits_until(device)) > now]:
            self._timer.set(max(waiting))

    def _retire(self, now: float) -> None:
        """Spare each frame the witnesses that have nothing more to say, and the dialects that were not chosen."""
        recognition, ids = self._recognition, self._channel.ids
        for key in [key for key in self._taps if not recognition.heeds(key)]:
            ids[key].taps.remove(self._taps.pop(key))
        for device in (d for d in self._in_dialects if self._registry.base_of(d.profile) is d.profile):
            if now < device.first_seen + _DIALECT_DEADLINE:
                self._retirement.set(device.first_seen + _DIALECT_DEADLINE)
            else:
                recognition.close(device.profile, device.address)
        for seen in ids.values():
            left = {d: taker for d, taker in seen.claimants.items() if not recognition.has_lost(d.profile, d.address)}
            seen.claimants = left or seen.claimants  # somebody has to count the ID's frames
        self._choose_owners()
        self._on_new_takers()

    def _identity(self, device: DeviceState) -> tuple[Profile, int]:
        return self._registry.base_of(device.profile), device.address

    def _waits_until(self, device: DeviceState) -> float:
        if not self._registry.has_dialects(device.profile):
            return device.first_seen + PATIENCE
        required = (name for name, message in device.profile.messages.items() if message.presence == REQUIRED)
        is_slow = not all(name in device.heard for name in required)
        return device.first_seen + (_DIALECT_PATIENCE if is_slow else PATIENCE)

    def choose(self, now: float, final: bool, beside_others: bool) -> None:
        """`beside_others`: the run shows some device, and could pass."""
        devices = self._channel.devices.values()
        read = [d for d in devices if self._recognition.dialect(d.profile, d.address) is d.profile]
        waited = {device: final or now >= self._waits_until(device) for device in read}
        eligible = [device for device in read if self._is_eligible(device, waited[device])]
        for device in devices:
            device.recognised = device in waited and self._identity(device) in self._settled
        for device in eligible:
            device.recognised |= not self._registry.detecting or self._has_proved_itself(device)
        if any(device.recognised and not device.is_always_on for device in devices):
            for device in devices:  # a swap pack tells its serial number on its charging port too
                device.recognised &= shows_itself(device) or not device.is_always_on
        self._choose_owners()
        for device in eligible:
            if not device.recognised and waited[device] and self._is_sick(device, beside_others):
                device.recognised = True
                self._choose_owners()
        for device in read:
            if device.recognised:
                self._explain(device)

    def _choose_owners(self) -> None:
        for seen in self._channel.ids.values():
            seen.owner = next((device for device in seen.claimants if device.recognised), None)

    def _is_eligible(self, device: DeviceState, waited: bool) -> bool:
        if self._registry.needs_marker(device.profile):
            return device.profile.is_marked(device.address, self._channel.ids)
        return waited or not (self._registry.is_refined(device.profile) or self._registry.has_dialects(device.profile))

    def _has_proved_itself(self, device: DeviceState) -> bool:
        if not shows_itself(device):
            return False
        if self._recognition.is_proven(device.profile, device.address):
            return True
        has_witnesses = bool(self._registry.base_of(device.profile).detection.witnesses)
        telling = 0
        for state in device.heard.values():
            message, good = state.message, state.count - state.spoiled
            extended = state.subject.id is not None and state.subject.id[1]
            # Eleven-bit IDs are few, and other protocols use the same ones.
            telling += good > 0 and (extended or (message.presence != OPTIONAL and not has_witnesses))
            if extended and good >= _REPEATS and (message.evidence == "enough" or message.checksum):
                return True
        return telling >= 2

    def _is_sick(self, device: DeviceState, beside_others: bool) -> bool:
        """Too little of it is left to prove itself, and yet it must not be passed over."""
        ids = self._channel.ids
        has_own_id = any(seen.owner is None and device in seen.claimants for seen in ids.values())
        if not has_own_id or not shows_itself(device):
            return False
        profile, address = device.profile, device.address
        if beside_others and device.has_alarmed and not self._recognition.is_refuted(profile, address):
            return True
        is_alone = not any(seen.owner for seen in ids.values())
        if not is_alone and sum(message.count for message in device.heard.values()) < _REPEATS:
            return False
        carriers = [key for key, seen in ids.items() if seen.carries_for]
        return self._recognition.stands_alone(profile, address, self._is_recognised, carriers)

    def _is_recognised(self, route: Route) -> bool:
        device = self._channel.devices.get((route.profile, route.address))
        return device is not None and device.recognised

    def _explain(self, device: DeviceState) -> None:
        """Where 29-bit IDs have chosen it, nothing is in doubt."""
        recognition, profile, address = self._recognition, device.profile, device.address
        notes = recognition.rivals(profile, address)
        if not recognition.has_extended_id(profile, address) and (grounds := recognition.grounds(profile, address)):
            notes.insert(0, f"Read as {profile.name}. {grounds}")
        if notes != (earlier := self._notes.get(device, [])):
            device.ledger.notes[:] = [*notes, *(note for note in device.ledger.notes if note not in earlier)]
            self._notes[device] = notes


def shows_itself(device: DeviceState) -> bool:
    """A command to a charger is sent whether or not one is there."""
    return any(message.message.evidence != "none" for message in device.heard.values())


def better_profiles(registry: Registry, matched: Collection[Profile], unknown: Collection[IdKey]) -> list[str]:
    """Advice for a user whose named profiles leave IDs that a built-in one knows."""
    named = [profile.name for profile in registry.profiles]
    matched = [*matched, *map(registry.base_of, matched)]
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
