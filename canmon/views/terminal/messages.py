"""Tables of messages, with their timing."""

from collections.abc import Callable, Iterable, Sequence

from canmon.protocol.message import ON_ALARM
from canmon.results import wording
from canmon.results.snapshot import MessageSummary, Snapshot
from canmon.views.terminal import styles
from canmon.views.terminal.layout import Column, Layout, Line, Part, Span

Field = tuple[Column, Callable[[MessageSummary], Part]]


def _cycle(state: MessageSummary) -> str:
    if state.message and state.message.request:
        return "polled"
    if state.cycle is None:
        return wording.UNSEEN
    if state.message and state.message.usual_gap and state.band is None:
        return f"~{state.cycle * 1000:g}"  # each make has its own pace
    return f"{'<=' if state.message and state.message.cycle_is_limit else ''}{state.cycle * 1000:g}"


def _gap(title: str, name: str, spare: int) -> Field:
    return Column(title, True, spare), lambda state: wording.milliseconds(state.gaps and getattr(state.gaps, name))


NAME: Field = Column("Message"), lambda state: state.subject.message or ("unknown", "dim")
ID: Field = Column("ID", spare=5), lambda state: wording.id_of(state.subject) or ""
COUNT: Field = Column("Count", True, 2), lambda state: str(state.count)
CYCLE: Field = Column("Cycle", True, 1), _cycle
GAPS = (_gap("Mean", "mean", 1), _gap("Min", "shortest", 3), _gap("Max", "longest", 3))
JITTER = _gap("Jitter", "jitter", 4)
VIOLATIONS: Field = Column("Violations", True, 2), lambda state: str(sum(finding.count for finding in state.findings))


def condition(state: MessageSummary) -> Span:
    """Capitals for what is wrong now, small letters for what has been."""
    age = wording.span(state.age or 0)
    if state.findings:
        findings = sorted(state.findings, key=lambda finding: not finding.active)
        words = {
            (f"TIMEOUT {age}" if f.kind == "timeout" else f.kind.upper()) if f.active else f.kind: None
            for f in findings
        }
        return ", ".join(words), styles.SEVERITY_STYLES[findings[0].severity] if findings[0].active else "bold"
    if state.age is None:
        return "not yet seen", "dim"
    if state.message and state.message.presence == ON_ALARM:
        return "sent on alarm", "dim"
    if state.message and state.message.request:
        return (f"stale {age}", "bold") if state.stale else ("on request", "dim")
    if state.cycle is None:
        return "no stated cycle", "dim"
    if state.in_session and (state.stale or state.band is None):
        return "not due" if state.stale else "repeating", "dim"
    return (f"stale {age}", "bold") if state.stale else ("ok", "green")


def message_table(
    layout: Layout, snapshot: Snapshot, states: Iterable[MessageSummary], fields: Sequence[Field]
) -> list[Line]:
    rows = [[wording.whose(state.subject, snapshot), *(cell(state) for _, cell in fields)] for state in states]
    return layout.table([Column("Device"), *(column for column, _ in fields)], rows)


def unknown_table(layout: Layout, snapshot: Snapshot, states: Iterable[MessageSummary]) -> list[Line]:
    fields: list[Field] = [
        (Column("Unknown ID"), ID[1]),
        COUNT,
        (Column("Rate", True), lambda state: wording.rate(state.rate)),
        (Column("Age", True, 1), lambda state: wording.span(state.age) if state.age is not None else ""),
        (Column("Bytes"), lambda state: state.data.hex(" ").upper()),
    ]
    return message_table(layout, snapshot, states, fields)
