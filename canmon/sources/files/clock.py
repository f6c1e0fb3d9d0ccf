"""A log's times, however they are written, as seconds that go on rising where the log's own clock wraps."""

import re
from datetime import datetime, timedelta, timezone

from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Unreadable
from canmon.sources.files.units import MICROSECOND, MILLISECOND, NANOSECOND, SECOND, TICK, Basis, Claim

_NUMBER = pattern(r"([-+]?\d{1,20})(?:[.,](\d{0,20}))?(?:[eE]([-+]?\d{1,2}))?", re.ASCII)
_PLAIN_NUMBERS = pattern(r"[0-9.\n]*")
_HEX_NUMBER = pattern(r"0[xX][0-9A-Fa-f]{1,16}")
_GROUPED = pattern(r"-?\d{1,3}(?:([,.])\d{3}(?:(?:\1\d{3})+(?:[.,]\d+)?|(?!\1)[.,]\d+))", re.ASCII)
_GROUPING_SPACE = pattern(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(?!\d))")
_TIME_OF_DAY = pattern(
    r"(?:\d\d?[-/.]\d\d?(?:[-/.]\d{2,4})?,?[ T_]+)?"  # which of day and month comes first is anyone's guess
    r"(\d{1,4}):(\d\d?):(\d\d?)(?:([.,:])(\d{1,9})(?:[.: ](\d{1,3}))?)?(?: ?([AaPp])[Mm])?",
    re.ASCII,
)
_MINUTES = pattern(r"(\d{1,4}):(\d\d)[.,](\d{1,9})", re.ASCII)
_DATE_AND_TIME = pattern(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[ T_]+(\d\d?):(\d\d):(\d\d)(?:[.,:](\d{1,20}))? ?(Z|UTC|([-+]\d\d):?(\d\d))?",
    re.ASCII,
)
_PACKED = pattern(r"\d{2,8}T\d{9}", re.ASCII)
_FRACTION = pattern(r"[\d:]+\.(\d+)", re.ASCII)
_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_COUNTER_END = 2**32
_COUNTER_EDGE = _COUNTER_END / 100
_WHOLE = 2.0**52  # a float this large has no fraction, so adding it rounds as `round` does, in a third of the time
_EPOCH_RANGE = (0.9e9, 2.2e9)  # 1998 to 2039

IN_SECONDS = Claim(SECOND, Basis.FORMAT)


