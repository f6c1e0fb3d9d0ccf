"""Vector ASC."""

import re
from datetime import datetime

from canmon import bus_errors
from canmon.frame import BIT_RATE_SWITCH, ERROR_STATE, EXTENDED, FD, Frame, Notice, NoticeKind
from canmon.sources.files.formats.base import (
    HEX,
    NOISE,
    SPACED_DATA,
    Format,
    Reading,
    Row,
    error_frame,
    make_frame,
    number,
    payload,
    remote_frame,
)
from canmon.sources.files.formats.layout import Layout
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Unreadable
from canmon.sources.files.units import Cycles

_BASE = pattern(r"(?i)base\s+(hex|dec)(?:\s+timestamps\s+(absolute|relative))?")
_HEADING = pattern(r"(?i)date\s+\w+\s|(begin|end)\s+triggerblock")
_ROW = pattern(r"(-?\d+[.,]\d+)(?:\s+(.*))?")
_STATUS = pattern(r"(?i)CAN\s+(\d+)\s+Status:.*?(error passive|bus ?-?off|warning level)")
_ENDS_IN_DATA = pattern(rf"\sd [1-8](?: {HEX}{{2}}){{1,8}}\s*(?:$|Length)")
_NUMERIC_ID = pattern(r"\bID = (\d+)(x?)")
# date Mon Mar 2 09:15:00.123 am 2026, also with German names
_DATE = pattern(r"(?i)date\s+\w+\s+(\w{3})\w*\s+(\d+)\s+(\d+):(\d+):(\d+)(?:\.(\d{1,3}))?\s+(?:([ap])m\s+)?(\d{4})")
_MONTHS = ("jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez")
_STRICT_TIME = r" {0,20}(?P<time>-?\d{1,12}\.\d{1,9})"
_STRICT_CLASSIC = Layout(
    _STRICT_TIME,
    rf" {{1,20}}(\d{{1,3}} {{1,20}}{HEX}{{1,8}}x? {{1,30}}[RT]x {{1,9}}d [0-8])"
    rf"{SPACED_DATA}(?: {{1,30}}(?:Length = [ -~]{{0,80}})?)?",
)
_STRICT_FD = Layout(
    _STRICT_TIME,
    rf" {{1,20}}(CANFD {{1,9}}\d{{1,3}} [RT]x [\w ]{{1,80}}? [01] [01] {HEX} [ \d]?\d)"
    rf"{SPACED_DATA}(?: {{1,20}}\d{{1,12}}){{2}} {{1,20}}({HEX}{{1,8}})(?: [\w ]{{0,80}})?",
)
_FD_ROW_IS_FD, _FD_ROW_IS_REMOTE = 0x1000, 0x10


