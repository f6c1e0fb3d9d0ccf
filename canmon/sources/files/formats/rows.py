"""Rows without a heading that give a time, an ID, a length and bytes, in that order."""

import re
from typing import NamedTuple

from canmon.frame import BIT_RATE_SWITCH, DLC_LENGTHS, EXTENDED, FD, REMOTE, Frame
from canmon.sources.files.bases import base_of_bytes, base_of_ids, decimal_remarks
from canmon.sources.files.clock import Clock
from canmon.sources.files.formats.base import (
    HEX,
    NOISE,
    Format,
    Reading,
    Row,
    make_frame,
    number,
    payload,
    remote_frame,
    without_flag_bits,
)
from canmon.sources.files.problems import Legible, Unreadable
from canmon.sources.files.units import MILLISECOND, SECOND, Basis, Claim, Cycles

_ID = rf"(?P<id>(?:0x)?{HEX}{{1,10}})"
_LENGTH = r"(?P<length>\d|12|16|20|24|32|48|64)"
_WORDS = r"(?P<words>(?:(?i:[rt]x?|std?|ext?|[se]ff|[sx]|rtr|remote|fd)[\s,;]+)*)"
_CARBUS_FLAGS = {0x01: EXTENDED, 0x02: REMOTE, 0x10: FD, 0x20: BIT_RATE_SWITCH}
_PP2CAN_BASES = re.compile(r"Id format: (HEX|DEC).*Data format: (HEX|DEC)")


class Kind(NamedTuple):
    row: re.Pattern[str]
    claim: Claim
    period: float | None = None
    has_padding: bool = False
    fraction_digits: int = 0


# CARBUS Analyzer:  26,410000  1  00000004  2F4  8  13 01 D7 11 33 00 64 00  00000000  text
CARBUS = Kind(
    re.compile(
        rf"(?P<time>\d+[.,]\d+)\t(?P<channel>\d+)\t(?P<bits>{HEX}{{4,8}})\t{_ID}\t(?P<length>\d\d?)"
        r"\t(?P<data>[^\t]*)(?:\t.*)?"
    ),
    Claim(SECOND, Basis.CUSTOM),
    period=60,
)
# PP2CAN:  >  1  09:15:10.100:5000.00  St  0x4F4  0  8  8C  0A  05  92  09  08  00  00  p:1
PP2CAN = Kind(
    re.compile(
        r"[<>]\s+\d+\s+(?P<time>\d+:\d+:\d+\.\d+)(?::[\d.,]+)?\s+(?P<words>(?:St|Ext?)\s+)"
        rf"{_ID}\s+(?P<remote>[01])\s+{_LENGTH}(?P<data>(?:\s+\w+)*)(?:\s+p:(?P<channel>\d+).*)?"
    ),
    Claim(SECOND, Basis.FORMAT),
    fraction_digits=3,
)
# Microchip's CAN BUS Analyzer:  4120;RX;0x2F4;5;0xE1;0x00;0x8A;0x10;0x10;0x00;0x00;0x00
MICROCHIP = Kind(
    re.compile(rf"(?P<time>\d+);[RT]X;{_ID}(?P<words>[xX]?);(?P<length>\d)(?P<data>(?:;\w*)*)"),
    Claim(MILLISECOND, Basis.CUSTOM),
    has_padding=True,
)
# Battery-Emulator, before it took candump's form:  9980  2F4  8  13 1 D7 11 33 0 64 0
EMULATOR = Kind(
    re.compile(rf"(?P<time>\d+)  {_ID}  {_LENGTH}(?P<data>(?:  \w\w?(?: \w\w?)*)?)"), Claim(MILLISECOND, Basis.GUESS)
)
# A home-made logger's:  12.345 can0 RX 0x2F4 [8] 13 01 D7 11 33 00 64 00
HOME_MADE = Kind(
    re.compile(
        rf"\[?(?P<time>\d+(?:\.\d+)?)\]?:?[\s,;]+(?:(?P<channel>v?can\d+)[\s,;]+)?{_WORDS}(?=\w{{3}}){_ID}[\s,;:]+"
        rf"(?P<more_words>(?:(?i:[rt]x|std|ext|[sx])[\s,;]+)*)\[?{_LENGTH}\]?(?P<data>(?:[\s,;]+\w+)*)[,;]*"
    ),
    Claim(),
)
# The due_can and esp32_can libraries' example:  0x2F4 S 8 13 1 D7 11 33 0 64 0
UNTIMED = Kind(re.compile(rf"{_ID} (?P<words>[SX]) {_LENGTH}(?P<data>(?: \w+)*)"), Claim())