class Clock:
    def __init__(self, claim: Claim = IN_SECONDS, period: float | None = None) -> None:
        """`period` is where the numbers start again from 0, in their own unit."""
        self.claim = claim
        # Until the unit is settled, numbers are handed on as they are. None gives no times at all.
        self.unit: float | None = claim.unit if claim.basis is Basis.FORMAT else SECOND
        self.period = period
        self.origin_us = 0
        self.gives_gaps = False  # each time counts from the row before
        self.is_packed = False  # hhmmss and milliseconds, with any separators or none
        self.fraction_digits = 0  # the width of fractions that were printed without their leading zeros
        self.gives_numbers = False  # rather than times of day, whose unit is plain
        self.step: float | None = None  # the finest that any time was written in
        self.latest: float | None = None
        self._grouping = ""
        self._written = 0.0
        self._wrapped = 0.0
        self._date = ""

    def copy(self) -> "Clock":
        twin = Clock()
        vars(twin).update(vars(self))
        return twin

    def learn(self, texts: list[str]) -> None:
        """From the first times of a log: how they are punctuated, and what their digits say of the unit."""
        self._grouping = next((match[1] for text in texts if (match := _GROUPED.fullmatch(text))), "")
        if self._grouping and sum(bool(_GROUPED.fullmatch(text)) for text in texts) < min(2, len(texts)):
            self._grouping = ""
        if self.claim.basis is not Basis.FORMAT and not self._grouping:
            self.fraction_digits = self.fraction_digits or _unpadded_width(texts)
        numbers = [match for text in texts if (match := _NUMBER.fullmatch(self._ungrouped(text)))]
        decimals = max((len((number[2] or "").rstrip("0")) for number in numbers), default=0)
        if self.claim == IN_SECONDS and numbers and all(number[2] is None for number in numbers):
            self.claim = Claim(SECOND)  # such formats have decimals, so this is someone's imitation
        elif self.claim.unit is None and numbers:
            self.claim = _claim_by_digits([float(number[0].replace(",", ".")) for number in numbers], decimals)
        elif self.claim.unit is None and any(map(_HEX_NUMBER.fullmatch, texts)):
            self.claim = Claim(TICK, Basis.CUSTOM)

    def read(self, text: str) -> float | None:
        time = self._packed(text) if self.is_packed else self._parse(text, self.unit or SECOND)
        if self.unit is None:
            return None
        self.latest = round((self.latest or 0) + time, 9) if self.gives_gaps else time
        return self.latest

    def read_many(self, texts: list[str]) -> list[float | None]:
        """What `read` gives for each, but faster. After Unreadable, the clock is as it was."""
        if times := self._read_plain_numbers(texts):
            self.latest = times[-1]
            return times
        before = dict(vars(self))
        try:
            return list(map(self.read, texts))
        except Unreadable:
            vars(self).update(before)
            raise

    def _read_plain_numbers(self, texts: list[str]) -> list[float | None] | None:
        is_special = self.period or self.gives_gaps or self.is_packed or self.fraction_digits or self._grouping
        joined = "\n".join(["", *texts])
        if is_special or self._wrapped or not self.unit or "\n." in joined or not _PLAIN_NUMBERS.fullmatch(joined):
            return None
        try:
            numbers = list(map(float, texts))
        except ValueError:
            return None
        highest = max(max(numbers), self._written)
        if highest >= 1e19 or (highest > _COUNTER_END - _COUNTER_EDGE and min(numbers) < _COUNTER_EDGE):
            return None
        origin, microseconds = float(self.origin_us), self.unit * 1e6
        if self.unit != SECOND and abs(origin) + highest * microseconds >= _WHOLE:
            return None
        self._written = numbers[-1]
        if self.unit == SECOND:
            return list(numbers)
        return [(number * microseconds + _WHOLE - _WHOLE + origin) / 1e6 for number in numbers]

    def _parse(self, text: str, unit: float) -> float:
        if number := _NUMBER.fullmatch(text if text.isdigit() else self._ungrouped(text)):
            fraction = (number[2] or "").zfill(self.fraction_digits)
            exponent = int(number[3] or 0)
            self._note_step(10.0 ** (exponent - len(fraction)))
            return self._count(float(f"{number[1]}.{fraction}e{exponent}"), unit)
        if _HEX_NUMBER.fullmatch(text):
            self._note_step(1)
            return self._count(int(text, 16), unit)
        if match := _TIME_OF_DAY.fullmatch(text):
            hours = int(match[1]) % 12 + 12 * (match[7] in "Pp") if match[7] else int(match[1])
            # After a colon, up to three digits count milliseconds.
            digits = (match[5] or "").zfill(3 if match[4] == ":" else self.fraction_digits) + (match[6] or "")
            return self._of_day(hours * _HOUR + int(match[2]) * _MINUTE + int(match[3]), digits, _DAY)
        if match := _MINUTES.fullmatch(text):  # how a spreadsheet shows a time of day with decimals
            return self._of_day(int(match[1]) * _MINUTE + int(match[2]), match[3], _HOUR)
        if match := _DATE_AND_TIME.fullmatch(text):
            return self._date_and_time(match)
        if _PACKED.fullmatch(text):
            return self._packed(text)
        raise Unreadable(f"'{text}' is not a time")

    def _ungrouped(self, text: str) -> str:
        return _GROUPING_SPACE.sub("", text.replace(self._grouping, ""))

    def _note_step(self, step: float) -> None:
        if self.step is None or step < self.step:
            self.step = step

    def _count(self, number: float, unit: float) -> float:
        self.gives_numbers = True
        if self.period and number >= self.period:
            self.period = None
        if self.period:
            number = round(self._unwrapped(number, self.period), 9)
        else:
            if _COUNTER_END - _COUNTER_EDGE < self._written < _COUNTER_END and 0 <= number < _COUNTER_EDGE:
                self._wrapped += _COUNTER_END  # 32 bits of microseconds last 71 minutes
            self._written = number
            number += self._wrapped
        return number if unit == SECOND else (self.origin_us + round(number * (unit * 1e6))) / 1e6

    def _unwrapped(self, written: float, period: float) -> float:
        # A short period may nearly pass in one silence. A day does not, and its clock may be set back.
        if written < self._written - period / (2 if period == _DAY else 60):
            self._wrapped += period
        self._written = written
        return self._wrapped + written

    def _of_day(self, seconds: int, digits: str, period: int) -> float:
        self._note_step(1 / 10 ** len(digits))
        time = seconds + float(f"0.{digits}0")
        return round(time if self.gives_gaps else self._unwrapped(time, period), 9)

    def _packed(self, text: str) -> float:
        """CSS Electronics' loggers write the last so many digits of YYYYMMDDhhmmsskkk."""
        digits = re.sub("[^0-9]", "", text)
        period = {3: 1, 5: _MINUTE, 7: _HOUR, 9: _DAY, 11: _DAY, 13: _DAY, 17: _DAY}.get(len(digits))
        date, time = digits[:-9], digits[-9:].zfill(9)
        if period is None or time[:2] > "23" or time[2] > "5" or time[4] > "5":
            raise Unreadable(f"'{text}' is not a time")
        if date and self._date and date != self._date:
            self._wrapped += _DAY * max(1, int(date[-2:]) - int(self._date[-2:]))
            self._written = 0
        self._date = date
        return self._of_day(int(time[:2]) * _HOUR + int(time[2:4]) * _MINUTE + int(time[4:6]), time[6:], period)

    def _date_and_time(self, match: re.Match[str]) -> float:
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        hours_ahead, minutes_ahead = match[9] or "+0", match[10] or "0"
        try:
            offset = timedelta(hours=int(hours_ahead), minutes=int(hours_ahead[0] + minutes_ahead))
            moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone(offset) if match[8] else None)
            time = moment.timestamp() + float(f"0.{match[7] or 0}")
        except (ValueError, OverflowError, OSError):
            raise Unreadable(f"'{match[0]}' is not a date and time") from None
        self._note_step(1 / 10 ** len(match[7] or ""))
        return time


