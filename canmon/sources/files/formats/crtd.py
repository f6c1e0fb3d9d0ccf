"""OVMS's CRTD."""

from canmon.frame import EXTENDED, Notice, NoticeKind
from canmon.sources.files.formats.base import (
    HEX,
    NOISE,
    SPACED_DATA,
    Format,
    Reading,
    byte_list,
    make_frame,
    number,
)
from canmon.sources.files.formats.layout import Layout
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Unreadable

# 1700000000.005000 1R11 4F4 8c 0a 05 92 09 08 00 00
_ROW = pattern(r"(-?\d+(?:\.\d+)?)\s+(\d*)(?:[RT](11|29)|(C[A-Z]{2}))(?:\s+(.*))?")
_STRICT = Layout(r"(?P<time>[\d.]{1,30})", rf" (\d?[RT](?:11|29) {HEX}{{1,8}}){SPACED_DATA} ?")


class Crtd(Format):
    states_length = False
    may_be_a_tail = True

    def layout(self) -> Layout:
        return _STRICT

    def read(self, line: str) -> Reading:
        row = _ROW.fullmatch(line)
        if row is None:
            return None
        time_text, channel, width, comment, rest = row.groups("")
        if comment and comment != "CER":
            return NOISE
        self.begin_row(time_text, tokens=[] if comment else rest.split()[1:])
        time = self.clock.read(time_text)
        if comment:
            return Notice(NoticeKind.BUS_STATE, time, channel or None, "controller error")
        if not rest:
            raise Unreadable("a CRTD row without an ID")
        id_text, *tokens = rest.split()
        can_id, flags = number(id_text, 16, "an ID"), EXTENDED if width == "29" else 0
        self.legible = Legible(time, channel or None)
        if tokens:
            self.note_id(can_id, flags)
        self.refuse_half_a_byte(tokens)
        return make_frame(time, channel or None, can_id, flags, byte_list(tokens))
