"""Tables with a heading, whichever tool wrote them, and also after a spreadsheet has saved them again."""

import binascii
import re
from collections.abc import Callable
from itertools import groupby, pairwise, repeat
from typing import NamedTuple

from canmon.frame import DLC_LENGTHS, ERROR, EXTENDED, REMOTE, Frame
from canmon.sources.files.bases import base_of_bytes, base_of_ids, decimal_remarks
from canmon.sources.files.clock import Clock
from canmon.sources.files.formats.base import (
    HEX,
    NOISE,
    Format,
    Reading,
    Row,
    are_mostly_full,
    byte_list,
    error_frame,
    has_padded_bytes,
    make_frame,
    number,
    remote_frame,
    without_flag_bits,
)
from canmon.sources.files.formats.cells import (
    FLAG_COLUMNS,
    ID_CELL,
    SCIENTIFIC,
    Cells,
    separated_cells,
    spaced_cells,
    whole_number,
)
from canmon.sources.files.formats.headings import SEPARATORS, Heading, read_heading
from canmon.sources.files.formats.layout import Layout
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Mendable, Unreadable
from canmon.sources.files.units import SECOND, Basis, Claim, Cycles

_SPREADSHEET_ERROR = pattern(r"(?i)#.*|[-+]?(nan|inf)")
_SETTING = pattern(r'#\s*(?:Time format: \d|Value separator: "(.)")')
_NOT_CAN = pattern(r"(?i)\b(lin|flexray|ethernet|iso ?9141|j1850)")
_KEY_ROLES = ("id", "length", "code", "channel", "kind", *FLAG_COLUMNS)
_STRICT_TIME = r"(?P<time>-?\d[\w.:-]{0,30})"


class _StrictData(NamedTuple):
    source: str
    decode: Callable[[str], bytes] = bytes.fromhex


