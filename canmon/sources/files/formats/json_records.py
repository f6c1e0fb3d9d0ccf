"""Frames as JSON: WiCAN's, Node-RED's, canmon's own, and their like. Numbers in JSON are decimal."""

import ast
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from canmon.frame import BIT_RATE_SWITCH, BLANK_SHIFT, DLC_LENGTHS, EXTENDED, FD, REMOTE, Frame
from canmon.sources.files.bases import base_of_ids, decimal_remarks
from canmon.sources.files.clock import Clock
from canmon.sources.files.formats.base import (
    NOISE,
    Format,
    Reading,
    Row,
    byte_list,
    error_frame,
    make_frame,
    number,
    remote_frame,
    without_flag_bits,
)
from canmon.sources.files.formats.headings import stated_unit
from canmon.sources.files.formats.hex_text import hex_run
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Unreadable
from canmon.sources.files.units import MILLISECOND, SECOND, Basis, Claim, Cycles

Record = dict[str, Any]

_ID_KEYS = ("canid", "arbitrationid", "frameid", "identifier", "id")
_DATA_KEYS = ("data", "bytes", "databytes", "payload", "buf")
_LENGTH_KEYS = ("len", "length", "dlc")
_CHANNEL_KEYS = ("channel", "bus", "interface")
_FLAG_KEYS = {
    EXTENDED: ("ext", "extd", "extended", "isextended", "isextendedid", "ide", "eff"),
    REMOTE: ("rtr", "remote", "isremote", "isremoteframe"),
    FD: ("fd", "canfd", "isfd"),
    BIT_RATE_SWITCH: ("brs", "bitrateswitch"),
}
_ERROR_KEYS = ("err", "error", "iserrorframe")
_TIME_KEY = pattern(r"(?i)(time(_?stamp)?|ts|t|epoch|uptime)(_?([mun]?s|sec))?|millis|micros")
_LOOKS_LIKE_A_FRAME = pattern(r"""(?i)["'](?:\w*id|dlc|frame)["']\s*:|["']data["']\s*:\s*\[""")
_HAS_DECIMAL_ID = pattern(r"""(?i)["']\w*id["']\s*:\s*\d+\b|["']data["']\s*:\s*\[\s*\d+\b|^\{\s*["']""")
_START = pattern(r"\[?\s*\{")
_BARE_KEY = pattern(r"(?<=[{,])\s*(\w+)\s*:")
_STRING = pattern(r'"(?:[^"\\]|\\.)*"')
_DEEPEST = 6
_LINES_OF_A_DOCUMENT = 2000


class JsonRecords(Format):
    is_seldom_pasted = True
    survey_lines = 500

    def __init__(self) -> None:
        super().__init__()
        self.clock = Clock(Claim())
        self._id_base = 16

    def read(self, line: str) -> Reading:
        if "{" not in line and '"' not in line and "'" not in line:
            return None
        if line == "{":
            self.begin_row()
            return _Document(self)
        start = _START.search(line)  # perhaps after an MQTT topic
        if start and (value := _parse(line[start.start() :].rstrip(","))) is not None:
            is_a_tail = _LOOKS_LIKE_A_FRAME.search(line, 0, start.start()) or line[: start.start()].endswith("},")
            if not is_a_tail:
                return self.frames_in(value) or (NOISE if start.start() == 0 else None)
        if _HAS_DECIMAL_ID.search(line) and (_LOOKS_LIKE_A_FRAME.search(line) or self.is_surveyed):
            raise Unreadable("a JSON record that is cut or damaged")
        return None

    def learn(self, sample: list[Row], cycles: Cycles) -> list[str]:
        self.clock = _clock_for(next((row.data for row in sample if row.times), []))
        super().learn(sample, cycles)
        self._id_base = base_of_ids([row.id for row in sample if row.id], False, cycles)
        return decimal_remarks(self._id_base, 16)

    def frames_in(self, value: object) -> list[Frame]:
        records = list(_records(value, {}, _DEEPEST))
        for record in records:
            id_value, time = _first(record, _ID_KEYS), _time_text(record)
            keys = [key for key in record if record[key] is not None]
            self.begin_row(*filter(None, [time]), id_text=id_value if isinstance(id_value, str) else "", tokens=keys)
        return [self._frame(record) for record in records]

    def _frame(self, record: Record) -> Frame:
        time_text, channel = _time_text(record), _first(record, _CHANNEL_KEYS)
        time = self.clock.read(time_text) if time_text else None
        channel = None if channel is None else str(channel)
        self.legible = Legible(time, channel)
        if _is_set(_first(record, _ERROR_KEYS)):
            return error_frame(time, channel)
        can_id, flags = self._id(record)
        flags |= sum(flag for flag, keys in _FLAG_KEYS.items() if _is_set(_first(record, keys)))
        self.note_id(can_id, flags)
        stated = _first(record, _LENGTH_KEYS)
        length = None if stated is None else number(_decimal(stated), 10, "a length")
        if flags & REMOTE:
            return remote_frame(time, channel, can_id, flags, length or 0)
        data, blanks = _data(_first(record, _DATA_KEYS))
        if length is not None and length != len(data):
            if length < len(data) <= 8:
                data = data[:length]  # WiCAN always gives eight
            elif length >= len(DLC_LENGTHS) or len(data) not in (DLC_LENGTHS[length], min(length, 8)):
                raise Unreadable(f"the length says {length} bytes, but there are {len(data)}")
        unknown = record.get("unknownbytes")
        for index in range(len(data)):
            blanks |= 1 << BLANK_SHIFT + index if isinstance(unknown, list) and index in unknown else 0
        return make_frame(time, channel, can_id, flags | blanks, data)

    def _id(self, record: Record) -> tuple[int, int]:
        value = _first(record, _ID_KEYS)
        if not isinstance(value, str):
            return without_flag_bits(number(_decimal(value), 10, "an ID"))
        can_id, flags = without_flag_bits(number(value, self._id_base, "an ID"))
        has_eight_digits = self._id_base == 16 and len(value.lower().removeprefix("0x")) == 8
        return can_id, flags | (EXTENDED if has_eight_digits and _first(record, _FLAG_KEYS[EXTENDED]) is None else 0)


