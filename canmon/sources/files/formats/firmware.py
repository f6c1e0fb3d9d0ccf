"""Frames with labelled fields, as firmware and Arduino sketches print them: on one line, or on several."""

import re
import unicodedata
from typing import NamedTuple

from canmon.frame import EXTENDED, REMOTE, Frame
from canmon.sources.files.bases import base_of_bytes, base_of_ids, decimal_remarks
from canmon.sources.files.clock import Clock
from canmon.sources.files.formats.base import (
    HEX,
    Format,
    Reading,
    Row,
    are_mostly_full,
    make_frame,
    number,
    payload,
    remote_frame,
    without_flag_bits,
)
from canmon.sources.files.formats.headings import stated_unit
from canmon.sources.files.formats.hex_text import HEX_TOKEN, read_groups, split_words
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Mendable, Unreadable
from canmon.sources.files.units import Claim, Cycles

_IS = r"\"?\s*[:=]\s*"
_ID = pattern(
    r"(?i)(?<![a-z])(?:(?:can|frame|msg|message|arb|arbitration|std|ext|rx|tx|帧)[ _-]?)?id(?:号|entifier)?"
    rf"(?:{_IS}|\s+)(?:\d+ \((?=0x))?(?P<id>(?:0x)?{HEX}{{1,10}})(?P<suffix>[hx]?)(?![\w.])"
)
_ID_AFTER_A_WORD = pattern(
    r"(?i)\b(?:(?:can[ _]?)?(?:message|frame|msg|packet)|can|rx|tx|recv|received|sent)(?::\s*|\s+)"
    rf"(?P<id>0x{HEX}{{2,8}}|[0-7]{HEX}{{2}}|[01]{HEX}{{7}})(?P<suffix>)(?![\w.])"
)
_LENGTH = pattern(r"(?i)(?:\b(?:can_)?(?:dlc|dl|len|length|size)|(?:数据)?长度)\"?\s*[:=]?\s*(\d{1,2})\b")
_COUNTED_LENGTH = pattern(r"(?i)^[\s:,]*[\[(](\d(?!\d)|\d\d(?=.*\w))[\])]|\(?\b(\d{1,2}) bytes?\b\)?")
_FLAG = pattern(rf"(?i)\b(?:is_?)?(?:(ext|extd|extended|ide|eff)|rtr|remote){_IS}(\w+)")
_EXTENDED_WORD = pattern(r"(?i)\b(?:(ext|extended)|std|standard)(?:\b|(?=_?id))")
_REMOTE_WORD = pattern(r"(?i)\b(?:remote(?: request)?(?: frame)?|rtr)\b")
_TIME = pattern(rf"(?i)\b((?:time(?:stamp)?|ts|t|ms|us|millis|micros)(?:_\w+| ?\(\w+\))?){_IS}([\d.:]*\d) ?([mu]?s\b)?")
_LEADING_TIME = pattern(r"()[\[(]?\s*(\d+(?:\.\d+)?) ?([mu]?s\b)?[\])]?[\s:,;|>-]")
_CHANNEL = pattern(rf"(?i)\b(?:bus|ch|channel){_IS}(\w+)|\b(v?can\d)\b")
_DATA_LABEL = pattern(r"(?i)(?:\b(?:data(?: ?bytes)?|payload|bytes?|buffer|buf|hex)\b|数据)\"?\s*[:=]?")
_FILLER = pattern(r"(?i)\b(?:and|with|requested|standard|extended|std|ext|frame|(?<=<)buffer)\b")
_COMMENT = pattern(r"\s(?://|# +(?=[^\W\d_]{3})|\|[^|]*[^\s\w|].*\|$|'.*'$)")
_IS_ABOUT_CAN = pattern(r"(?i)(?<![a-z])(?:can|twai|standard|extended|dlc)(?![a-z])|packet with id")
_ANNOUNCES_A_FRAME = pattern(r"(?i)get data from|receiv|^(?:(?:standard|extended) )?(?:can.?)?id\b")
_NUMBERED_BYTE = pattern(rf"(?i)(?:data\[|\b)(\d{{1,2}})\]? ?= ?((?:0x)?{HEX}{{1,3}})\b")
_ESPHOME = pattern(r"(?:can_id|\bid)=0x\w+.* size=\d")
_TRUE = ("1", "true", "yes")


class _Fields(NamedTuple):
    id: str
    flags: int
    width_is_stated: bool
    length: int | None
    time: re.Match[str] | None
    channel: str | None
    has_data_label: bool
    words: list[str]  # what is left after the ID, which should be the bytes


