"""What is wrong, worst first."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from canmon.protocol.alarm import Severity
from canmon.results import wording
from canmon.results.findings import Subject
from canmon.results.snapshot import Snapshot
from canmon.results.status import Status
from canmon.views.terminal import panel, styles
from canmon.views.terminal.advice import QUIET_SECONDS
from canmon.views.terminal.layout import Column, Layout, Line, Part

_DEVICES_NAMED = 3
_DEVICE_ASPECTS = ("behaviour", "requirement")


class Alert(NamedTuple):
    severity: Severity
    subject: Subject
    text: str
    when: str = ""
    level: int | None = None
    over: bool = False


def _alarms(snapshot: Snapshot) -> Iterator[Alert]:
    for device in snapshot.devices:
        for alarm in device.alarms:
            when = "" if snapshot.start is None else f"for {wording.span(max(0.0, snapshot.now - alarm.since))}"
            yield Alert(
                alarm.severity, device.subject, alarm.text, f"stale, {when}" if alarm.stale else when, alarm.level
            )


def _outages(snapshot: Snapshot, status: Status) -> Iterator[Alert]:
    down = {channel.name: channel.link_problem for channel in snapshot.channels if channel.link_down}
    for name, problem in down.items():
        yield Alert(Severity.MAJOR, Subject(), f"LINK DOWN on {name}: {problem}", "" if status.log else "reconnecting")
    if status.record_problem:
        yield Alert(Severity.MAJOR, Subject(), status.record_problem)
    if status.waiting >= QUIET_SECONDS and not status.ended:
        yield Alert(Severity.MAJOR, Subject(), f"No input for {wording.span(status.waiting)}: values are stale")
    for device in snapshot.devices:
        # In a charging session, a silence that is wrong is a timeout, and the session's line tells of it.
        if device.silent and device.subject.channel not in down and not device.profile.session_rules:
            yield Alert(Severity.MAJOR, device.subject, f"Device {panel.silence(device, snapshot)}")
    for finding in snapshot.findings:
        if finding.kind in ("bus_error", "loss") and finding.subject.channel not in down:
            when = f"{wording.span(max(0.0, snapshot.now - finding.last))} ago" if snapshot.start is not None else ""
            yield Alert(finding.severity, finding.subject, finding.text, when)


def present_alerts(snapshot: Snapshot, status: Status) -> list[Alert]:
    """All but the troubles of single messages, which have a table of their own."""
    behaviour = [
        Alert(f.severity, f.subject, f.text) for f in snapshot.findings if f.aspect in _DEVICE_ASPECTS and f.active
    ]
    return sorted([*_alarms(snapshot), *behaviour, *_outages(snapshot, status)], key=lambda alert: -alert.severity)


def past_behaviour(snapshot: Snapshot) -> list[Alert]:
    """Overruns, contradictions and breaches that are over."""
    return [
        Alert(f.severity, f.subject, f.text, f"{wording.span(max(0.0, snapshot.now - f.last))} ago", over=True)
        for f in snapshot.findings
        if f.aspect in _DEVICE_ASPECTS and not f.active
    ]


def cleared_alarms(snapshot: Snapshot) -> list[Alert]:
    """A swapped-out pack's are left to the events."""
    return [
        Alert(f.severity, f.subject, f.text, f"cleared {wording.span(snapshot.now - f.last)} ago", f.level, over=True)
        for device in snapshot.devices
        for f in snapshot.findings
        if f.kind == "alarm" and not f.active and device.owns(f.subject) and f.last >= device.swapped_at
    ]


def unknown_alarms(snapshot: Snapshot) -> list[str]:
    """One line, however many devices there are."""
    deaf = [device for device in snapshot.devices if device.alarms_unknown]
    names = dict.fromkeys(name for device in deaf for name in device.alarms_unknown)
    whose = ", ".join(filter(None, (wording.whose(device.subject, snapshot) for device in deaf[:_DEVICES_NAMED])))
    more = f" and {len(deaf) - _DEVICES_NAMED} more" if len(deaf) > _DEVICES_NAMED else ""
    return [f"Alarms unknown: no good {', '.join(names)}{f' from {whose}{more}' if whose else ''}"] if deaf else []


def alert_lines(layout: Layout, snapshot: Snapshot, items: Sequence[Alert]) -> list[Line]:
    rows: list[list[Part]] = [
        [
            (alert.severity.name, "dim") if alert.over else styles.severity_tag(alert.severity),
            wording.level_tag(alert.level),
            wording.whose(alert.subject, snapshot),
            layout.line(
                (alert.text, "dim" if alert.over else "bold"), (f"  {alert.when}", "dim" if alert.over else "")
            ),
        ]
        for alert in items
    ]
    return layout.table([Column(), Column(spare=1), Column(), Column()], rows, wrap=layout.width >= 60)


def worst_line(layout: Layout, snapshot: Snapshot, status: Status) -> Line:
    """One line for a place with no room for more. It is empty when nothing is wrong now."""
    items = present_alerts(snapshot, status) + [
        Alert(finding.severity, finding.subject, f"{finding.subject.message}: {finding.text}")
        for finding in snapshot.findings
        if finding.active and finding.aspect not in ("alarms", *_DEVICE_ASPECTS) and finding.subject.message
    ]
    unknown = ("Alarms unknown", "bold") if unknown_alarms(snapshot) else ""
    if not items:
        return layout.joined([unknown])
    worst = max(items, key=lambda alert: alert.severity)
    more = f"+{len(items) - 1}" if len(items) > 1 else ""
    parts: list[Part] = [
        styles.severity_tag(worst.severity),
        more,
        wording.whose(worst.subject, snapshot),
        (worst.text, "bold"),
    ]
    return layout.joined([*parts, worst.when, unknown], " ")