class Asc(Format):
    may_be_a_tail = True

    def __init__(self) -> None:
        super().__init__()
        self._base = 16
        self._established = False
        self._has_fd_rows = False
        self.origin: float | None = None  # the date in the heading, which the times count from

    def read(self, line: str) -> Reading:
        row = _ROW.fullmatch(line)
        if row is None:
            return self._heading(line)
        words = (row[2] or "").split()
        lower = [word.lower() for word in words[:4]]
        is_classic = len(words) > 2 and words[0].isdigit() and lower[2] in ("rx", "tx")
        is_fd = lower[:1] == ["canfd"]
        is_error = lower[1:2] == ["errorframe"] or (is_fd and lower[3:] == ["errorframe"])
        if not (self._established or is_classic or is_fd or is_error):
            return None
        self.begin_row(row[1], id_text="CANFD" if is_fd else "")
        self._established = True
        time = self.clock.read(row[1])
        channel = words[is_fd] if len(words) > is_fd + 1 and words[is_fd].isdigit() else None
        self.legible = Legible(time if words else None, channel)
        if is_error:
            classes = bus_errors.NO_ACKNOWLEDGEMENT if "not acknowledge" in line.lower() else bus_errors.BUS_ERROR
            return error_frame(time, words[1 if is_fd else 0], classes)
        if "txrq" in lower:
            return NOISE  # asked for, but not yet on the bus
        if is_classic:  # 0.005000 1 4f4 Rx d 8 8c 0a 05 92 09 08 00 00
            return self._classic(time, words, line)
        if is_fd:  # 30.005 CANFD 1 Rx 300 [name] 1 0 8 8 11 c2 ...
            return self._fd(time, words)
        if status := _STATUS.match(row[2] or ""):
            return Notice(NoticeKind.BUS_STATE, time, status[1], re.sub("bus.*", "bus-off", status[2].lower()))
        if (
            not words
            or (words[0].isdigit() and re.fullmatch(r"[0-9a-f]*x?", "".join(lower[1:2])))
            or (_ENDS_IN_DATA.search(line) and "j1939tp" not in lower)
        ):
            raise Unreadable("an ASC row that is cut or damaged")
        return NOISE

    def learn(self, sample: list[Row], cycles: Cycles) -> list[str]:
        self._has_fd_rows = sum(row.id == "CANFD" for row in sample) > len(sample) / 2
        return super().learn(sample, cycles)

    def layout(self) -> Layout | None:
        return None if self._base == 10 else _STRICT_FD if self._has_fd_rows else _STRICT_CLASSIC

    def _heading(self, line: str) -> Reading:
        if base := _BASE.match(line):
            self._base = 16 if base[1].lower() == "hex" else 10
            self.clock.gives_gaps = (base[2] or "").lower() == "relative"
            self.revision += 1
            self._established = True
            return NOISE
        if self.origin is None and (date := _DATE.match(line)):
            self.origin = _moment(date)
        return NOISE if _HEADING.match(line) else None

    def _id(self, text: str) -> tuple[int, int]:
        return number(text.rstrip("xX"), self._base, "an ID"), EXTENDED if text[-1] in "xX" else 0

    def _classic(self, time: float | None, words: list[str], line: str) -> Frame:
        try:
            can_id, flags = self._id(words[1])
        except Unreadable:
            if not (spelled := _NUMERIC_ID.search(line)):  # a symbolic name has its ID at the row's end
                raise
            can_id, flags = int(spelled[1]), EXTENDED if spelled[2] else 0
        self.note_id(can_id, flags)
        kind, dlc = "".join(words[3:4]).lower(), "".join(words[4:5])
        if kind == "r":
            return remote_frame(time, words[0], can_id, flags, int(dlc) if re.fullmatch("[0-9]", dlc) else 0)
        if kind != "d":
            raise Unreadable("an ASC row needs d or r after its direction")
        length = min(8, number(dlc, self._base, "a length"))
        self.states_length = self._base == 16
        return make_frame(time, words[0], can_id, flags, payload(words[5:], length, self._base, spare=True))

    def _fd(self, time: float | None, words: list[str]) -> Frame:
        fields = words[4:] if "".join(words[4:5]).isdigit() else words[5:]
        if len(fields) < 4:
            raise Unreadable("a CANFD row that is cut short")
        can_id, flags = self._id(words[3])
        self.note_id(can_id, flags)
        length = number(fields[3], 10, "a length")
        after = fields[4 + length :]
        row_flags = number(after[2], 16, "the flags") if len(after) > 2 else _FD_ROW_IS_FD
        if not length and (row_flags & _FD_ROW_IS_REMOTE or fields[2] != "0"):
            return remote_frame(time, words[1], can_id, flags, number(fields[2], 16, "a length"))
        flags |= FD if row_flags & _FD_ROW_IS_FD else 0
        flags |= (BIT_RATE_SWITCH if fields[0] == "1" else 0) | (ERROR_STATE if fields[1] == "1" else 0)
        return make_frame(time, words[1], can_id, flags, payload(fields[4:], length, self._base, spare=True))


def _moment(date: re.Match[str]) -> float | None:
    month = next((number for number, names in enumerate(_MONTHS, 1) if date[1].lower() in names.split()), 0)
    hour = int(date[3]) % 12 + 12 * (date[7] in "Pp") if date[7] else int(date[3])
    try:
        moment = datetime(int(date[8]), month, int(date[2]), hour, int(date[4]), int(date[5]))
        return moment.timestamp() + int(date[6] or 0) / 1000
    except (ValueError, OverflowError, OSError):
        return None
