"""Rows without a heading that give a time, an ID, perhaps a length, and bytes, in that order."""

import re
from collections.abc import Sequence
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
    has_padded_bytes,
    make_frame,
    number,
    payload,
    remote_frame,
    without_flag_bits,
)
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Unreadable
from canmon.sources.files.units import MILLISECOND, SECOND, Basis, Claim, Cycles

_ID = rf"(?P<id>(?:0x)?{HEX}{{1,10}})"
_LENGTH = r"(?P<length>\d|12|16|20|24|32|48|64)"
_WORDS = r"(?P<words>(?:(?i:[rt]x?|std?|ext?|[se]ff|[sx]|rtr|remote|fd)[\s,;]+)*)"
_CARBUS_FLAGS = {0x01: EXTENDED, 0x02: REMOTE, 0x10: FD, 0x20: BIT_RATE_SWITCH}
_PP2CAN_BASES = pattern(r"Id format: (HEX|DEC).*Data format: (HEX|DEC)")


class Kind(NamedTuple):
    row: re.Pattern[str]
    claim: Claim
    period: float | None = None
    has_padding: bool = False
    fraction_digits: int = 0


# CARBUS Analyzer:  26,410000  1  00000004  2F4  8  13 01 D7 11 33 00 64 00  00000000  text
CARBUS = Kind(
    pattern(
        rf"(?P<time>\d+[.,]\d+)\t(?P<channel>\d+)\t(?P<bits>{HEX}{{4,8}})\t{_ID}\t(?P<length>\d\d?)"
        r"\t(?P<data>[^\t]*)(?:\t.*)?"
    ),
    Claim(SECOND, Basis.CUSTOM),
    period=60,
)
# PP2CAN:  >  1  09:15:10.100:5000.00  St  0x4F4  0  8  8C  0A  05  92  09  08  00  00  p:1
PP2CAN = Kind(
    pattern(
        r"[<>]\s+\d+\s+(?P<time>\d+:\d+:\d+\.\d+)(?::[\d.,]+)?\s+(?P<words>(?:St|Ext?)\s+)"
        rf"{_ID}\s+(?P<remote>[01])\s+{_LENGTH}(?P<data>(?:\s+\w+)*)(?:\s+p:(?P<channel>\d+).*)?"
    ),
    Claim(SECOND, Basis.FORMAT),
    fraction_digits=3,
)
# Microchip's CAN BUS Analyzer:  4120;RX;0x2F4;5;0xE1;0x00;0x8A;0x10;0x10;0x00;0x00;0x00
MICROCHIP = Kind(
    pattern(rf"(?P<time>\d+);[RT]X;{_ID}(?P<words>[xX]?);(?P<length>\d)(?P<data>(?:;\w*)*)"),
    Claim(MILLISECOND, Basis.CUSTOM),
    has_padding=True,
)
# Battery-Emulator, before it took candump's form:  9980  2F4  8  13 1 D7 11 33 0 64 0
EMULATOR = Kind(
    pattern(rf"(?P<time>\d+)  {_ID}  {_LENGTH}(?P<data>(?:  \w\w?(?: \w\w?)*)?)"), Claim(MILLISECOND, Basis.GUESS)
)
# A home-made logger's, with or without a length:  12.345 can0 RX 0x2F4 [8] 13 01 D7 11 33 00 64 00
HOME_MADE = Kind(
    pattern(
        rf"\[?(?P<time>\d+(?:\.\d+)?)\]?:?[\s,;]+(?:(?P<channel>v?can\d+)[\s,;]+)?{_WORDS}{_ID}[\s,;:]+"
        r"(?P<more_words>(?:(?i:[rt]x|std|ext|[sx])[\s,;]+)*)(?P<data>\[?\w+\]?(?:[\s,;]+\w+)*)[,;]*"
    ),
    Claim(),
)
# The due_can and esp32_can libraries' example:  0x2F4 S 8 13 1 D7 11 33 0 64 0
UNTIMED = Kind(pattern(rf"{_ID} (?P<words>[SX]) {_LENGTH}(?P<data>(?: \w+)*)"), Claim())

