"""One decoded frame, and the choice of which messages and signals are wanted."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from canmon.frame import BLANK_SHIFT, EXTENDED, Frame, format_id
from canmon.protocol.decoder import Decoded, decode
from canmon.protocol.message import Message
from canmon.protocol.profile import Route
from canmon.protocol.signal import Number, Signal

_NOTHING = Decoded({}, [], [])


@dataclass(frozen=True)
class Selection:
    """None is everything."""

    messages: Collection[Message] | None = None
    signals: Collection[Signal] | None = None

    def signals_of(self, message: Message) -> list[Signal]:
        if self.messages is not None and message not in self.messages:
            return []
        return [signal for signal in message.signals if self.signals is None or signal in self.signals]

    def decode(self, route: Route | None, data: bytes, flags: int) -> Decoded | None:
        """None for a frame that is not wanted."""
        if route is None:
            return _NOTHING if self.messages is None and self.signals is None else None
        if self.messages is not None and route.message not in self.messages:
            return None
        decoded = decode(route.message, data, flags)
        if self.signals is None:
            return decoded
        raws = {signal: raw for signal, raw in decoded.raws.items() if signal in self.signals}
        names = {signal.name for signal in raws}
        return Decoded(raws, [a for a in decoded.alarms if a.signal in names], decoded.problems) if raws else None


def blank_bytes(data: bytes, flags: int) -> list[int]:
    """The indexes of those that were typed as XX."""
    return [index for index in range(len(data)) if flags >> BLANK_SHIFT + index & 1] if flags >> BLANK_SHIFT else []


def label_of(signal: Signal, raw: int) -> str | None:
    return None if raw in signal.invalid else signal.labels.get(raw)


class FrameAlarm(NamedTuple):
    signal: str
    level: int
    severity: str
    text: str


class DecodedFrame(NamedTuple):
    """`profile`, `message` and `address` are None for an unknown ID, and a signal's value is None where invalid."""

    time: float | None
    channel: str | None
    id: int
    extended: bool
    data: bytes
    profile: str | None
    message: str | None
    address: int | None
    signals: dict[str, Number | None]
    labels: dict[str, str]
    alarms: list[FrameAlarm]
    problems: list[str]
    unknown_bytes: list[int]

    @classmethod
    def of(cls, frame: Frame, route: Route | None, decoded: Decoded) -> DecodedFrame:
        raws = decoded.raws.items()
        return cls(
            time=frame.time,
            channel=frame.channel,
            id=frame.id,
            extended=bool(frame.flags & EXTENDED),
            data=frame.data,
            profile=route.profile.name if route else None,
            message=route.message.name if route else None,
            address=route.address if route else None,
            signals={signal.name: signal.value(raw) for signal, raw in raws},
            labels={signal.name: label for signal, raw in raws if signal.labels and (label := label_of(signal, raw))},
            alarms=[FrameAlarm(alarm.signal, alarm.level, alarm.severity.word, alarm.text) for alarm in decoded.alarms],
            problems=list(decoded.problems),
            unknown_bytes=blank_bytes(frame.data, frame.flags),
        )

    def to_dict(self) -> dict[str, Any]:
        """The line that `decode --format jsonl` prints."""
        document = {
            "time": self.time,
            "channel": self.channel,
            "id": format_id(self.id, self.extended),
            "data": self.data.hex().upper(),
            "profile": self.profile,
            "message": self.message,
            "address": self.address,
            "signals": dict(self.signals),
            "labels": dict(self.labels),
            "alarms": [alarm._asdict() for alarm in self.alarms],
            "problems": list(self.problems),
        }
        return {**document, "unknown_bytes": list(self.unknown_bytes)} if self.unknown_bytes else document


class Row(NamedTuple):
    """Of the table with a column for each signal. A value that is invalid or has timed out is None."""

    time: float | None
    values: list[Number | None]
