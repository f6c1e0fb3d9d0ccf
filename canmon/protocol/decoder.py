"""Decoding single frames, with no memory of values or timing."""

from typing import NamedTuple

from canmon.frame import BLANK_SHIFT
from canmon.protocol import dm1
from canmon.protocol.alarm import Severity
from canmon.protocol.message import Message
from canmon.protocol.signal import Signal


class RaisedAlarm(NamedTuple):
    signal: str
    level: int
    graded: bool
    severity: Severity
    text: str


class Decoded(NamedTuple):
    raws: dict[Signal, int]
    alarms: list[RaisedAlarm]
    problems: list[str]


def decode(message: Message, data: bytes, flags: int = 0) -> Decoded:
    raws = {signal: signal.raw(data) for signal in message.present_signals(data, flags)}
    if message.validity:
        raws = {signal: raw for signal, raw in raws.items() if not _is_void(signal, message, raws)}
    alarms = []
    if positions := message.alarm_positions:
        for position in sorted(positions[signal] for signal in raws if signal in positions):
            alarm = message.alarms[position]
            raw = raws[alarm.signal]
            if severity := alarm.severity(raw):
                text = message.alarm_text(alarm, raw, data)
                alarms.append(RaisedAlarm(alarm.signal.name, raw, alarm.graded, severity, text))
    if message.trouble_codes and not flags >> BLANK_SHIFT:
        alarms += [RaisedAlarm(code.signal, 1, False, code.severity, code.text) for code in dm1.trouble_codes(data)]
    for signal in message.unnamed:
        raws.pop(signal, None)
    return Decoded(raws, alarms, _problems(message, data, flags, raws))


def _is_void(signal: Signal, message: Message, raws: dict[Signal, int]) -> bool:
    """One frame can tell only where the condition is on its own signals."""
    condition = message.validity[signal].valid_while if signal in message.validity else None
    return condition is not None and all(map(raws.__contains__, condition.signals)) and not condition.holds(raws.get)


def _problems(message: Message, data: bytes, flags: int, raws: dict[Signal, int]) -> list[str]:
    problems = []
    if problem := message.length_problem(data, flags):
        problems.append(f"length: {problem}")
    if problem := message.checksum_problem(data, flags):
        problems.append(f"checksum: {problem}")
    counter = message.counter
    if counter and counter.signal in raws and (problem := counter.range_problem(raws[counter.signal])):
        problems.append(f"counter: {problem}")
    if message.ranged_signals:
        for signal, raw in raws.items():
            is_counter = counter is not None and signal is counter.signal
            if signal.has_range and not is_counter and (problem := signal.range_problem(raw)):
                problems.append(f"range: {problem}")
    return problems