class Table(Format):
    is_seldom_pasted = True
    survey_lines = 500

    def __init__(self) -> None:
        super().__init__()
        self._heading: Heading | None = None
        self._separators: tuple[str, ...] = SEPARATORS
        self._has_packed_times = False
        self._time_column: int | None = None
        self._id_base = self._byte_base = 16
        self._has_full_rows = self._has_closed_rows = self._pads_its_lengths = False
        self._signal_rows: tuple[list[str], str] = ([], "")

    def read(self, line: str) -> Reading:
        """Unlike the other formats, this one is given the line with its leading separators."""
        if heading := read_heading(line, self._separators):
            return self._take_heading(heading)
        return self._read_row(self._heading, line) if self._heading else None

    def read_comment(self, line: str) -> Reading:
        """A heading may stand in a comment, and a row may begin with its separator or with #N/A."""
        if setting := _SETTING.match(line):  # of a CL2000
            self._has_packed_times |= not setting[1]
            self._separators = (re.escape(setting[1]), *SEPARATORS) if setting[1] else self._separators
            return NOISE
        if line[0] in "#;" and (heading := read_heading(line.removeprefix("#"), ("\t", ",", ";"))):
            return self._take_heading(heading)
        if self._heading and re.match(r";|#(#+[,;\t]|[A-Z]+[/!?])", line):
            return self._read_row(self._heading, line)
        return None

    def _take_heading(self, heading: Heading) -> Reading:
        # Vehicle Spy lists a heading for each kind of network before any row.
        is_of_other_network = self._heading and not self.is_surveyed and self._heading.name_of("id") == "arb id"
        if heading != self._heading and not is_of_other_network:
            self._heading, self.is_surveyed, self._time_column = heading, False, None
            self._id_base = self._byte_base = 16
            self.clock = Clock()
            self.revision += 1
        return NOISE

    def learn(self, sample: list[Row], cycles: Cycles) -> list[str]:
        heading = self._heading
        assert heading
        tokens = [token for row in sample for token in row.data]
        self.is_padded = has_padded_bytes(sample) or any(len(token) > 4 for token in tokens)  # or run together
        self._has_full_rows = are_mostly_full(sample)
        self._has_closed_rows = len(sample) > 3 and sum(not row.is_closed for row in sample) <= 1 + len(sample) // 50
        is_hex = heading.is_python_can or (heading.is_savvycan and heading.name_of("id") == "id")
        stated_id, stated_byte = heading.stated_base("id"), heading.stated_base("data") or heading.stated_base("byte")
        self._byte_base = stated_byte or (16 if heading.is_python_can else base_of_bytes(tokens))
        leans_to_decimal = self._byte_base == 10 or heading.name_of("id").startswith("addr")
        ids = [row.id for row in sample]
        self._id_base = stated_id or (
            16 if is_hex and self._byte_base == 16 else base_of_ids(ids, leans_to_decimal, cycles)
        )
        remarks = decimal_remarks(16 if stated_id else self._id_base, 16 if stated_byte else self._byte_base)
        return remarks + self._choose_time_column(heading, sample)

    def _choose_time_column(self, heading: Heading, sample: list[Row]) -> list[str]:
        is_named = any(role in heading.columns for role in ("time", "host_time", "gap"))
        remarks: list[str] = []
        for position, index in enumerate(heading.time_columns):
            cells = [row.times[position] for row in sample]
            texts = [text for text in cells if re.search(r"\d", text) and not _SPREADSHEET_ERROR.fullmatch(text)]
            clock = self._clock_for(heading, index, texts)
            times = _readable_times(clock.copy(), texts)
            is_spoiled = is_named and not texts and any(map(_SPREADSHEET_ERROR.fullmatch, cells))
            if is_spoiled or (len(times) > len(texts) / 2 and (is_named or _rise_as_times_do(times))):
                self._time_column, self.clock = index, clock
                return remarks if is_named else [f"the column '{heading.names[index]}' was taken as the time."]
            if is_named and any(cells) and not remarks:
                example = (texts or list(filter(None, cells)))[0]
                remarks = [f"the times under '{heading.names[index]}' can't be read, such as '{example:.40}'."]
        return [f"{remark} Timing is not judged. Write them as seconds, or as hh:mm:ss.fff." for remark in remarks]

    def _clock_for(self, heading: Heading, index: int, texts: list[str]) -> Clock:
        has_decimals = any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", text) for text in texts)
        is_grouped = any(re.search(r"([.,])\d{3}\1", text) for text in texts)
        clock = Clock(heading.time_claim(index, has_decimals and not is_grouped))
        if heading.is_canhacker and not all(map(str.isdigit, texts)):
            clock = Clock(Claim(SECOND, Basis.CUSTOM), period=60)
        clock.is_packed = self._has_packed_times
        clock.gives_gaps = index in heading.columns.get("gap", ())
        clock.learn(texts)
        return clock

    def _read_row(self, heading: Heading, line: str) -> Reading:
        cells = spaced_cells(heading, line) if heading.is_spaced else separated_cells(heading, line)
        if cells is None:
            if self.is_surveyed and re.match(r"\s*\d+\S*\s+\S", line) and heading.first("id"):
                raise Unreadable("a row that does not fit the table's heading")
            return None
        if not any(cells):
            return NOISE
        if len(cells) < 2 or not (re.match(r"-?\d", cells[0]) or len(cells) > len(heading.names) / 2):
            return None
        row = Cells(heading, cells)
        if not re.search(r"\d", line) and not ID_CELL.fullmatch(row.one("id")):
            return NOISE
        if _NOT_CAN.match(row.one("channel")) or self._repeats_a_frame(row):
            return NOISE
        return self._frame(heading, row)

    def _repeats_a_frame(self, row: Cells) -> bool:
        """canmon's own CSV has a row for each signal of a frame."""
        if "signal" not in row.heading.columns or not self.is_surveyed:
            return False
        frame = [row.one(role) for role in ("time", "channel", "id", "data")]
        if frame == self._signal_rows[0] and row.one("signal") != self._signal_rows[1]:
            return True
        self._signal_rows = (frame, row.one("signal"))
        return False

    def _frame(self, heading: Heading, row: Cells) -> Frame:
        flags, id_text, tokens = row.flags(), whole_number(row.one("id")), row.data_tokens()
        is_full = len(row.cells) >= len(heading.names)
        tells_base = not flags & EXTENDED or not id_text.isdigit() or len(id_text) > 8
        is_closed = len(row.cells) > len(heading.names) and not row.cells[-1]
        times, telling_id = map(row.at, heading.time_columns), id_text if tells_base else ""
        self.begin_row(*times, id_text=telling_id, tokens=tokens, is_full=is_full, is_closed=is_closed)
        needed = max(heading.first(role) or 0 for role in ("id", "length", "code", "kind"))
        is_short = self._has_full_rows and not (
            is_full or heading.has_length or heading.data_runs_on or heading.is_spaced
        )
        if len(row.cells) <= needed or is_short:
            raise Unreadable(f"the row has {len(row.cells)} cells, but the heading has {len(heading.names)}")
        time, channel = self._time(row), whole_number(row.one("channel")) or None
        self.legible = Legible(time, channel)
        if (flags & ERROR and not heading.is_python_can) or id_text.lower().startswith("error"):
            return error_frame(time, channel)
        can_id, id_flags = self._id(id_text)
        flags |= id_flags
        if flags & ERROR:
            return Frame(time, channel, can_id, ERROR, self._payload(heading, tokens, None))
        self.note_id(can_id, flags)
        length = row.length()
        if flags & REMOTE:
            return remote_frame(time, channel, can_id, flags & EXTENDED, length or 0)
        length_cell = row.one("length") or row.one("code")
        self._pads_its_lengths |= length_cell.startswith("0x0") and len(length_cell) == len("0x08")
        has_no_length = length is None or (self._pads_its_lengths and length_cell in ("0", "0x0"))
        if has_no_length and len(row.cells) <= heading.data_columns[0]:
            raise Unreadable("the row ends before its data")
        if self._has_closed_rows and heading.data_runs_on and len(row.cells[-1].removeprefix("0x")) == 1:
            raise Unreadable("the row may be cut within its last byte: the others end with a separator")
        return make_frame(time, channel, can_id, flags, self._payload(heading, tokens, length))

    def _time(self, row: Cells) -> float | None:
        if self._time_column is None:
            return None
        text = row.at(self._time_column)
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise Mendable(f"'{text}' is not a time, but a spreadsheet's error. Use the log as its tool saved it")
        return self.clock.read(text) if re.search(r"\d", text) else self.clock.latest  # sent frames may have none

    def _id(self, text: str) -> tuple[int, int]:
        _refuse_scientific(text)
        cell = ID_CELL.fullmatch(text)
        if cell is None:
            raise Unreadable(f"'{text}' is not an ID in {'hex' if self._id_base == 16 else 'decimal'}")
        can_id, flags = without_flag_bits(number(cell[1], self._id_base if text == cell[1] else 16, "an ID"))
        return can_id, flags | (EXTENDED if cell[2] in ("x", "X") else 0)

    def _payload(self, heading: Heading, tokens: list[str], length: int | None) -> bytes:
        if heading.is_python_can:
            tokens = _python_can_tokens(tokens, length)
        for token in tokens[:1]:
            _refuse_scientific(token)
        self.states_length = length is not None and self._byte_base == 16 and all(len(t) > 1 for t in tokens[-1:])
        if "data" in heading.columns and self._byte_base == 16:
            tokens = [pair for token in tokens for pair in _pairs(token)]
        if length is not None:
            tokens = _up_to_length(tokens, length, may_be_a_code="length" not in heading.columns or length != 12)
        return byte_list(tokens, self._byte_base, padded=self.is_padded and length != 1)

    def layout(self) -> Layout | None:
        heading = self._heading
        if heading is None or heading.separator not in ("\t", ",", ";") or "signal" in heading.columns:
            return None
        data = _data_layout(heading, self.is_padded) if self._byte_base == 16 else None
        if data is None:
            return None
        separator, data_index = heading.separator, heading.data_columns[0]
        keys = {index for role in _KEY_ROLES for index in heading.columns.get(role, ())}
        keys |= {index for index, name in enumerate(heading.names) if not name}
        keys -= {self._time_column, data_index}
        other = rf"[^{separator}\n\0\x1b]{{0,200}}"
        special = {self._time_column: _STRICT_TIME, data_index: data.source}
        count = data_index + 1 if heading.data_runs_on else len(heading.names)
        parts = []
        for is_key, run in groupby(range(count), keys.__contains__):
            cells = separator.join(special.get(index, other) for index in run)
            parts.append(f"({cells})" if is_key else cells)
        ending = f"{separator}{{{int(self._has_closed_rows)},64}}"
        before, time, rest = f"(?![#;/$]){separator.join(parts)}{ending}".rpartition(_STRICT_TIME)
        return Layout(before + time, rest, data.decode)


