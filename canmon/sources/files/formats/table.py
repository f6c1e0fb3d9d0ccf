"""Tables with a heading: SavvyCAN, python-can's CSV, CANTest and USB-CAN Tool, in Chinese or English."""

import base64
import csv
import re
import unicodedata

from canmon.frame import ERROR, EXTENDED, Frame
from canmon.sources.files.formats.base import (
    NOISE,
    Format,
    Legible,
    Reading,
    Unreadable,
    error_frame,
    make_frame,
    number,
    payload,
    remote_frame,
)

NUL_STAND_IN = "\x1f"  # white space to every other format, and a possible separator here

_SEPARATORS = ("\t", ",", ";", NUL_STAND_IN, r"\|", " {2,}")
_COLUMNS = {
    "id": "id|frameid|canid|msgid|messageid|arbitrationid|identifier|帧id|id号|报文id",
    "data": "data|databytes|framedata|payload|数据|帧数据",
    "length": "len|length|dlc|datalength|datalen|长度|数据长度",
    "time": "timestamp|time|timeid|timeflag|timemark|时间标识|时间戳|时间",
    "host_time": "systemtime|系统时间",
    "channel": "bus|channel|canchannel|chn|ch|can通道|通道|源通道",
    "name": "name|名称",
    "extended": "extended|ide|isextendedid",
    "remote": "remote|rtr|isremoteframe",
    "error": "error|iserrorframe",
    # The tools disagree on which of these says what, so the cells decide.
    "kind": "type|format|frametype|frameformat|帧类型|帧格式|类型|格式",
    "byte": r"(d|b|byte|data)\d{1,2}",
}
_TRUE = ("1", "true", "wahr", "yes")
_HEX_TICK = 1e-4


def _clean(cell: str) -> str:
    return cell.strip().lstrip("=").strip("\"'").strip()


