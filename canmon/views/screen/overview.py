"""Every device, its alarms and its messages. Room goes to the worst news first."""

from collections import Counter

from canmon.results import wording
from canmon.results.snapshot import MessageSummary
from canmon.text import plural
from canmon.views.screen.alerts import alert_lines, cleared_alarms, past_behaviour, present_alerts, unknown_alarms
from canmon.views.screen.scene import Page, Scene
from canmon.views.terminal import messages, panel, sessions
from canmon.views.terminal.advice import advice
from canmon.views.terminal.health import weak_cell_lines
from canmon.views.terminal.layout import Column, Line

_FIELDS = [
    *(messages.NAME, messages.ID, messages.CYCLE, *messages.GAPS, messages.VIOLATIONS),
    (Column("State"), messages.condition),
]
_ROWS_KEPT_FOR_MESSAGES = 8
_WEAK_CELL_LINES = 2
_FEWEST_CLEARED_ALARMS = 3


def overview(scene: Scene) -> Page:
    layout, snapshot = scene.layout, scene.snapshot
    hints = [line for text in _hints(scene) for line in layout.paragraph(text)]
    known = sorted((state for state in snapshot.messages if state.message), key=_urgency)
    alerts = _alerts(scene)
    if not snapshot.devices:
        unknown = messages.unknown_table(layout, snapshot, snapshot.messages)
        return Page([*alerts, *(hints or [layout.line(("Listening…", "dim"))]), [], *unknown])
    troubled = min(sum(bool(state.findings) for state in known), _ROWS_KEPT_FOR_MESSAGES)
    progress = sessions.progress_lines(layout, snapshot)
    room = scene.height - len(progress) - len(alerts) - len(hints)
    devices = _devices(scene, room - troubled - 2, room - min(len(known), _ROWS_KEPT_FOR_MESSAGES) - 2)
    upper = [*progress, *devices]
    top = [*upper, *alerts] if len(upper) + len(alerts) < scene.height else [*alerts, *upper]
    return Page([*top, *hints, *_messages(scene, known, room - len(devices))])


def _urgency(state: MessageSummary) -> tuple[bool, int, bool]:
    worst = max(((finding.active, finding.severity) for finding in state.findings), default=(False, 0))
    return not worst[0], -worst[1], state.in_session and state.stale


def _hints(scene: Scene) -> list[str]:
    snapshot = scene.snapshot
    periods = (f"{f.subject.message}: {f.text}" for f in snapshot.findings if f.kind == "wrong_period" and f.active)
    return [*advice(snapshot, scene.status), *snapshot.notes[:3], next(periods, "")]


def _alerts(scene: Scene) -> list[Line]:
    layout, snapshot = scene.layout, scene.snapshot
    present, cleared = present_alerts(snapshot, scene.status), [*past_behaviour(snapshot), *cleared_alarms(snapshot)]
    shown = cleared[: max(_FEWEST_CLEARED_ALARMS, scene.height // 4 - len(present))]
    lines = alert_lines(layout, snapshot, present + shown)
    if len(shown) < len(cleared):
        lines.append(layout.line((f"+ {len(cleared) - len(shown)} more cleared: see 5 events", "dim")))
    lines += [line for text in unknown_alarms(snapshot) for line in layout.paragraph(text, "bold")]
    has_alarms = any(message.alarms for device in snapshot.devices for message in device.profile.messages.values())
    return lines or ([layout.line(("No alarms", "green"))] if has_alarms else [])


def _devices(scene: Scene, room: int, room_with_details: int) -> list[Line]:
    layout, snapshot, devices = scene.layout, scene.snapshot, scene.snapshot.devices
    inner = layout.narrower(4)
    bodies = [[*panel.reading_lines(inner, device), *weak_cell_lines(inner, device)] for device in devices]
    needed = sum(len(body) + 2 for body in bodies)
    if needed > room and (len(devices) > 1 or needed >= scene.height):
        weak = [line for d in devices for line in weak_cell_lines(layout, d, wording.whose(d.subject, snapshot))]
        return [*panel.device_rows(layout, snapshot), *weak[:_WEAK_CELL_LINES]]
    spare = max(0, room_with_details - needed)
    lines = []
    for index, (device, body) in enumerate(zip(devices, bodies, strict=True)):
        share = spare // (len(devices) - index)
        details = panel.detail_lines(inner, device)[:share] if share else []
        spare -= len(details)
        lines += layout.box(panel.title(layout, device, snapshot), body + details, "red" if device.alarms else "dim")
    return lines


def _messages(scene: Scene, known: list[MessageSummary], room: int) -> list[Line]:
    unknown = len(scene.snapshot.messages) - len(known)
    count = len(known) if len(known) + 1 + bool(unknown) <= room else max(0, room - 2)
    lines = messages.message_table(scene.layout, scene.snapshot, known[:count], _FIELDS)
    left_out = Counter(map(_in_short, known[count:]))
    rest = [f"{number} {state}" for state, number in left_out.items()] + [plural(unknown, "unknown ID")] * bool(unknown)
    if rest:
        lines.append(scene.layout.line((f"+ {', '.join(rest)}", "bold" if "with violations" in left_out else "dim")))
    return lines


def _in_short(state: MessageSummary) -> str:
    if state.findings:
        return "with violations"
    text, _ = messages.condition(state)
    return {"ok": "on time", "no stated cycle": "untimed"}.get(text, "stale" if text.startswith("stale") else text)
