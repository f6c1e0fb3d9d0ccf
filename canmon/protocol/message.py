"""One message: its signals, and the rules that its frames must keep."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import xor

from canmon.frame import BLANK_SHIFT
from canmon.protocol.alarm import Alarm
from canmon.protocol.signal import Signal

REQUIRED, OPTIONAL, ON_ALARM = PRESENCES = ("required", "optional", "on_alarm")
EVIDENCES = ("none", "some", "enough")

CHECKSUM_METHODS: dict[str, Callable[[bytes], int]] = {
    "xor": lambda others: reduce(xor, others, 0),
    "sum": lambda others: sum(others) & 0xFF,
}


def known_bits(data: bytes, flags: int) -> int:
    """The payload's bits, less any bytes typed as XX."""
    bits = (1 << 8 * len(data)) - 1
    if blanks := flags >> BLANK_SHIFT:
        for index in range(len(data)):
            if blanks >> index & 1:
                bits ^= 0xFF << 8 * index
    return bits


@dataclass(frozen=True, slots=True)
class Checksum:
    """One byte, computed from the message's other bytes."""

    signal: Signal
    method: str
    size: int

    def expected(self, data: bytes) -> int:
        index = self.signal.first_byte
        return CHECKSUM_METHODS[self.method](data[:index] + data[index + 1 : self.size])

    def problem(self, data: bytes) -> str | None:
        found, expected = data[self.signal.first_byte], self.expected(data)
        return None if found == expected else f"bad checksum 0x{found:02X}, expected 0x{expected:02X}"


@dataclass(frozen=True, slots=True)
class Counter:
    signal: Signal
    maximum: int

    def range_problem(self, raw: int) -> str | None:
        return f"{self.signal.name} is {raw}, expected 0 to {self.maximum}" if raw > self.maximum else None


@dataclass(eq=False)
class Message:
    """Filled in while its profile loads, and left alone after that."""

    name: str
    id: int
    extended: bool
    length: int
    signals: list[Signal]
    sender: str | None = None
    cycle_ms: float | None = None
    cycle_is_limit: bool = False
    presence: str = OPTIONAL
    clear_after_ms: float = 3000
    short_frames: bool = False
    show_raw: bool = False
    checksum: Checksum | None = None
    counter: Counter | None = None
    alarms: list[Alarm] = field(default_factory=list)
    address_step: int = 1
    standard_id: int | None = None
    evidence: str = "some"
    owns_id: bool = False
    by_pgn: bool = False  # a J1939 parameter group, whatever its priority and addresses

    @cached_property
    def page_count(self) -> int:
        return len({(signal.multiplexer, page) for signal in self.signals for page in signal.pages})

    @cached_property
    def full_length(self) -> int:
        """A frame this long holds all that the message has."""
        return self.length if self.checksum else max((signal.end_byte for signal in self.signals), default=0)

    @cached_property
    def ranged_signals(self) -> list[Signal]:
        counter = self.counter.signal if self.counter else None
        return [signal for signal in self.signals if signal.has_range and signal is not counter]

    def present_signals(self, data: bytes, flags: int) -> list[Signal]:
        if len(data) >= self.full_length and not self.page_count and not flags >> BLANK_SHIFT:
            return self.signals
        bits = known_bits(data, flags)
        return [signal for signal in self.signals if signal.is_present(data, bits)]

    def length_problem(self, data: bytes, flags: int) -> str | None:
        needed = self.full_length
        if len(data) >= needed or self.short_frames:
            return None
        if self.page_count and not self.checksum:
            bits = known_bits(data, flags)
            needed = max(signal.end_byte for signal in self.signals if signal.is_selected(data, bits))
        return f"short frame: length {len(data)}, expected {needed} bytes" if len(data) < needed else None

    def checksum_problem(self, data: bytes, flags: int) -> str | None:
        if self.checksum is None or len(data) < self.length or flags >> BLANK_SHIFT:
            return None
        return self.checksum.problem(data)

    def alarm_text(self, alarm: Alarm, raw: int, data: bytes) -> str:
        if self.show_raw:
            return f"{alarm.describe(raw)} (raw 0x{int.from_bytes(data[: self.full_length], 'little'):06X})"
        return alarm.describe(raw)
