"""Following a device's alarms: raised, changed and cleared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from canmon.monitor.state.message import Content, Listener
from canmon.monitor.state.values import Values
from canmon.protocol.alarm import Alarm, Severity
from canmon.results.findings import Event, Finding

_SPANS_KEPT = 200


@dataclass(slots=True)
class ActiveAlarm:
    finding: Finding
    content: Content
    raw: int
    severity: Severity
    text: str
    since: float


class Alarms:
    def __init__(self, values: Values, readings_at: Callable[[float], Mapping[str, float | str | None]]) -> None:
        self.active: dict[Alarm, ActiveAlarm] = {}
        self._values = values
        self._ledger = values.ledger
        self._readings_at = readings_at
        self._awaiting_place: dict[Alarm, Listener] = {}
        for message in values.profile.messages.values():
            # An overall level is judged after the alarms that it may merely repeat.
            for alarm in sorted(message.alarms, key=lambda alarm: alarm.overall):
                content = values.content(message.name)
                content.watch(alarm.signal, partial(self._update, alarm, content))

    def _update(self, alarm: Alarm, content: Content, raw: int, time: float) -> bool:
        """While an alarm is on, it asks for every frame, to know the last that showed it."""
        severity = claimed = alarm.severity(raw)
        if (
            severity
            and alarm.overall
            and any(a is not alarm and s.severity >= severity for a, s in self.active.items())
        ):
            severity = None
        state = self.active.get(alarm)
        if severity is None:
            if state:
                self.clear(alarm, time)
        elif state and state.raw == raw:
            state.finding.last = time
        else:
            self._raise(alarm, content, raw, severity, time)
        return claimed is not None

    def _raise(self, alarm: Alarm, content: Content, raw: int, severity: Severity, time: float) -> None:
        text = content.message.alarm_text(alarm, raw, content.latest)
        earlier = self.active.get(alarm)
        if earlier:
            finding = earlier.finding
            finding.last = time
        else:
            finding = self._ledger.record("alarm", content.subject, time, "", alarm.signal.name)
            finding.active = True
        state = self.active[alarm] = ActiveAlarm(
            finding, content, raw, severity, text, earlier.since if earlier else time
        )
        is_worst = not finding.text or severity > finding.severity
        if is_worst:
            finding.severity, finding.level = severity, raw if alarm.graded else None
        kind = "alarm_changed" if earlier else "alarm"
        event = Event(kind, time, content.subject, "", severity, alarm.signal.name, self._readings_at(time))
        self._ledger.log(event)

        def word() -> None:
            placed = self.text_with_place(alarm, state)
            level = f" (level {raw})" if alarm.graded else ""
            event.text = f"{placed}: {f'changed to {severity.word}' if earlier else 'raised'}{level}"
            if alarm.at and event.readings and (source := self._values.source(alarm.at)):
                event.readings = {**event.readings, alarm.at: source[0].value(source[1].raw)}  # the value at that place
            if is_worst:
                finding.text = placed

        word()
        self._reword_on_next_position(alarm, state, word)

    def _reword_on_next_position(self, alarm: Alarm, state: ActiveAlarm, word: Callable[[], None]) -> None:
        """The position comes in another frame, and the last one may be from before the fault."""
        position = self._values.profile.roles[alarm.at][0].at if alarm.at else None
        if position is None:
            return
        content = self._values.content(position.message)

        def once(data: bytes, time: float) -> None:
            content.stop_listening(once)
            if self.active.get(alarm) is state:
                word()

        if earlier := self._awaiting_place.get(alarm):
            content.stop_listening(earlier)
        self._awaiting_place[alarm] = once
        content.listen(once)

    def text_with_place(self, alarm: Alarm, state: ActiveAlarm) -> str:
        place = self._values.place(alarm.at) if alarm.at else ""
        return f"{state.text}, {place}" if place else state.text

    def clear(self, alarm: Alarm, time: float) -> None:
        state = self.active.pop(alarm)
        state.finding.active = False
        spans = state.finding.spans
        spans.append((state.since, state.finding.last))
        if len(spans) > _SPANS_KEPT:  # the two nearest become one, so that no time with the alarm on goes unmarked
            pauses = [after[0] - before[1] for before, after in pairwise(spans)]
            index = pauses.index(min(pauses))
            spans[index : index + 2] = [(spans[index][0], spans[index + 1][1])]
        text = f"{state.text}: cleared"
        self._ledger.log(Event("alarm_cleared", time, state.content.subject, text, None, alarm.signal.name))
