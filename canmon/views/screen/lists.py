"""The views that are one long list: signals, timing and events."""

from canmon.results import wording
from canmon.results.findings import Event
from canmon.results.snapshot import MessageSummary, SignalValue
from canmon.views.screen.scene import Page, Scene
from canmon.views.terminal import messages, styles
from canmon.views.terminal.charts import sparkline
from canmon.views.terminal.layout import Column, Line, Part


def _page(scene: Scene, lines: list[Line], pinned: int = 1) -> Page:
    nothing = "Nothing matches the filter. Esc clears it." if scene.controls.filter else "Nothing yet."
    return Page(lines, pinned) if lines else Page([scene.layout.line((nothing, "dim"))])


def _admitted(scene: Scene) -> list[MessageSummary]:
    return [
        state
        for state in scene.snapshot.messages
        if scene.controls.admits(
            state.subject.message or "unknown",
            wording.id_of(state.subject),
            wording.whose(state.subject, scene.snapshot),
        )
    ]


def _signal_cells(value: SignalValue) -> list[Part]:
    signal, raw = value.signal, value.raw
    if raw is None:
        return ["", wording.UNSEEN, "", "", ""]
    number = signal.value(raw)
    text = wording.INVALID if number is None else signal.with_unit(number).removesuffix(signal.unit).strip()
    style = "dim" if value.stale else "bold" if value.changed else ""
    unit, label = ("", "") if number is None else (signal.unit, signal.labels.get(raw, ""))
    age = f"{wording.span(value.age)}{' stale' * value.stale}"
    return ["*" if value.changed else " ", (text, style), (unit, style), (age, "dim"), (label, style)]


def signals(scene: Scene) -> Page:
    layout, snapshot = scene.layout, scene.snapshot
    columns = [Column("Device"), Column("Message", spare=2), Column("Signal"), Column(), Column("Value", True)]
    columns += [Column("Unit"), Column("Age", True, 1), Column("Name")]
    rows: list[list[Part]] = []
    for device in snapshot.devices:
        whose = wording.whose(device.subject, snapshot)
        rows += [
            [whose, (value.signal.message, "dim"), value.signal.name, *_signal_cells(value)]
            for value in device.signals
            if scene.controls.admits(whose, value.signal.message, value.signal.name)
        ]
    known = layout.table(columns, rows)
    unknown = messages.unknown_table(layout, snapshot, [state for state in _admitted(scene) if state.message is None])
    return _page(scene, [*known, [], *unknown] if known and unknown else known or unknown)


def _histogram(state: MessageSummary) -> Part:
    return (sparkline(state.gaps.histogram, max(state.gaps.histogram), "·"), "cyan") if state.gaps else ""


def timing(scene: Scene) -> Page:
    fields = [
        *(messages.NAME, messages.ID, messages.COUNT, messages.CYCLE, *messages.GAPS, messages.JITTER),
        (Column("Viol.", True), messages.VIOLATIONS[1]),
        (Column("Histogram", spare=4), _histogram),
        (Column("State", spare=6), messages.condition),
    ]
    table = messages.message_table(scene.layout, scene.snapshot, _admitted(scene), fields)
    key = scene.layout.line(("Gaps in ms. The histogram runs from under half the cycle to over 1.5 cycles.", "dim"))
    return _page(scene, table and [key, *table], pinned=2)


def _event_rows(scene: Scene, event: Event) -> list[list[Part]]:
    when = "" if scene.snapshot.start is None else wording.moment(event.time)
    tag = styles.severity_tag(event.severity) if event.severity else (event.kind.removeprefix("alarm_"), "dim")
    rows: list[list[Part]] = [[when, tag, wording.whose(event.subject, scene.snapshot), event.text]]
    if readings := wording.readings_in_brief(event.readings or {}):
        rows.append(["", "", "", (readings, "dim")])
    return rows


def events(scene: Scene) -> Page:
    snapshot = scene.snapshot
    admitted = [
        event
        for event in reversed(snapshot.events)
        if scene.controls.admits(
            event.text,
            event.kind,
            event.severity.word if event.severity else "",
            wording.whose(event.subject, snapshot),
        )
    ]
    reached = scene.controls.scroll + scene.height  # laying out all of a long run's would take 2 MB at each drawing
    rows = [row for event in admitted[:reached] for row in _event_rows(scene, event)]
    columns = [Column("Time"), Column(), Column("Device"), Column("Event, newest first")]
    lines = scene.layout.table(columns, rows, wrap=True)
    if lines and snapshot.excess_events:
        lines.append(scene.layout.line((f"+ {snapshot.excess_events} older events, no longer kept", "dim")))
    return _page(scene, lines)._replace(further=sum(1 + bool(event.readings) for event in admitted[reached:]))