def _refuse_scientific(text: str) -> None:
    if SCIENTIFIC.fullmatch(text):
        raise Mendable(
            f"a spreadsheet such as Excel took hex for a number, and made it {text}. "
            "Use the log as its tool saved it, or import its columns as text"
        )


def _pairs(token: str) -> list[str]:
    digits = token[2:] if token[:2] in ("0x", "0X") else token
    if len(digits) <= 2:
        return [token]
    if len(digits) % 2:
        raise Unreadable(f"'{token}' has an odd number of hex digits, so a byte is incomplete")
    return [digits[index : index + 2] for index in range(0, len(digits), 2)]


def _up_to_length(tokens: list[str], length: int, may_be_a_code: bool) -> list[str]:
    """What follows the length must be padding: up to a classic frame's eight bytes, or zeros."""
    if 8 < length < len(DLC_LENGTHS) and len(tokens) != length and may_be_a_code:
        if len(tokens) == 8:
            return tokens  # in classic CAN, these codes all mean 8
        if length == 12 and len(tokens) > DLC_LENGTHS[length]:
            raise Unreadable("ambiguous: a DLC of 12 may be 12 bytes, or the code for 24")
        length = DLC_LENGTHS[length]
    spare = [token for token in tokens[max(length, 8) :] if re.fullmatch(f"(?:0x)?{HEX}{{1,2}}", token)]
    if len(tokens) < length or any(token.strip("0x") and token != "FD" for token in spare):
        raise Unreadable(f"the length says {length} bytes, but there are {len(tokens)}")
    return tokens[:length]


