"""What the line formats share."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from canmon import bus_errors
from canmon.frame import DLC_LENGTHS, ERROR, EXTENDED, FD, MAX_EXTENDED_ID, MAX_STANDARD_ID, REMOTE, Frame, Notice
from canmon.sources.files.clock import Clock
from canmon.sources.files.formats.layout import Layout
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible
from canmon.sources.files.problems import Unreadable as Unreadable
from canmon.sources.files.units import Cycles

HEX = "[0-9A-Fa-f]"
# For strict patterns. Eight bytes are spelt out, because the usual case is then matched much faster.
SPACED_DATA = f"(?P<data>{f' {HEX}{HEX}' * 8}|(?: {HEX}{HEX}){{0,64}})"
_DIGITS = {16: pattern(f"{HEX}{{1,8}}"), 10: pattern("[0-9]{1,10}")}
_HEX_PAIRS = pattern(f"(?:{HEX}{{2}} )*")
_EXTENDED_BIT, _REMOTE_BIT = 0x80000000, 0x40000000

NOISE: tuple[()] = ()  # a line that is plainly not a frame


class Unfinished(Protocol):
    """A frame or a record whose other lines are still to come."""

    legible: Legible
    problem: Unreadable | None  # should they never come
    patience: int  # how many lines of something else may come between

    def take(self, line: str) -> "Reading":
        """Itself while it needs more, and None for a line that is not its own."""


Reading = Frame | Notice | list[Frame] | tuple[()] | Unfinished | None


class Row(NamedTuple):
    """A frame's fields as they are written."""

    times: Sequence[str]
    id: str
    data: Sequence[str]
    is_full: bool  # it has what the format's rows may all have: a length, or a cell for each heading
    is_closed: bool = False  # a separator follows its last byte


class NeedsSurvey(Exception):
    """A format has met its first row, and has to see more of them before it reads any."""


class Format:
    states_length = True  # otherwise a line that is cut short may still look whole
    may_be_a_tail = False  # whether the end of a longer line can pass for a whole line of this form
    is_forgiving = False  # it takes pieces of other forms' lines for its own
    is_seldom_pasted = False  # so a line of another form amid its own is more likely damage
    survey_lines = 200

    def __init__(self) -> None:
        self.clock = Clock()
        self.legible = Legible()
        self.doubt = ""  # about the line just read
        self.is_surveyed = False
        self.is_padded = False
        self.sample: list[Row] | None = None  # filled during a survey
        self.revision = 0  # rises with each line that changes what later ones mean

    def copy(self) -> "Format":
        """Shallow but for the clock, so a format replaces its other state rather than changing it in place."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), clock=self.clock.copy())
        return twin

    def read(self, line: str) -> Reading:
        """None for a line that is not of this form."""
        raise NotImplementedError

    def read_comment(self, line: str) -> Reading:
        """Some comments carry a format's settings."""
        return None

    def begin_row(
        self, *times: str, id_text: str = "", tokens: Sequence[str] = (), is_full: bool = False, is_closed: bool = False
    ) -> None:
        """To be called for each row, before anything is changed by it."""
        if not self.is_surveyed:
            raise NeedsSurvey
        if self.sample is not None:
            self.sample.append(Row(times, id_text, tokens, is_full, is_closed))

    def learn(self, sample: list[Row], cycles: Cycles) -> list[str]:
        """Settle what single rows leave open. Returns what the user should know of that."""
        self.clock.learn([row.times[0] for row in sample if row.times])
        self.is_padded = has_padded_bytes(sample)
        return []

    def learn_from_frames(self, frames: list[Frame]) -> list[str]:
        """Like `learn`, and after it, with the same rows as they are then read."""
        return []

    def refuse_half_a_byte(self, tokens: Sequence[str]) -> None:
        if self.is_padded and tokens and len(tokens[-1].removeprefix("0x")) == 1:
            raise Unreadable(f"'{tokens[-1]}' is not a whole byte, in a log whose bytes have two digits")

    def layout(self) -> Layout | None:
        return None

    def note_id(self, can_id: int, flags: int) -> None:
        if can_id <= MAX_EXTENDED_ID and not flags & ERROR:
            self.legible = self.legible._replace(id=(can_id, bool(flags & EXTENDED) or can_id > MAX_STANDARD_ID))


def has_padded_bytes(sample: list[Row]) -> bool:
    """A row's last byte says nothing against it, since it may be cut."""
    inner = {token.removeprefix("0x") for row in sample for token in row.data[:-1]}
    return any(len(token) == 2 and token[0] == "0" for token in inner) and all(len(token) > 1 for token in inner)


def are_mostly_full(sample: list[Row]) -> bool:
    return len(sample) > 3 and sum(row.is_full for row in sample) >= 0.8 * len(sample)


def without_flag_bits(can_id: int) -> tuple[int, int]:
    """SocketCAN and the MCP2515 libraries keep two flags above the ID, and home-made loggers print them with it."""
    bits, bare = can_id & ~MAX_EXTENDED_ID, can_id & MAX_EXTENDED_ID
    if bits == _REMOTE_BIT and bare <= MAX_STANDARD_ID:
        return bare, REMOTE
    if bits in (_EXTENDED_BIT, _EXTENDED_BIT | _REMOTE_BIT):
        return bare, EXTENDED | (REMOTE if bits & _REMOTE_BIT else 0)
    return can_id, 0


def number(text: str, base: int, what: str) -> int:
    if text[:2] in ("0x", "0X"):
        text, base = text[2:], 16
    if not _DIGITS[base].fullmatch(text):
        raise Unreadable(f"'{text}' is not {what} in {'hex' if base == 16 else 'decimal'}")
    return int(text, base)


def byte_list(tokens: list[str], base: int = 16, padded: bool = False) -> bytes:
    """`padded` demands two digits, so that a line cut in the middle of a byte is noticed."""
    joined = " ".join(tokens)
    if base == 16 and _HEX_PAIRS.fullmatch(joined + " "):
        return bytes.fromhex(joined)
    values = [number(token, base, "a byte") for token in tokens]
    for token, value in zip(tokens, values, strict=True):
        if value > 0xFF or (padded and base == 16 and len(token.lower().removeprefix("0x")) != 2):
            raise Unreadable(f"'{token}' is not a whole byte")
    return bytes(values)


def payload(tokens: list[str], length: int, base: int = 16, *, padded: bool = True, spare: bool = False) -> bytes:
    """`spare` allows more tokens than the length says: padding, or further columns."""
    if len(tokens) < length or (len(tokens) > length and not spare):
        raise Unreadable(f"the length says {length} bytes, but there are {len(tokens)}")
    return byte_list(tokens[:length], base, padded)


def make_frame(time: float | None, channel: str | None, can_id: int, flags: int, data: bytes) -> Frame:
    if can_id > MAX_EXTENDED_ID:
        raise Unreadable(f"the ID {can_id:X} has more than 29 bits")
    if len(data) not in DLC_LENGTHS:
        raise Unreadable(f"no frame has {len(data)} bytes: up to 8, or 12, 16, 20, 24, 32, 48 or 64 in CAN FD")
    flags |= (EXTENDED if can_id > MAX_STANDARD_ID else 0) | (FD if len(data) > 8 else 0)
    return Frame(time, channel, can_id, flags, data)


def remote_frame(time: float | None, channel: str | None, can_id: int, flags: int, length: int) -> Frame:
    return make_frame(time, channel, can_id, flags | REMOTE, bytes(min(length, 8)))


def error_frame(time: float | None, channel: str | None, classes: int = bus_errors.BUS_ERROR) -> Frame:
    return Frame(time, channel, classes, ERROR, b"")
