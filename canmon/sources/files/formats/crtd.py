"""OVMS's CRTD."""

import re

from canmon.frame import EXTENDED, Notice, NoticeKind
from canmon.sources.files.formats.base import NOISE, Format, Legible, Reading, Unreadable, byte_list, make_frame, number

# 1700000000.005000 1R11 4F4 8c 0a 05 92 09 08 00 00
_ROW = re.compile(r"(-?\d+(?:\.\d+)?)\s+(\d*)(?:[RT](11|29)|(C[A-Z]{2}))(?:\s+(.*))?")


class Crtd(Format):
    states_length = False

    def read(self, line: str) -> Reading:
        row = _ROW.fullmatch(line)
        if row is None:
            return None
        time_text, channel, width, comment, rest = row.groups("")
        if comment == "CER":
            return Notice(NoticeKind.BUS_STATE, self.seconds(time_text), channel or None, "controller error")
        if comment:
            return NOISE
        if not rest:
            raise Unreadable("a CRTD row without an ID")
        id_text, *tokens = rest.split()
        can_id, flags = number(id_text, 16, "an ID"), EXTENDED if width == "29" else 0
        time = self.seconds(time_text)
        self.legible = Legible(time, channel or None)
        if tokens:
            self.note_id(can_id, flags)
        return make_frame(time, channel or None, can_id, flags, byte_list(tokens))
