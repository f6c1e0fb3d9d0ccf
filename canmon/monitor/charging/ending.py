"""Who stopped a session, and why."""

from typing import NamedTuple

from canmon.protocol.alarm import Alarm, Severity
from canmon.protocol.message import Message
from canmon.protocol.session import Reason, SessionRules, Stop, other_side
from canmon.protocol.signal import Signal

_SAME_OCCASION = 1.0  # seconds after the first stop within which a reason is still its cause


class _Said(NamedTuple):
    side: str
    time: float
    text: str  # of its alarm, if it is one
    gave_up: bool = False
    is_general: bool = False  # it only says that there is a fault


class Ending:
    def __init__(self, rules: SessionRules) -> None:
        self._rules = rules
        self.time: float | None = None  # of the first stop
        self.stopped_by: str | None = None
        self.is_fault = False
        self.is_given_up = False  # either side has stopped waiting for the other
        self.reasons: dict[Signal, _Said] = {}
        self._faults: dict[Signal, _Said] = {}  # every grave alarm, a reason or not
        self._gave_up_first = False
        self._payloads: dict[Message, bytes] = {}
        self._stops_read: set[Stop] = set()

    def take(self, time: float, message: Message, data: bytes) -> None:
        before = self._payloads.get(message)
        if before == data:
            return
        self._payloads[message] = data
        side = self._rules.sides[message]
        stops = self._rules.stops.get(message, [])
        gave_up = any(stop.gave_up for stop in stops)
        faults = {
            alarm.signal: _Said(side, time, alarm.describe(raw), gave_up, alarm.overall)
            for alarm in message.alarms
            if (raw := _grave_value(alarm, data)) is not None
        }
        for signal, said in faults.items():
            self._faults.setdefault(signal, said)
        for stop in stops:
            if stop.is_shown(data, before):
                self._stop(time, stop, data, faults)
        if faults and self._rules.alarms_stop:
            self._begin(time, side)
            self.is_fault = True
            for signal, said in faults.items():
                self.reasons.setdefault(signal, said)

    def _begin(self, time: float, side: str) -> None:
        if self.time is None:
            self.time, self.stopped_by = time, side

    def _stop(self, time: float, stop: Stop, data: bytes, faults: dict[Signal, _Said]) -> None:
        side = self._rules.sides[stop.message]
        flags = [flag for flag in stop.flags if flag.raw_if_present(data) == 1]
        if self.time is None:
            only_echoes = stop.echo is not None and stop.echo.raw_if_present(data) == 1 and not flags
            self._begin(time, other_side(side) if only_echoes else side)
            self.is_fault = self._gave_up_first = stop.gave_up
        self.is_given_up |= stop.gave_up
        self.is_fault |= bool(faults) and stop.is_whole_message and not stop.gave_up
        if side == self.stopped_by and stop not in self._stops_read:
            self._stops_read.add(stop)
            for flag in flags:
                self.reasons.setdefault(flag, faults.get(flag) or _Said(side, time, ""))

    def explain(self) -> tuple[list[str], list[str], list[str]]:
        """The causes, the other faults, and where to look."""
        given = {
            signal: said
            for signal, said in self.reasons.items()
            if said.side == self.stopped_by and said.time - (self.time or 0) <= _SAME_OCCASION
        }
        given = _specific(given)
        others = _specific({signal: said for signal, said in self._faults.items() if signal not in given}, given)
        causes = [self._because(signal, said) for signal, said in given.items()]
        suspects = [self._suspect(signal, said) for signal, said in given.items() if said.text]
        if self._gave_up_first and not given and self.stopped_by:
            causes, suspects = ["it gave up waiting, and did not say for what"], [self._across_from(self.stopped_by)]
        known = {said.text for said in given.values()}
        others = {signal: said for signal, said in others.items() if said.text not in known}
        if not suspects or all(said.is_general for said in given.values()):
            suspects = [self._suspect(signal, said) for signal, said in others.items()] + suspects
        return causes, self._remarks(others), suspects

    def _because(self, signal: Signal, said: _Said) -> str:
        return self._rules.reasons.get(signal, Reason()).because or f'it reported "{said.text or signal.name}"'

    def _suspect(self, signal: Signal, said: _Said) -> str:
        usual = self._across_from(said.side) if said.gave_up else self._rules.titles[said.side]
        return self._rules.reasons.get(signal, Reason()).look_at or usual

    def _across_from(self, side: str) -> str:
        return f"{self._rules.titles[other_side(side)]} or the wiring"

    def _remarks(self, faults: dict[Signal, _Said]) -> list[str]:
        by_side: dict[str, dict[str, None]] = {}
        for signal, said in faults.items():
            because = self._rules.reasons.get(signal, Reason()).because
            text = f"that {because}" if because and said.gave_up else f'"{said.text}"'
            by_side.setdefault(said.side, {})[text] = None
        return [f"{self._rules.titles[side]} reported {' and '.join(texts)}" for side, texts in by_side.items()]


def _grave_value(alarm: Alarm, data: bytes) -> int | None:
    raw = alarm.signal.raw_if_present(data)
    return raw if raw is not None and (alarm.severity(raw) or 0) >= Severity.MAJOR else None


def _specific(faults: dict[Signal, _Said], beside: dict[Signal, _Said] | None = None) -> dict[Signal, _Said]:
    """Without the general flag of a side that also names its fault."""
    named = {said.side for said in (faults | (beside or {})).values() if said.text and not said.is_general}
    return {signal: said for signal, said in faults.items() if not (said.is_general and said.side in named)}
