"""Deciding which devices are really there.

Every profile that knows an ID judges its frames from the first, unseen. Detection only chooses which of those
devices to show, so no frame is lost while it decides, and it can change its mind.
"""

from collections.abc import Collection

from canmon.monitor.state.channel import Channel
from canmon.monitor.state.device import Device
from canmon.protocol.message import REQUIRED
from canmon.protocol.profile import IdKey, Profile
from canmon.protocol.registry import Registry, built_in_profiles

PATIENCE = 2.0  # seconds: longer than the slowest message that could change the choice
_REPEATS_OF_A_TELLING_ID = 3


def recognise(channel: Channel, registry: Registry, now: float, final: bool) -> None:
    changed, channel.has_new_ids = channel.has_new_ids, False
    has_new_ids = changed
    for device in channel.devices.values():
        if device.recognised:
            continue
        if has_new_ids and not device.marked:
            device.marked = device.profile.is_marked(device.address, channel.ids)
        waited = final or now - device.first_seen >= PATIENCE
        if registry.needs_marker(device.profile) and not device.marked:
            continue
        if registry.is_refined(device.profile) and not waited:
            continue
        if not registry.detecting or _has_evidence(device, channel, waited):
            device.recognised = changed = True
    if changed:
        for seen in channel.ids.values():
            seen.owner = next((device for device in seen.claimants if device.recognised), None)


def _has_evidence(device: Device, channel: Channel, waited: bool) -> bool:
    if all(content.message.evidence == "none" for _, content in device.tracks.values()):
        return False
    if waited and len(device.tracks) == len(channel.ids):
        return True  # nothing foreign is on this bus
    telling = set()
    for (_, extended), (arrivals, content) in device.tracks.items():
        # Eleven-bit IDs are few, and other protocols use the same ones.
        if arrivals.count > content.problems and (extended or content.message.presence == REQUIRED):
            telling.add(content.message)
            if extended and content.message.evidence == "enough" and arrivals.count >= _REPEATS_OF_A_TELLING_ID:
                return True
    return len(telling) >= 2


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