def _python_can_tokens(tokens: list[str], length: int | None) -> list[str]:
    text = "".join(tokens)
    if length and re.fullmatch(f"{HEX}{{{2 * length}}}", text.replace(" ", "")):
        return text.split()  # its heading, but hex: base64 of this length would end in = or be shorter
    try:
        if not re.fullmatch(r"[\w+/]*={0,2}", text, re.ASCII) or len(text) % 4 or "_" in text:
            raise ValueError(text)
        return binascii.a2b_base64(text).hex(" ").split()
    except ValueError:
        raise Unreadable(f"'{text}' is not base64") from None


def _data_layout(heading: Heading, is_padded: bool) -> _StrictData | None:
    separator = heading.separator

    def padded(text: str) -> bytes:
        return bytes.fromhex(text.replace(separator, " "))

    def unpadded(text: str) -> bytes:
        return bytes(map(int, text.split(separator), repeat(16)))

    if heading.is_python_can:
        return _StrictData("(?P<data>[A-Za-z0-9+/]{0,86}={0,2})", binascii.a2b_base64)
    if "data" in heading.columns:
        between = "[ \t]" if heading.data_runs_on and separator == "\t" else " "
        return _StrictData(rf"(?:x\| |0x)?(?P<data>{HEX}{{0,128}}|(?:{HEX}{HEX}{between}?){{0,64}})")
    if not heading.data_runs_on:
        return None
    byte = f"{HEX}{HEX}" if is_padded else f"(?:0x)?{HEX}{{1,2}}"
    return _StrictData(f"(?P<data>{byte}(?:{separator}{byte}){{0,63}})", padded if is_padded else unpadded)


def _readable_times(clock: Clock, texts: list[str]) -> list[float]:
    times = []
    for text in texts:
        try:
            times.append(clock.read(text) or 0.0)
        except Unreadable:
            continue
    return times


def _rise_as_times_do(numbers: list[float]) -> bool:
    steps = [after - before for before, after in pairwise(numbers)]
    return bool(steps) and min(steps) >= 0 and len(set(steps) - {0, 1}) > 0
