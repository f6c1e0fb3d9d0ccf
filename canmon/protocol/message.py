"""One message: its signals, and the rules that its frames must keep."""

from dataclasses import dataclass, field
from functools import cached_property

from canmon.frame import BLANK_SHIFT
from canmon.protocol.alarm import Alarm
from canmon.protocol.checksums import Checksum
from canmon.protocol.conditions import Condition, RawOf
from canmon.protocol.pace import Request, UsualGap
from canmon.protocol.signal import Signal

REQUIRED, OPTIONAL, ON_ALARM = PRESENCES = ("required", "optional", "on_alarm")
EVIDENCES = ("none", "some", "enough")


def known_bits(data: bytes, flags: int) -> int:
    """The payload's bits, less any bytes typed as XX."""
    bits = (1 << 8 * len(data)) - 1
    if blanks := flags >> BLANK_SHIFT:
        for index in range(len(data)):
            if blanks >> index & 1:
                bits ^= 0xFF << 8 * index
    return bits


@dataclass(frozen=True, slots=True)
class Ceiling:
    """A value can't be more than so many times another, where that is stated and not 0."""

    times: float
    of: Signal

    def problem(self, signal: Signal, raw: int, raw_of: RawOf) -> str | None:
        other_raw = raw_of(self.of)
        value, other = signal.value(raw), None if other_raw is None else self.of.value(other_raw)
        if value is None or not other or value <= self.times * other:
            return None
        limit = f"{self.times:g} times {self.of.name} ({self.of.with_unit(other)})"
        return f"{signal.name} is {signal.with_unit(value)}, expected at most {limit}"


@dataclass(frozen=True, slots=True)
class Validity:
    """When a signal's value is a reading, where that depends on more than the value."""

    valid_while: Condition | None = None
    valid_after: Condition | None = None  # it must have held since the device woke
    hold_off: float = 0.0  # seconds after the device woke
    ceiling: Ceiling | None = None


@dataclass(frozen=True, slots=True)
class Counter:
    signal: Signal
    maximum: int
    restarts_after: Condition | None = None  # the step from such a frame is not judged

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
    uneven: bool = False  # single gaps are not judged
    timeout_ms: float | None = None
    usual_gap: UsualGap | None = None
    request: Request | None = None
    stale_after_ms: float | None = None
    presence: str = OPTIONAL
    clear_after_ms: float = 3000
    short_frames: bool = False
    min_length: int | None = None
    show_raw: bool = False
    show_bytes: bool = False
    checksum: Checksum | None = None
    counter: Counter | None = None
    alarms: list[Alarm] = field(default_factory=list)
    unnamed: list[Signal] = field(default_factory=list)  # alarm bits that the database has no signal for
    validity: dict[Signal, Validity] = field(default_factory=dict)
    address_step: int = 1
    standard_id: int | None = None
    evidence: str = "some"
    owns_id: bool = False
    is_copy: bool = False  # of the message before it, for a further module
    by_pgn: bool = False  # a J1939 parameter group, whatever its priority and addresses
    trouble_codes: bool = False  # it is J1939's DM1

    @cached_property
    def all_signals(self) -> list[Signal]:
        return [*self.signals, *self.unnamed]

    @cached_property
    def _positions(self) -> dict[Signal, int]:
        return {signal: position for position, signal in enumerate(self.all_signals)}

    @cached_property
    def _unpaged(self) -> list[Signal]:
        return [signal for signal in self.all_signals if signal.multiplexer is None]

    @cached_property
    def _pages(self) -> dict[Signal, dict[int, list[Signal]]]:
        """The signals of each multiplexer's pages, so that a frame costs the same however many there are."""
        pages: dict[Signal, dict[int, list[Signal]]] = {}
        for signal in self.signals:
            if signal.multiplexer:
                for page in signal.pages:
                    pages.setdefault(signal.multiplexer, {}).setdefault(page, []).append(signal)
        return pages

    @cached_property
    def page_count(self) -> int:
        return len({(signal.multiplexer, page) for signal in self.signals for page in signal.pages})

    @cached_property
    def full_length(self) -> int:
        """A frame this long holds all that the message has."""
        return self.length if self.checksum else max((signal.end_byte for signal in self.all_signals), default=0)

    @cached_property
    def ranged_signals(self) -> list[Signal]:
        counter = self.counter.signal if self.counter else None
        return [signal for signal in self.signals if signal.has_range and signal is not counter]

    @cached_property
    def alarm_positions(self) -> dict[Signal, int]:
        return {alarm.signal: position for position, alarm in enumerate(self.alarms)}

    def _selected_signals(self, data: bytes, bits: int) -> list[Signal]:
        """Those of the frame's pages, whether or not it is long enough for them."""
        if not self._pages:
            return self._unpaged
        selected = list(self._unpaged)
        for signal in selected:  # grows as it goes, since a page may hold another multiplexer
            if signal in self._pages and bits & signal.mask == signal.mask:
                selected += self._pages[signal].get(signal.raw(data), ())
        return sorted(selected, key=self._positions.__getitem__)

    def present_signals(self, data: bytes, flags: int) -> list[Signal]:
        if len(data) >= self.full_length and not self.page_count and not flags >> BLANK_SHIFT:
            return self.all_signals
        bits = known_bits(data, flags)
        return [signal for signal in self._selected_signals(data, bits) if bits & signal.mask == signal.mask]

    def length_problem(self, data: bytes, flags: int) -> str | None:
        needed = self.full_length if self.min_length is None else self.min_length
        if len(data) >= needed or self.short_frames:
            return None
        if self.page_count and not self.checksum and self.min_length is None:
            selected = self._selected_signals(data, known_bits(data, flags))
            needed = max((signal.end_byte for signal in selected), default=0)
        return f"short frame: length {len(data)}, expected {needed} bytes" if len(data) < needed else None

    def checksum_problem(self, data: bytes, flags: int) -> str | None:
        if self.checksum is None or len(data) < self.length or flags >> BLANK_SHIFT:
            return None
        return self.checksum.problem(data)

    def alarm_text(self, alarm: Alarm, raw: int, data: bytes) -> str:
        if self.show_bytes:
            return f"{alarm.describe(raw)} (bytes {data[: self.full_length].hex(' ').upper()})"
        if self.show_raw:
            return f"{alarm.describe(raw)} (raw 0x{int.from_bytes(data[: self.full_length], 'little'):06X})"
        return alarm.describe(raw)
