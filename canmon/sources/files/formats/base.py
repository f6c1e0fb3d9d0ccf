"""What the line formats share."""

import re
from datetime import datetime
from enum import Enum
from typing import NamedTuple

from canmon import bus_errors
from canmon.frame import DLC_LENGTHS, ERROR, EXTENDED, FD, MAX_EXTENDED_ID, MAX_STANDARD_ID, REMOTE, Frame, Notice

HEX = "[0-9A-Fa-f]"
_DIGITS = {16: re.compile(f"{HEX}{{1,8}}"), 10: re.compile("[0-9]{1,10}")}
_HEX_PAIRS = re.compile(f"(?:{HEX}{{2}} )*")
_TIME_OF_DAY = re.compile(r"(\d{1,4}):(\d\d?):(\d\d?)(?:([.,:])(\d{1,9})(?:[.:](\d{1,3}))?)?", re.ASCII)
_DECIMAL = re.compile(r"[-+]?\d{1,20}(?:[.,](\d{0,20}))?([eE][-+]?\d{1,2})?", re.ASCII)
_DAY = 86400


class Unreadable(Exception):
    """A line that looks like a frame but can't be read; the message says why."""


class Legible(NamedTuple):
    """What is sure of a line so far. It says which frame is lost, should the rest be unreadable."""

    time: float | None = None
    channel: str | None = None
    id: tuple[int, bool] | None = None


class Noise(Enum):
    NOISE = 0


NOISE = Noise.NOISE
Reading = Frame | Notice | Noise | None


class Format:
    """`read` returns None for a line that is not of its form."""

    states_length = True  # otherwise a line that is cut short may still look whole

    def __init__(self) -> None:
        self.resolution: float | None = None  # the finest step that any time was written in
        self.legible = Legible()
        self._days = 0
        self._time_of_day = 0.0

    def read(self, line: str) -> Reading:
        raise NotImplementedError

    def note_id(self, can_id: int, flags: int) -> None:
        if can_id <= MAX_EXTENDED_ID and not flags & ERROR:
            self.legible = self.legible._replace(id=(can_id, bool(flags & EXTENDED) or can_id > MAX_STANDARD_ID))

    def _note_resolution(self, step: float) -> None:
        if self.resolution is None or step < self.resolution:
            self.resolution = step

    def seconds(self, text: str, unit: float = 1.0) -> float:
        match = _DECIMAL.fullmatch(text)
        if match is None:
            raise Unreadable(f"'{text}' is not a time")
        if not match[2]:
            self._note_resolution(unit / 10 ** len(match[1] or ""))
        return round(float(text.replace(",", ".")) * unit, 9)

    def time_of_day(self, text: str) -> float:
        """Seconds since the first midnight. After a colon, up to three digits count milliseconds."""
        match = _TIME_OF_DAY.fullmatch(text)
        if match is None:
            raise Unreadable(f"'{text}' is not a time")
        digits = (match[5] or "").zfill(3 if match[4] == ":" else 0) + (match[6] or "")
        self._note_resolution(1 / 10 ** len(digits))
        time = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3]) + float(f"0.{digits}0")
        self._days += time < self._time_of_day - _DAY / 2
        self._time_of_day = time
        return round(self._days * _DAY + time, 9)

    def date_and_time(self, text: str) -> float:
        match = re.fullmatch(r"(\d{4})[-/](\d\d?)[-/](\d\d?)[ T](\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))?Z?", text, re.ASCII)
        try:
            if match is None:
                raise ValueError(text)
            year, month, day, hour, minute, second = map(int, match.groups()[:6])
            return datetime(year, month, day, hour, minute, second).timestamp() + self.seconds(f"0.{match[7] or ''}")
        except (ValueError, OverflowError, OSError):
            raise Unreadable(f"'{text}' is not a date and time") from None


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
