"""PEAK's TRC, versions 1.0 to 2.1."""

import re

from canmon import bus_errors
from canmon.frame import DLC_LENGTHS, EXTENDED, Notice, NoticeKind
from canmon.log_format import TRC_DAYS_BEFORE_1970, TRC_FD_TYPES
from canmon.sources.files.clock import Clock
from canmon.sources.files.formats.base import (
    HEX,
    NOISE,
    SPACED_DATA,
    Format,
    Reading,
    byte_list,
    error_frame,
    make_frame,
    number,
    payload,
    remote_frame,
)
from canmon.sources.files.formats.layout import Layout
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Unreadable
from canmon.sources.files.units import MILLISECOND, Basis, Claim

_SETTING = pattern(r";\s*\$(STARTTIME|COLUMNS)\s*=\s*(\S+)")
_START_OF_V1 = pattern(r"\d+\)\s*-?\d")
#      2)         5.0  [bus] Rx         04F4  [-] 8  8C 0A 05 92 09 08 00 00
_V1 = pattern(
    r"\d+\)\s*(?P<time>\S+)\s+(?:(?:(?P<bus>\d+)\s+)?(?P<type>Rx|Tx|Warng|Error)\s+)?"
    r"(?P<id>\S+)\s+(?:-\s+)?(?P<length>\d)(?:\s+(?P<rest>.*))?"
)
#       1     17535.400 DT 1  00000100 Tx -  8    00 00 00 00 00 00 00 00
_V2 = pattern(r"(?:\d+\s+)?-?\d+[.,]\d+\s+(?:\d+\s+)?(DT|FD|FB|FE|BI|RR|ST|EC|ER|EV)\b")

_STRICT_DATA = rf" {{0,9}}{SPACED_DATA} {{0,9}}"
_STRICT_TIME = r" {1,20}(?P<time>\d{1,12}\.\d{1,6})"
_STRICT_V1 = Layout(
    rf" {{0,20}}\d{{1,12}}\){_STRICT_TIME}",
    rf" {{1,9}}((?:[\d ]{{0,9}}[RT]x {{1,20}})?{HEX}{{3,8}} [ -]{{0,9}}\d){_STRICT_DATA}",
)
_STRICT_V2 = Layout(
    rf" {{0,20}}\d{{1,12}}{_STRICT_TIME}", rf" {{1,9}}([\dA-IT ]{{1,30}}[RT]x [ -]{{0,9}}\d\d?){_STRICT_DATA}"
)


class Trc(Format):
    def __init__(self) -> None:
        super().__init__()
        self.clock = Clock(Claim(MILLISECOND, Basis.FORMAT))
        self._layout = _STRICT_V2
        self._columns: list[str] = []

    def read_comment(self, line: str) -> Reading:
        setting = _SETTING.match(line)
        if setting is None:
            return None
        if setting[1] == "COLUMNS":
            self._columns = setting[2].split(",")
            self.revision += 1
        elif re.fullmatch(r"[0-9]{1,6}([.,][0-9]+)?", setting[2]):
            self.clock.origin_us = round((float(setting[2].replace(",", ".")) - TRC_DAYS_BEFORE_1970) * 86400 * 1e6)
        return NOISE

    def read(self, line: str) -> Reading:
        if row := _V1.fullmatch(line):
            return self._version_1(row)
        if (row := _V2.match(line)) and (self._columns or line.split()[0].isdigit()):  # in ASC, FD is an ID
            return self._version_2(row[1], line.split())
        if _START_OF_V1.match(line) or (self._columns and re.match(r"\d+\s+\d", line)):
            raise Unreadable("a TRC row that is cut or damaged")
        return None

    def layout(self) -> Layout | None:
        return self._layout if self._columns[:2] in ([], ["N", "O"]) else None

    def _time(self, text: str, layout: Layout) -> float | None:
        self.begin_row(text)
        self._layout = layout
        return self.clock.read(text)

    def _version_1(self, row: re.Match[str]) -> Reading:
        time, channel, tokens = self._time(row["time"], _STRICT_V1), row["bus"] or "1", (row["rest"] or "").split()
        if row["type"] == "Error" or tokens[:1] == ["ERROR"]:
            return error_frame(time, channel)
        if row["type"] == "Warng" or row["id"].upper() == "FFFFFFFF":
            return _status(time, channel, tokens[:4])
        self.legible = Legible(time, channel)
        can_id, flags = _read_id(row["id"])
        self.note_id(can_id, flags)
        if tokens[:1] == ["RTR"]:
            return remote_frame(time, channel, can_id, flags, int(row["length"]))
        return make_frame(time, channel, can_id, flags, payload(tokens, int(row["length"])))

    def _version_2(self, kind: str, words: list[str]) -> Reading:
        has_bus_column = "".join(words[5:6]) in ("Rx", "Tx")
        columns = self._columns or list("NOTBIdRLD" if has_bus_column else "NOTIdlD")
        cells = dict(zip(columns, words, strict=False))
        if kind in ("EC", "EV"):
            return NOISE  # error counters and comments
        time, channel = self._time(cells.get("O", ""), _STRICT_V2), cells.get("B", "1")
        if kind == "ER":
            return error_frame(time, channel)
        if kind == "ST":
            return _status(time, channel, words[-4:])
        self.legible = Legible(time, channel)
        can_id, flags = _read_id(cells.get("I", ""))
        if len(words) > columns.index("I") + 1:
            self.note_id(can_id, flags)
        length = number(cells.get("l") or cells.get("L", ""), 10, "a length")
        if kind == "RR":
            return remote_frame(time, channel, can_id, flags, length)
        if "l" not in cells:
            length = DLC_LENGTHS[min(length, 15 if kind in TRC_FD_TYPES else 8)]
        data = payload(words[len(columns) - 1 :], length)
        return make_frame(time, channel, can_id, flags | TRC_FD_TYPES.get(kind, 0), data)


def _read_id(text: str) -> tuple[int, int]:
    return number(text, 16, "an ID"), EXTENDED if len(text) > 4 else 0


def _status(time: float | None, channel: str, tokens: list[str]) -> Reading:
    status = int.from_bytes(byte_list([token for token in tokens if token != "--"]), "big")
    if error := bus_errors.from_pcan_status(status):
        return Notice(NoticeKind.BUS_STATE, time, channel, ", ".join(bus_errors.describe_error(*error)))
    return Notice(NoticeKind.LOSS, time, channel, "the driver") if status & bus_errors.PCAN_OVERRUN else NOISE
