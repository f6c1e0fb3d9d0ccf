"""Decoding single frames, with no memory of values or timing."""

from typing import NamedTuple

from canmon import limits
from canmon.frame import ERROR, EXTENDED, REMOTE, Frame
from canmon.protocol.alarm import Severity
from canmon.protocol.message import Message
from canmon.protocol.profile import Route
from canmon.protocol.registry import Registry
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
    alarms = []
    for alarm in message.alarms:
        raw = raws.get(alarm.signal)
        if raw is not None and (severity := alarm.severity(raw)):
            text = message.alarm_text(alarm, raw, data)
            alarms.append(RaisedAlarm(alarm.signal.name, raw, alarm.graded, severity, text))
    problems = []
    if problem := message.length_problem(data, flags):
        problems.append(f"length: {problem}")
    if problem := message.checksum_problem(data, flags):
        problems.append(f"checksum: {problem}")
    counter = message.counter
    if counter and counter.signal in raws and (problem := counter.range_problem(raws[counter.signal])):
        problems.append(f"counter: {problem}")
    for signal in message.ranged_signals:
        if signal in raws and (problem := signal.range_problem(raws[signal])):
            problems.append(f"range: {problem}")
    return Decoded(raws, alarms, problems)


class RoutePicker:
    """Picks a profile for each frame. One ID is enough, but a refinement waits for its marker on that channel."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._refinements = [profile for profile in registry.profiles if registry.needs_marker(profile)]
        self._marked: set[tuple[str | None, str, int]] = set()
        self._picked: dict[tuple[str | None, int, int], Route | None] = {}

    def pick(self, frames: list[Frame]) -> list[Route | None]:
        """The whole batch is searched for markers first, so that its early frames are named rightly too."""
        keys = [frame[1:4] for frame in frames]
        if new := set(keys).difference(self._picked):
            if self._note_markers(new) or len(self._picked) > limits.UNKNOWN_IDS:
                self._picked.clear()
                new = set(keys)
            self._picked.update((key, self._route(*key)) for key in new)
        return list(map(self._picked.__getitem__, keys))

    def _note_markers(self, keys: set[tuple[str | None, int, int]]) -> bool:
        before = len(self._marked)
        self._marked.update(
            (channel, profile.name, address)
            for channel, can_id, flags in keys
            if flags & (EXTENDED | REMOTE | ERROR) == EXTENDED
            for profile in self._refinements
            for address in profile.addresses
            if profile.is_marked(address, [(can_id, True)])
        )
        return len(self._marked) > before

    def _route(self, channel: str | None, can_id: int, flags: int) -> Route | None:
        if flags & (REMOTE | ERROR):
            return None
        for route in self._registry.routes((can_id, bool(flags & EXTENDED))):
            if route.profile not in self._refinements or (channel, route.profile.name, route.address) in self._marked:
                return route
        return None
