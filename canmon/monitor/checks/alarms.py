"""What is the device complaining about, where, and which pack is it?"""

from dataclasses import replace
from functools import partial
from itertools import pairwise

from canmon.monitor.checks.alarm_places import Place
from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import Key, Ledger
from canmon.monitor.state.alarms import RaisedAlarm
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.liveness import Silence
from canmon.monitor.state.message import MessageState
from canmon.monitor.state.trouble_codes import TroubleCodes
from canmon.protocol.alarm import Alarm, Severity
from canmon.protocol.message import ON_ALARM
from canmon.results.findings import Event

_SPANS_KEPT = 200
_UNSETTLED_KEPT = 100
_CYCLES_BEFORE_CLEARING = 2.5
_STEP = 0.05


class AlarmCheck(Check):
    """A raised alarm enters the ledger once it has cleared, and its place and its pack are known."""

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        self._on = device.alarms
        self._unsettled: list[RaisedAlarm] = []  # cleared
        self._places: dict[RaisedAlarm, Place] = {}

    def on_first_frame(self, message: MessageState, time: float) -> None:
        # An overall level is judged after the alarms that it may merely repeat.
        for alarm in sorted(message.message.alarms, key=lambda alarm: alarm.overall):
            message.watch(alarm.signal, partial(self._take, alarm, message))
        if message.message.trouble_codes:
            message.listen(partial(self._take_codes, TroubleCodes(message.message.name), message))

    def _take_codes(self, codes: TroubleCodes, message: MessageState, data: bytes, time: float) -> None:
        for alarm, raw in codes.levels(data):
            self._take(alarm, message, raw, time)

    def _take(self, alarm: Alarm, message: MessageState, raw: int, time: float) -> bool:
        """While an alarm is on, it asks for every frame, to know the last that showed it."""
        severity = claimed = alarm.severity(raw)
        if severity and not self.device.values.is_valid(alarm.signal):
            severity = None
        if severity and alarm.overall and self._is_repeated(alarm, message, severity):
            severity = None
        raised = self._on.get(alarm)
        if raised and (cleared_at := self._lapse(raised)) is not None and cleared_at < time:
            self._clear(raised, cleared_at)
            raised = None
        if severity is None:
            if raised:
                self._clear(raised, time)
        elif raised and raised.raw == raw:
            raised.last = time
            if raised in self._places:
                self._places[raised].confirm(time)
        else:
            self._raise(alarm, message, raw, severity, time)
        return claimed is not None

    def _is_repeated(self, overall: Alarm, message: MessageState, severity: Severity) -> bool:
        """Only by an alarm in the same message: another may have another sender, be stale, or be ignored."""
        others = (raised for raised in self._on.values() if raised.message is message and raised.alarm is not overall)
        return any(raised.severity >= severity for raised in others)

    def _raise(self, alarm: Alarm, message: MessageState, raw: int, severity: Severity, time: float) -> None:
        device, text = self.device, message.message.alarm_text(alarm, raw, message.latest)
        raised = self._on.get(alarm)
        kind, verb = ("alarm_changed", f"changed to {severity.word}") if raised else ("alarm", "raised")
        if raised is None:
            raised = RaisedAlarm(alarm, message, time, time, raw, severity, text, (severity, raw, text))
            raised.is_attributed = device.serial is None
            self._on[alarm], device.has_alarmed = raised, True
            if alarm.at:
                self._places[raised] = Place(device, raised, alarm.at, self._settle)
        raised.last, raised.raw, raised.severity, raised.text = time, raw, severity, text
        if severity > raised.worst[0]:
            raised.worst = (severity, raw, text)
        ending = f": {verb}{f' (level {raw})' if alarm.graded else ''}"
        event = Event(
            kind, time, message.subject, text + ending, severity, alarm.signal.name, device.fresh_summary(time)
        )
        logged = self.ledger.events.add(event)
        if raised in self._places:
            self._places[raised].word(logged, text, ending, time)
        if not raised.is_attributed:
            raised.events = [*raised.events[-_UNSETTLED_KEPT:], logged]
        if message.message.presence == ON_ALARM:
            self.timer.set(time + _pause_that_clears(message))

    def _lapse(self, raised: RaisedAlarm) -> float | None:
        """When an alarm that is only sent while it lasts has ended, if the device has been heard since."""
        message = raised.message
        if message.message.presence != ON_ALARM:
            return None
        since = max(raised.last, self.device.liveness.woke_at)
        lapse = since + _pause_that_clears(message)
        if lapse > self.device.liveness.last_heard:
            return None
        lapse += message.hidden_seconds(since)
        return lapse if lapse <= self.device.liveness.last_heard else None

    def on_time(self, now: float) -> None:
        for raised in list(self._on.values()):
            if (cleared_at := self._lapse(raised)) is not None:
                self._clear(raised, cleared_at)
            elif raised.message.message.presence == ON_ALARM and not self.device.liveness.is_silent(now):
                soonest = self.device.liveness.look_again_from(now) + _STEP
                self.timer.set(max(raised.last + _pause_that_clears(raised.message), soonest))

    def _clear(self, raised: RaisedAlarm, time: float, why: str = "cleared") -> None:
        del self._on[raised.alarm]
        raised.message.ask_again()
        signal, subject = raised.alarm.signal.name, raised.message.subject
        self.ledger.events.add(Event("alarm_cleared", time, subject, f"{raised.text}: {why}", None, signal))
        self._unsettled.append(raised)
        self._settle()

    def _settle(self) -> None:
        for raised in list(self._unsettled):
            waits = not raised.is_attributed or (raised in self._places and self._places[raised].is_awaited)
            if not waits or len(self._unsettled) > _UNSETTLED_KEPT:
                self._unsettled.remove(raised)
                self._enter(self.ledger, raised)
                if place := self._places.pop(raised, None):
                    place.stop()

    def _enter(self, ledger: Ledger, raised: RaisedAlarm) -> Key:
        severity, raw, text = raised.worst
        signal, subject = raised.alarm.signal.name, raised.message.subject
        serial = raised.serial if raised.is_attributed else self._serial_now()
        text = f"{text}, {raised.worst_place}" if raised.worst_place else text
        entry = ledger.record(
            "alarm", subject, raised.since, text, signal, size=raised.extreme, severity=severity, serial=serial
        )
        if entry.severity is severity and entry.text == text and raised.alarm.graded:
            entry.level = raw
        entry.last = max(entry.last, raised.last)
        _add_span(entry.spans, raised.since, raised.last)
        return Key("alarm", subject.message, signal, serial)

    def _serial_now(self) -> str | None:
        return self.device.serial.since_waking if self.device.serial else None

    def _unattributed(self) -> list[RaisedAlarm]:
        return [raised for raised in (*self._on.values(), *self._unsettled) if not raised.is_attributed]

    def _attribute(self, alarms: list[RaisedAlarm], serial: str | None) -> None:
        for raised in alarms:
            raised.serial, raised.is_attributed = serial, True
            for logged in raised.events:
                logged.event = replace(logged.event, readings={**(logged.event.readings or {}), "serial": serial})
            raised.events = []
        self._settle()

    def on_serial(self, serial: str, time: float) -> None:
        """A pack may be swapped between two frames, so its number counts only if it comes after the alarm."""
        if (self._on or self._unsettled) and self.device.serial:
            since = self.device.serial.confirmed_since
            self._attribute([raised for raised in self._unattributed() if raised.since <= since], serial)

    def on_silence(self, silence: Silence) -> None:
        self._attribute(self._unattributed(), self._serial_now())

    def on_wake(self, silence: Silence, time: float) -> None:
        if self.device.serial and self.device.liveness.woke_at == time:
            self._end_with_pack(time, "ended with the silence")
        self.timer.set(time + _STEP)

    def on_pack_change(self, time: float) -> None:
        if not self.device.is_always_on:
            self._attribute(self._unattributed(), self._serial_now())
        elif self.device.serial and self.device.serial.confirmed_since >= self.device.liveness.woke_at:
            # With no silence between the two, an alarm that is already over may have been either pack's.
            self._attribute([raised for raised in self._unsettled if not raised.is_attributed], None)
        self._end_with_pack(time, "ended with its pack")

    def _end_with_pack(self, time: float, why: str) -> None:
        """If the next pack has the same alarm, it raises its own."""
        for raised in list(self._on.values()):
            if raised.is_attributed and raised.alarm.signal.message in self.device.profile.own_messages:
                self._clear(raised, time, why)

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        for raised in self._unsettled:
            self._enter(ledger, raised)
        for raised in self._on.values():
            ledger.active.add(self._enter(ledger, raised))

    def reset_statistics(self, now: float) -> None:
        for raised in self._unsettled:
            if place := self._places.pop(raised, None):
                place.stop()
        self._unsettled.clear()


def _pause_that_clears(message: MessageState) -> float:
    return max(message.message.clear_after_ms / 1000, _CYCLES_BEFORE_CLEARING * (message.cycle or 0))


def _add_span(spans: list[tuple[float, float]], start: float, end: float) -> None:
    spans.append((start, end))
    if len(spans) > _SPANS_KEPT:  # the two nearest become one, so that no time with the alarm on goes unmarked
        pauses = [after[0] - before[1] for before, after in pairwise(spans)]
        index = pauses.index(min(pauses))
        spans[index : index + 2] = [(spans[index][0], spans[index + 1][1])]