def _unpadded_width(texts: list[str]) -> int:
    """A sketch that prints seconds, a point and milliseconds writes 10.95 before 10.100."""
    fractions = {match[1] for text in texts if (match := _FRACTION.fullmatch(text))}
    longer = [fraction for fraction in fractions if len(fraction) > 1]
    widths = set(map(len, fractions))
    keeps_trailing_zeros = any(fraction.endswith("0") for fraction in longer)
    if len(widths) > 1 and max(widths) in (3, 6) and keeps_trailing_zeros and min(longer)[0] != "0":
        return max(widths)
    return 0


def _claim_by_digits(numbers: list[float], decimals: int) -> Claim:
    middle = sorted(numbers)[len(numbers) // 2]
    for unit in (SECOND, MILLISECOND, MICROSECOND, NANOSECOND):
        if _EPOCH_RANGE[0] < middle * unit < _EPOCH_RANGE[1]:
            if decimals or unit < MILLISECOND:
                return Claim(unit, Basis.STATED)
            # A counter of microseconds passes through these values too, but in far larger steps.
            if (max(numbers) - min(numbers)) * unit <= 2 * len(numbers):
                return Claim(unit, Basis.STATED if unit == MILLISECOND else Basis.GUESS)
    return Claim(SECOND) if decimals else Claim()