class Table(Format):
    def __init__(self) -> None:
        super().__init__()
        self._separator = ""
        self._columns: dict[str, list[int]] = {}
        self._headings: list[str] = []
        self._time: float | None = None

    def read(self, line: str) -> Reading:
        """Unlike the other formats, this one is given the line with its leading separators."""
        if self._take_heading(line):
            return NOISE
        if not self._separator:
            return None
        cells = self._cells(line)
        if not any(cells):
            return NOISE
        if len(cells) < 2 or not (re.match(r"-?\d", cells[0]) or len(cells) > len(self._headings) / 2):
            return None
        return self._frame(cells) if re.search(r"\d", line) else NOISE

    def _take_heading(self, line: str) -> bool:
        if not re.search("(?i)id", line):
            return False
        for separator in _SEPARATORS:
            headings = [unicodedata.normalize("NFKC", _clean(cell)).lower() for cell in re.split(separator, line)]
            columns: dict[str, list[int]] = {}
            for index, heading in enumerate(headings):
                name = re.sub(r"[(\[].*|[\s_-]", "", heading)
                for column, spellings in _COLUMNS.items():
                    if re.fullmatch(spellings, name):
                        columns.setdefault(column, []).append(index)
            if "id" in columns and ("data" in columns or "byte" in columns):
                byte_numbers = [re.sub(r"\D", "", heading).zfill(2) for heading in headings]
                columns.get("byte", []).sort(key=byte_numbers.__getitem__)
                self._separator, self._columns, self._headings = separator, columns, headings
                self.states_length = "length" in columns and "byte" not in columns
                return True
        return False

    def _cells(self, line: str) -> list[str]:
        cells = re.split(self._separator, line)
        # Quotes are often left open, so they are honoured only where a cell must hold the separator.
        if len(cells) > len(self._headings) and '"' in line and len(self._separator) == 1:
            quoted = next(csv.reader([line], delimiter=self._separator))
            cells = quoted if len(quoted) >= len(self._headings) else cells
        if self._separator == " {2,}" and "name" in self._columns and len(cells) < len(self._headings):
            cells.insert(self._columns["name"][0], "")
        return [_clean(cell) for cell in cells]

    def _all(self, cells: list[str], column: str) -> list[str]:
        return [cells[index] for index in self._columns.get(column, ()) if index < len(cells)]

    def _one(self, cells: list[str], column: str) -> str:
        return next(iter(self._all(cells, column)), "")

    def _heading(self, column: str) -> str:
        return self._headings[self._columns[column][0]]

    def _frame(self, cells: list[str]) -> Frame:
        needed = [self._columns[column][0] for column in ("id", "length", "kind") if column in self._columns]
        if len(cells) <= max(needed):
            raise Unreadable(f"the row has {len(cells)} cells, but the heading has {len(self._headings)}")
        time, channel = self._read_time(cells), self._one(cells, "channel") or None
        self.legible = Legible(time, channel)
        kind = " ".join(self._all(cells, "kind")).lower()
        if re.search("错误|error", kind):
            return error_frame(time, channel)
        id_text = self._one(cells, "id").rstrip("hH")
        can_id = number(id_text, 10 if "dec" in self._heading("id") else 16, "an ID")
        flags = EXTENDED if self._one(cells, "extended").lower() in _TRUE or re.search("扩展|ext", kind) else 0
        self.note_id(can_id, flags)
        length = None
        if "length" in self._columns:
            length = number(self._one(cells, "length"), 10, "a length")
        if self._one(cells, "remote").lower() in _TRUE or re.search("远程|remote|rtr", kind):
            return remote_frame(time, channel, can_id, flags, length or 0)
        if self._one(cells, "error").lower() in _TRUE:
            return Frame(time, channel, can_id, ERROR, self._payload(cells, None))
        return make_frame(time, channel, can_id, flags, self._payload(cells, length))

    def _payload(self, cells: list[str], length: int | None) -> bytes:
        if "data" not in self._columns:
            indexes = self._columns["byte"]
            # A CAN FD row runs on past the last heading.
            runs_on = indexes == list(range(indexes[0], indexes[-1] + 1)) and self._is_last("byte")
            tokens = cells[indexes[0] :] if runs_on else [cells[i] if i < len(cells) else "" for i in indexes]
            while tokens and not tokens[-1]:
                tokens.pop()
            return payload(tokens, len(tokens) if length is None else length, padded=False, spare=True)
        text = " ".join(cells[self._columns["data"][0] :]) if self._is_last("data") else self._one(cells, "data")
        if self._heading("id") == "arbitration_id" and "error" in self._columns:  # python-can
            try:
                text = base64.b64decode(text.strip(), validate=True).hex(" ")
            except ValueError:
                raise Unreadable(f"'{text}' is not base64") from None
        tokens = re.sub(r"^x\||[,;]", " ", text).split()
        if len(tokens) == 1 and not tokens[0].startswith("0x"):
            tokens = re.findall("..?", tokens[0])
        return payload(tokens, len(tokens) if length is None else length, spare=True)

    def _is_last(self, column: str) -> bool:
        return not any(self._headings[self._columns[column][-1] + 1 :])

    def _read_time(self, cells: list[str]) -> float | None:
        column = "time" if "time" in self._columns else "host_time"
        text = self._one(cells, column)
        if not re.search(r"(?i)\d|^#|nan|inf", text):
            return self._time  # sent frames have no stamp from the adapter
        if text.lower().startswith("0x"):
            self._time = round(number(text, 16, "a time") * _HEX_TICK, 4)
        elif re.match(r"\d{4}[-/]", text):
            self._time = self.date_and_time(text)
        elif ":" in text:
            self._time = self.time_of_day(text)
        else:
            self._time = self.seconds(text, self._time_unit(self._heading(column), text))
        return self._time

    def _time_unit(self, heading: str, text: str) -> float:
        if re.search(r"\bms\b", heading):
            return 1e-3
        is_savvycan = "extended" in self._columns and "byte" in self._columns and not re.search(r"[.,]\d*$", text)
        return 1e-6 if is_savvycan or re.search(r"\b[uμ]s\b", heading) else 1.0