def _fields(text: str, label: re.Match[str]) -> _Fields:
    before, after = text[: label.start("id")], text[label.end() :]
    length = None
    if stated := _LENGTH.search(after) or _COUNTED_LENGTH.search(after):
        length, after = int(stated[stated.lastindex or 1]), f"{after[: stated.start()]} {after[stated.end() :]}"
    elif stated := _LENGTH.search(before):
        length = int(stated[1])
    around = f"{before} {after}"
    settings = {EXTENDED if flag[1] else REMOTE: flag[2].lower() in _TRUE for flag in _FLAG.finditer(around)}
    around = _FLAG.sub(" ", around)
    if width := _EXTENDED_WORD.search(around):
        settings.setdefault(EXTENDED, bool(width[1]))
    settings.setdefault(REMOTE, bool(_REMOTE_WORD.search(around)))
    if label["suffix"] in ("x", "X"):
        settings[EXTENDED] = True
    # FlexCAN's TS, which stands beside its mailbox, counts bit times.
    time = None if re.match(r"MB\b", text) else _TIME.search(around) or _LEADING_TIME.match(before)
    channel = _CHANNEL.search(around)
    for field in (_FLAG, _TIME, _CHANNEL, _REMOTE_WORD, _FILLER):
        after = field.sub(" ", after)
    *labelled, data = _DATA_LABEL.split(after, maxsplit=1)
    if labelled and (not data.strip() or re.fullmatch(rf"(?:\W*{HEX}{{2}}\b){{2,}}\W*", labelled[0])):
        data = f"{labelled[0]} {data}"
    return _Fields(
        id=label["id"] if label["suffix"] not in ("h", "H") else f"0x{label['id']}",
        flags=sum(flag for flag, is_set in settings.items() if is_set),
        width_is_stated=EXTENDED in settings,
        length=length,
        time=time,
        channel=channel[channel.lastindex or 1] if channel else None,
        has_data_label=bool(labelled),
        words=_data_words(data, length),
    )


def _data_words(text: str, length: int | None) -> list[str]:
    """Without the bytes' text or a comment beside them."""
    numbered = _NUMBERED_BYTE.findall(text)
    if numbered and [int(index) for index, _ in numbered] == list(range(len(numbered))):
        return [byte for _, byte in numbered]
    before_bar = split_words(text.strip(" |").partition("|")[0])
    words = before_bar if len(before_bar) == length else split_words(_COMMENT.split(text)[0])
    if (
        length
        and all(map(HEX_TOKEN.fullmatch, words[:length]))
        and not all(map(HEX_TOKEN.fullmatch, words[length:][:1]))
    ):
        return words[:length]
    return words


class Firmware(Format):
    survey_lines = 500

    def __init__(self) -> None:
        super().__init__()
        self.clock = Clock(Claim())
        self.has_frames = self.gives_lengths = False
        self._id_base = self._byte_base = 16

    def read(self, line: str) -> Reading:
        text = line if line.isascii() else unicodedata.normalize("NFKC", line)
        if not re.search("[G-WYZg-wyz]", text):
            return None
        label = _ID.search(text)
        has_id_label, label = bool(label), label or _ID_AFTER_A_WORD.search(text)
        if label is None:
            if re.search(r"can_message\.data\[\d", text):
                raise Unreadable("a byte without the line that gives its frame's ID")
            return None
        fields = _fields(text, label)
        is_about_can = bool(_IS_ABOUT_CAN.search(text))
        if not fields.words:
            is_whole = bool(fields.flags & REMOTE) or fields.length == 0
            is_announced = _ANNOUNCES_A_FRAME.search(text) and (is_about_can or has_id_label)
            if not (is_announced or fields.has_data_label or (is_about_can and (is_whole or fields.length))):
                return None
            self._begin(fields)
            return self.frame(fields) if is_whole else _Announced(self, fields, text)
        hex_words = sum(bool(HEX_TOKEN.fullmatch(word)) for word in fields.words)
        is_marked = fields.has_data_label or (fields.length is not None and (is_about_can or hex_words > 1))
        is_plain = hex_words == len(fields.words) and (is_about_can or (hex_words > 1 and has_id_label))
        if not (is_marked and hex_words) and not is_plain and not (label.start() == 0 and hex_words > 1):
            return None
        self._begin(fields)
        return self.frame(fields)

    def learn(self, sample: list[Row], cycles: Cycles) -> list[str]:
        self.clock.claim = stated_unit(next((row.times[1] for row in sample if row.times), ""))
        super().learn(sample, cycles)
        self.gives_lengths = are_mostly_full(sample)
        self._byte_base = base_of_bytes([token for row in sample for token in row.data])
        self._id_base = base_of_ids([row.id for row in sample if row.id], self._byte_base == 10, cycles)
        return decimal_remarks(self._id_base, self._byte_base)

    def _begin(self, fields: _Fields) -> None:
        tells_base = not fields.flags & EXTENDED or not fields.id.isdigit() or len(fields.id) > 8
        times = [fields.time[2], f"{fields.time[1]} {fields.time[3] or ''}"] if fields.time else []
        self.begin_row(
            *times, id_text=fields.id if tells_base else "", tokens=fields.words, is_full=fields.length is not None
        )
        self.legible = Legible(self.clock.read(times[0]) if times else None, fields.channel)
        if fields.words or fields.length is not None:
            self.note_id(*self._id(fields))

    def _id(self, fields: _Fields) -> tuple[int, int]:
        can_id, flags = without_flag_bits(number(fields.id, self._id_base, "an ID"))
        digits = fields.id.lower().removeprefix("0x")
        if len(digits) == 8 and self._id_base == 16 and not fields.width_is_stated and not flags:
            flags = EXTENDED
        return can_id, flags | fields.flags

    def frame(self, fields: _Fields) -> Frame:
        """Of the line that began last."""
        can_id, flags = self._id(fields)
        time, words, length = self.legible.time, fields.words, fields.length
        self.states_length = length is not None and self._byte_base == 16 and all(len(w) > 1 for w in words[-1:])
        self.states_length &= not words or not re.fullmatch(f"0x{HEX}", words[-1])
        if flags & REMOTE:
            stated = number(words[0], 10, "a length") if words and length is None else length
            return remote_frame(time, fields.channel, can_id, flags, stated or 0)
        if length is None and self.gives_lengths and not fields.has_data_label:
            raise Unreadable("this line lacks the length that the others have")
        self.refuse_half_a_byte(words)
        if self._byte_base == 10:
            data, blanks = payload(words, len(words) if length is None else length, 10), 0
        else:
            data, blanks, self.doubt = read_groups(words, length, may_begin_with_length=not fields.has_data_label)
        frame = make_frame(time, fields.channel, can_id, flags | blanks, data)
        self.has_frames = True
        return frame


