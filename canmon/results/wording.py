"""How times, readings, devices and findings are said, the same in every view."""

from collections.abc import Mapping
from datetime import datetime

from canmon.frame import format_id
from canmon.protocol import roles
from canmon.protocol.profile import CHARGER, ROLE_UNITS
from canmon.results.findings import Finding, Subject
from canmon.results.snapshot import Device, Reading, Snapshot
from canmon.results.verdict import Policy
from canmon.text import plural

UNSEEN, INVALID = "-", "n/a"

ROLE_NAMES = {**roles.ROLE_NAMES, "spread": "Cell spread"}


def is_time_of_day(time: float) -> bool:
    """Some sources count from 1970, others from their own start."""
    return 1e8 < time < 1e10


def moment(time: float) -> str:
    if is_time_of_day(time):
        return datetime.fromtimestamp(time).time().isoformat("milliseconds")
    return f"{time:.3f} s"


def span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def milliseconds(seconds: float | None) -> str:
    return UNSEEN if seconds is None else f"{seconds * 1000:.{1 if seconds < 10 else 0}f}"


def rate(per_second: float | None) -> str:
    return UNSEEN if per_second is None else f"{per_second:.1f}/s"


def level_tag(level: int | None) -> str:
    return "" if level is None else f"L{level}"


def id_of(subject: Subject) -> str | None:
    return format_id(*subject.id) if subject.id else None


def quantity(role: str, value: float, decimals: int) -> str:
    if role == "spread":
        return f"{value * 1000:.{max(0, decimals - 3)}f} mV"
    return f"{value:.{decimals}f} {ROLE_UNITS[role]}"


def reading_text(role: str, reading: Reading | None) -> str:
    if reading is None:
        return UNSEEN
    if role in ("state", "fault_code", "output_command"):
        return reading.text
    return INVALID if reading.value is None else quantity(role, reading.value, reading.decimals)


def direction(device: Device) -> str:
    current = device.readings.get("current")
    if device.profile.kind == CHARGER or current is None or not current.value:
        return ""
    return "discharging" if current.value > 0 else "charging"


def readings_in_brief(summary: Mapping[str, float | str | None]) -> str:
    parts = [
        f"{label}{summary[role]} {ROLE_UNITS[role]}"
        for label, role in (("SOC ", "soc"), ("", "voltage"), ("", "current"))
        if summary.get(role) is not None
    ]
    for label, prefix in (("cells ", "cell"), ("", "temp")):
        ends = dict.fromkeys(str(summary[r]) for r in (f"{prefix}_min", f"{prefix}_max") if summary.get(r) is not None)
        if ends:
            parts.append(f"{label}{' to '.join(ends)} {ROLE_UNITS[f'{prefix}_max']}")
    return ", ".join(parts)


def whose(subject: Subject, snapshot: Snapshot) -> str:
    """As much of the device and the channel as it takes to tell it from the others."""
    channel = subject.channel if len(snapshot.channels) > 1 else None
    device = subject.device if len(snapshot.devices) > 1 else None
    return " ".join(filter(None, (channel, device)))


def device_title(device: Device, snapshot: Snapshot) -> str:
    kind = "Charger" if device.profile.kind == CHARGER else "Pack" if device.profile.roles else "Device"
    identity = device.summary.get("serial") or device.summary.get("name")
    label = whose(device.subject, snapshot)
    return f"{kind}{f' {identity}' if identity else ''}{f' ({label})' if label else ''}"


def profiles_text(snapshot: Snapshot) -> str:
    names = " + ".join(snapshot.profiles)
    if not snapshot.detected:
        return names
    return f"{names} (detected)" if names else "no profile detected"


def finding_detail(finding: Finding) -> str:
    """Its text, for a place where its kind is already said."""
    text = finding.text.removeprefix(f"{finding.kind.replace('_', ' ')}: ")
    return text if finding.level is None else f"{text} (level {finding.level})"


def finding_time(finding: Finding, snapshot: Snapshot) -> str:
    if snapshot.start is None:
        return ""
    return moment(finding.first) + (f" to {moment(finding.last)}" if finding.last > finding.first else "")


def extent(snapshot: Snapshot) -> str:
    return plural(snapshot.frames, "frame") + (f" in {span(snapshot.duration)}" if snapshot.duration else "")


def options_in_force(snapshot: Snapshot, policy: Policy | None = None) -> list[str]:
    settings = snapshot.settings
    options = [f"--fail-on {policy.fail_on.word}", *(f"--ignore {name}" for name in policy.ignore)] if policy else []
    if policy and policy.strict:
        options.append("--strict")
    options.append(f"--tolerance {settings.tolerance_percent:g}")
    options += [f"--cycle {name}={cycle:g}" for name, cycle in settings.cycles_ms.items()]
    options += [f"--require '{requirement}'" for requirement in settings.require]
    switches = {"--invert-current": settings.invert_current, "--allow-sleep": settings.allow_sleep}
    return options + [flag for flag, is_on in switches.items() if is_on]


def caveats(snapshot: Snapshot) -> list[str]:
    """What the reader should know about the input."""
    notes = list(snapshot.notes)
    if snapshot.start is None and snapshot.frames:
        notes.append("The log has no times, so timing was not checked.")
    if snapshot.resolution:
        notes.append(f"The log's times come in steps of {snapshot.resolution * 1000:g} ms; the bands allow for that.")
    if snapshot.skipped_lines:
        notes.append(f"{plural(snapshot.skipped_lines, 'line')} looked like frames but could not be read.")
    return notes