class _Document:
    """An object that is printed over many lines."""

    patience = 0

    def __init__(self, reader: JsonRecords) -> None:
        self.legible = Legible()
        self.problem: Unreadable | None = None
        self._reader = reader
        self._lines = ["{"]
        self._closers = ["}"]

    def take(self, line: str) -> Reading:
        if not re.match(r"""["'{}\[\]\d-]|\w+\s*:|true|false|null""", line) or (
            line[0] == "{" and self._closers[-1] == "}"
        ):
            return None
        self._lines.append(line)
        if _LOOKS_LIKE_A_FRAME.search(line):
            self.problem = Unreadable("a JSON record that is cut, damaged or too long")
        for bracket in re.findall(r"[{}\[\]]", _STRING.sub("", line)):
            if bracket in "{[":
                self._closers.append("}" if bracket == "{" else "]")
            elif self._closers:
                self._closers.pop()
        # A long list of records is closed early, and its further records are then read one by one.
        is_long_list = (
            len(self._lines) > _LINES_OF_A_DOCUMENT / 2 and line.endswith("},") and self._closers[-1:] == ["]"]
        )
        if self._closers and not is_long_list and len(self._lines) < _LINES_OF_A_DOCUMENT:
            return self
        value = _parse(" ".join(self._lines).rstrip(",") + "".join(reversed(self._closers)) * is_long_list)
        if value is None and self.problem:
            raise self.problem
        return self._reader.frames_in(value) or NOISE


def _parse(text: str) -> object:
    """JSON, or an object as Python or JavaScript prints it."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    if not re.search(r"(?i)id\W?\s*:", text) or "\\" in text:
        return None
    words = {"true": "True", "false": "False", "null": "None"}
    literal = re.sub(r"\b(true|false|null)\b", lambda word: words[word[1]], _BARE_KEY.sub(r'"\1":', text))
    if re.search(r"\b\d(?!x)\d*[A-Za-z]", _STRING.sub("", literal)):
        return None  # hex without 0x
    try:
        return ast.literal_eval(literal)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None


def _records(value: object, outer: Record, depth: int) -> Iterator[Record]:
    """Each object that has an ID and data, with the time and channel of the objects around it."""
    if isinstance(value, list | tuple) and depth:
        for element in value:
            yield from _records(element, outer, depth - 1)
    elif isinstance(value, dict) and depth:
        record = {str(key).lower().replace("_", ""): element for key, element in value.items()}
        data = _first(record, _DATA_KEYS)
        holds_bytes = isinstance(data, str | bytes | list) or (isinstance(data, dict) and data.get("type") == "Buffer")
        holds_records = isinstance(data, list) and any(isinstance(element, dict) for element in data)
        if _first(record, _ID_KEYS) is not None and ((holds_bytes and not holds_records) or "dlc" in record):
            yield record | {key: element for key, element in outer.items() if key not in record}
            return
        shared = {key: record[key] for key in record if key in _CHANNEL_KEYS or _TIME_KEY.fullmatch(key)}
        for element in record.values():
            yield from _records(element, outer | shared, depth - 1)


def _first(record: Record, keys: tuple[str, ...]) -> Any:
    return next((record[key] for key in keys if record.get(key) is not None), None)


def _decimal(value: object) -> str:
    """Some programs write every number with a point."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _is_set(value: object) -> bool:
    return str(value).lower() in ("true", "1")


def _time_key(record: Record) -> str:
    return next((key for key in record if _TIME_KEY.fullmatch(key) and record[key] is not None), "")


def _time_text(record: Record) -> str:
    if "tssec" in record and "tsusec" in record:  # node's socketcan
        return f"{record['tssec']}.{record['tsusec']!s:0>6}"
    return str(record.get(_time_key(record), ""))


def _clock_for(keys: Sequence[str]) -> Clock:
    key = next(filter(_TIME_KEY.fullmatch, keys), "")
    if "signals" in keys or "tsusec" in keys:  # canmon's own, and node's socketcan
        return Clock(Claim(SECOND, Basis.STATED))
    if key == "ts" and "extd" in keys:  # WiCAN
        return Clock(Claim(MILLISECOND, Basis.CUSTOM), period=60_000)
    return Clock(stated_unit(re.sub("^(ts|t)(?=[mun]s|sec)", "", key)))


def _data(value: object) -> tuple[bytes, int]:
    if isinstance(value, dict):
        value = value.get("data")
    if isinstance(value, bytes):
        return value, 0
    if isinstance(value, str):
        groups = [group.removeprefix("0x") for group in re.split(r"[\s,]+", value.strip())]
        return hex_run(".".join(group.zfill(2) if len(groups) > 1 else group for group in groups))
    if not isinstance(value, list):
        raise Unreadable("a JSON record without its data")
    return b"".join(byte_list([_decimal(byte)], 16 if isinstance(byte, str) else 10) for byte in value), 0