KINDS = (CARBUS, PP2CAN, MICROCHIP, EMULATOR, HOME_MADE, UNTIMED)


class Rows(Format):
    may_be_a_tail = True
    survey_lines = 1000

    def __init__(self, kind: Kind) -> None:
        super().__init__()
        self._row, self._has_padding = kind.row, kind.has_padding
        self._is_home_made = kind is HOME_MADE
        self.clock = Clock(kind.claim, kind.period)
        self.clock.fraction_digits = kind.fraction_digits
        self._stated_bases: tuple[int, int] | None = (16, 16) if kind in (CARBUS, EMULATOR) else None
        self._id_base = self._byte_base = 16
        self._has_rows = False

    def read(self, line: str) -> Reading:
        match = self._row.fullmatch(line)
        if match is None:
            if self._row is PP2CAN.row and (bases := _PP2CAN_BASES.search(line)):
                self._stated_bases = (16 if bases[1] == "HEX" else 10, 16 if bases[2] == "HEX" else 10)
                return NOISE
            return None
        fields = match.groupdict("")
        tokens, length = re.findall(r"\w+", fields["data"]), int(fields["length"])
        if self._is_home_made and not self._has_rows and len(tokens) != length:
            return None  # only the length tells such a row from any other line of numbers
        times = [fields["time"]] if "time" in fields else []
        self.begin_row(*times, id_text=fields["id"], tokens=tokens)
        self._has_rows = True
        return self._frame(fields, tokens, length)

    def learn(self, sample: list[Row], cycles: Cycles) -> list[str]:
        super().learn(sample, cycles)
        if self._stated_bases:
            self._id_base, self._byte_base = self._stated_bases
            return []
        self._byte_base = base_of_bytes([token for row in sample for token in row.data])
        self._id_base = base_of_ids([row.id for row in sample], self._byte_base == 10, cycles)
        return decimal_remarks(self._id_base, self._byte_base)

    def _frame(self, fields: dict[str, str], tokens: list[str], length: int) -> Frame:
        time = self.clock.read(fields["time"]) if "time" in fields else None
        channel = fields.get("channel") or None
        self.legible = Legible(time, channel)
        can_id, flags = without_flag_bits(number(fields["id"], self._id_base, "an ID"))
        words = re.findall(r"\w+", f"{fields.get('words', '')} {fields.get('more_words', '')}".lower())
        flags |= EXTENDED if {"ex", "ext", "eff", "x"}.intersection(words) else 0
        flags |= REMOTE if fields.get("remote") == "1" or {"rtr", "remote"}.intersection(words) else 0
        flags |= FD if "fd" in words else 0
        if "bits" in fields:
            flags |= sum(flag for bit, flag in _CARBUS_FLAGS.items() if int(fields["bits"], 16) & bit)
            flags |= EXTENDED if len(fields["id"]) == 8 else 0
        self.note_id(can_id, flags)
        if flags & REMOTE:
            return remote_frame(time, channel, can_id, flags, length)
        if length not in DLC_LENGTHS:
            raise Unreadable(f"no frame has {length} bytes")
        self.states_length = self._byte_base == 16 and all(len(token.removeprefix("0x")) == 2 for token in tokens[-1:])
        data = payload(tokens, length, self._byte_base, padded=False, spare=self._has_padding)
        return make_frame(time, channel, can_id, flags, data)
