"""What the run as a whole lacks: a device, a profile that the user named, or much of the input."""

from canmon import limits
from canmon.monitor.detection import PATIENCE, better_profiles, shows_itself
from canmon.monitor.engine import Engine
from canmon.monitor.state.device import DeviceState
from canmon.protocol.profile import Profile
from canmon.results.findings import KINDS, Finding, Subject
from canmon.text import plural

_UNREADABLE_PART, _LOST_PART = 0.25, 0.5  # of all frames; more than this leaves too little to judge
_FEWEST_UNREADABLE = 3


def profile_hints(engine: Engine, shown: list[DeviceState], final: bool) -> list[str]:
    if not final and (engine.start is None or engine.now - engine.start < PATIENCE):
        return []
    profiles = list(dict.fromkeys(device.profile for device in shown))
    chosen = [profile for profile in profiles if profile not in engine.registry.named or profile.detection.dialect_of]
    notes = [profile.detection.note for profile in chosen if profile.detection.note]
    if engine.registry.detecting:
        return notes
    channels = engine.channels.values()
    unknown = {key for channel in channels for key, seen in channel.ids.items() if seen.owner is None}
    return [*better_profiles(engine.registry, profiles, unknown), *notes] if unknown else notes


def lacking(engine: Engine, shown: list[DeviceState], hints: list[str]) -> list[Finding]:
    shown = [device for device in shown if device.has_alarmed or not device.has_only_trouble_codes]
    if not shown:
        return [_finding(engine, "no_data", _no_device(engine, hints))]
    findings = []
    for profile in _absent_profiles(engine, shown):
        advice = " ".join(hints) or "Check that it is connected and awake, or leave out its --profile."
        findings.append(_finding(engine, "no_data", f"no data: no device of the profile {profile.name} came. {advice}"))
    if lack := _unjudged_input(engine):
        findings.append(_finding(engine, "incomplete", f"incomplete: {lack}"))
    return findings


def unread(engine: Engine) -> Finding | None:
    source = engine.source
    if source.skipped_lines:
        text = f"loss: {plural(source.skipped_lines, 'line')} could not be read, which --strict does not allow"
        return _finding(engine, "loss", text, source.skipped_lines)
    return (
        _finding(engine, "loss", "loss: the log is damaged, which --strict does not allow")
        if source.is_damaged
        else None
    )


def _finding(engine: Engine, kind: str, text: str, count: int = 1) -> Finding:
    first = engine.now if engine.start is None else engine.start
    return Finding(kind, KINDS[kind].severity, Subject(), None, text, first, engine.now, count, kind == "no_data")


def _no_device(engine: Engine, hints: list[str]) -> str:
    if not engine.source.frames:
        return "no data: no frame came at all."
    wanted = " or ".join(profile.name for profile in engine.registry.named) or "any built-in profile"
    advice = " ".join(hints) or _near_miss(engine) or "Name the device's DBC with --profile."
    return f"no data: {plural(engine.source.frames, 'frame')} came, but none matched {wanted}. {advice}"


def _near_miss(engine: Engine) -> str:
    channels = engine.channels.values()
    asked = [route for channel in channels for key in channel.ids for route in engine.registry.requested(key)]
    if asked:
        return f"A host asks for a {asked[0].profile.name} BMS, and none answers. Check that it is connected and awake."
    devices = (device for channel in channels for device in channel.devices.values() if shows_itself(device))
    if names := " or ".join(sorted({device.profile.family for device in devices})):
        return f"Some IDs are those of {names}, but the frames don't show one. Name it or a DBC with --profile."
    return ""


def _absent_profiles(engine: Engine, shown: list[DeviceState]) -> list[Profile]:
    """Two named profiles may read the same IDs. The one that is not shown has still been met."""
    devices = [device for channel in engine.channels.values() for device in channel.devices.values()]
    met = [*shown, *(device for device in devices if device.recognised and shows_itself(device))]
    profiles = {device.profile for device in met}
    dialects_of = {profile.detection.dialect_of for profile in profiles}
    return [profile for profile in engine.registry.named if profile not in profiles and profile.name not in dialects_of]


def _unjudged_input(engine: Engine) -> str | None:
    source = engine.source
    lines = source.frames + source.skipped_lines
    if source.skipped_lines >= _FEWEST_UNREADABLE and source.skipped_lines > _UNREADABLE_PART * lines:
        return f"{source.skipped_lines} of {lines} lines could not be read. Export the log again, or record a new one"
    lost = sum(channel.lost for channel in engine.channels.values())
    if lost > _LOST_PART * (source.frames + lost) and engine.reset_at is None:
        return f"{lost} of {source.frames + lost} frames were lost. Listen again on a host that keeps up"
    if frames := source.frames_on_excess_channels:
        return f"{plural(frames, 'frame')} came on channels past the limit of {limits.CHANNELS}. Check those apart"
    return None