class _Announced:
    """A frame whose bytes follow on the next line, or on a line each."""

    def __init__(self, reader: Firmware, fields: _Fields, line: str) -> None:
        self._reader, self._fields = reader, fields
        self.legible = reader.legible
        self.patience = 0 if fields.length is None else 3  # firmware's other tasks may print in between
        self._may_be_characters = "packet with id" in line
        self.problem: Unreadable | None = Unreadable("an ID without data")
        if self._may_be_characters:
            self.problem = Mendable(
                "the sketch prints the bytes as characters, which a serial monitor garbles. "
                "Print each with Serial.print(CAN.read(), HEX), and a space"
            )
        elif _ESPHOME.search(line):
            self.problem = Mendable(
                "ESPHome logs the bytes only at its VERBOSE level. Set its logger's level to VERBOSE"
            )
        elif fields.length:
            self.problem = Unreadable(f"the length says {fields.length} bytes, but none follow")

    def take(self, line: str) -> Reading:
        fields, length = self._fields, self._fields.length
        if _ID.search(line) or _ID_AFTER_A_WORD.search(line):
            return None
        if length is None and (stated := _LENGTH.match(line)) and not line[stated.end() :].strip():
            self._fields = fields._replace(length=int(stated[1]))
            return self if self._fields.length else self._finish()
        if (numbered := _NUMBERED_BYTE.search(line)) and "data[" in line:
            if not length or int(numbered[1]) != len(fields.words):
                return None
            fields.words.append(numbered[2])
            self.problem = Unreadable(f"the length says {length} bytes, but there are {len(fields.words)}")
            return self._finish() if len(fields.words) >= length else self
        label = _DATA_LABEL.match(line)
        words = _data_words(line[label.end() :] if label else line, length)
        is_hex = bool(words) and all(HEX_TOKEN.fullmatch(word) for word in words)
        is_a_run = len(words) == 1 and (len(words[0]) == 2 * length if length else bool(label))
        are_bytes = is_hex and (is_a_run or all(len(word.removeprefix("0x")) <= 2 or word.isdigit() for word in words))
        if self._may_be_characters and self.problem and not (are_bytes and len(line) > (length or 0)):
            raise self.problem
        if not are_bytes or "#" in line or (length is None and not is_a_run and len(words[0].removeprefix("0x")) > 3):
            return None
        fields.words.extend(words)
        if length and length > 8 and len(fields.words) < length and not is_a_run:
            return self  # a hex dump of CAN FD
        return self._finish()

    def _finish(self) -> Frame:
        self._reader.legible = self.legible
        is_marked = self._fields.length is not None or not self._reader.gives_lengths
        return self._reader.frame(self._fields._replace(has_data_label=is_marked))