KINDS = (CARBUS, PP2CAN, MICROCHIP, EMULATOR, HOME_MADE, UNTIMED)


class Rows(Format):
    may_be_a_tail = is_seldom_pasted = True
    survey_lines = 500

    def __init__(self, kind: Kind) -> None:
        super().__init__()
        self._row, self._has_padding = kind.row, kind.has_padding
        self.is_forgiving = kind is HOME_MADE
        self.clock = Clock(kind.claim, kind.period)
        self.clock.fraction_digits = kind.fraction_digits
        self._stated_bases: tuple[int, int] | None = (16, 16) if kind in (CARBUS, EMULATOR) else None
        self._id_base = self._byte_base = 16
        self._has_rows = self._begins_with_length = False

    def read(self, line: str) -> Reading:
        match = self._row.fullmatch(line)
        if match is None:
            if self._row is PP2CAN.row and (bases := _PP2CAN_BASES.search(line)):
                self._stated_bases = (16 if bases[1] == "HEX" else 10, 16 if bases[2] == "HEX" else 10)
                return NOISE
            return None
        fields = match.groupdict("")
        tokens = re.findall(r"\w+", fields["data"])
        if self.is_forgiving and not self._has_rows and not _is_plainly_a_row(fields["id"], tokens):
            return None
        times = [fields["time"]] if "time" in fields else []
        self.begin_row(*times, id_text=fields["id"], tokens=tokens)
        self._has_rows = True
        if self.is_forgiving and self._begins_with_length:
            fields["length"], *tokens = tokens
        return self._frame(fields, tokens)

    def learn(self, sample: list[Row], cycles: Cycles) -> list[str]:
        super().learn(sample, cycles)
        self._begins_with_length = sum(_counts_the_rest(row.data) for row in sample) > len(sample) / 2
        if self.is_forgiving and self._begins_with_length:
            self.is_padded = has_padded_bytes([row._replace(data=row.data[1:]) for row in sample])
        if self._stated_bases:
            self._id_base, self._byte_base = self._stated_bases
            return []
        self._byte_base = base_of_bytes([token for row in sample for token in row.data])
        self._id_base = base_of_ids([row.id for row in sample], self._byte_base == 10, cycles)
        return decimal_remarks(self._id_base, self._byte_base)

    def _frame(self, fields: dict[str, str], tokens: list[str]) -> Frame:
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
        length = number(fields["length"], 10, "a length") if "length" in fields else len(tokens)
        if flags & REMOTE:
            return remote_frame(time, channel, can_id, flags, length)
        if length not in DLC_LENGTHS:
            raise Unreadable(f"no frame has {length} bytes")
        self.refuse_half_a_byte(tokens[:length])
        ends_in_whole_byte = all(len(token.removeprefix("0x")) == 2 for token in tokens[-1:])
        self.states_length = "length" in fields and self._byte_base == 16 and ends_in_whole_byte
        data = payload(tokens, length, self._byte_base, padded=False, spare=self._has_padding)
        return make_frame(time, channel, can_id, flags, data)


def _counts_the_rest(tokens: Sequence[str]) -> bool:
    return bool(tokens) and tokens[0] in (f"{len(tokens) - 1}", f"{len(tokens) - 1:02}")


def _is_plainly_a_row(id_text: str, tokens: list[str]) -> bool:
    """Rather than an ID and its bytes in groups, or any other line of numbers."""
    digits, widths = id_text.removeprefix("0x"), {len(token.removeprefix("0x")) for token in tokens}
    if len(digits) < 3 or max(widths) > 3:
        return False
    if len(tokens[0]) == 1 and _counts_the_rest(tokens):
        return True
    is_an_id = re.fullmatch(f"0?[0-7]{HEX}{{2}}|[01]?{HEX}{{7}}", digits)
    return bool(is_an_id) and widths == {2} and len(tokens) >= (1 if len(digits) % 2 else 3)
