"""Kvaser CanKing's text log, in hex or decimal."""

import re
from collections.abc import Sequence

from canmon.frame import BIT_RATE_SWITCH, EXTENDED, FD
from canmon.sources.files.formats.base import (
    NOISE,
    Format,
    Reading,
    Row,
    error_frame,
    make_frame,
    number,
    payload,
    remote_frame,
)
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Mendable, Unreadable
from canmon.sources.files.units import Cycles

#  0    1882D0F3 X       8  5F  F7  10  27  40  1F  40  1F      0.030000 R
_ROW = pattern(r"(\d+)\s+(\w+)\s+(?:([A-Z]{1,4}|ErrorFrame)\s+)?(?:(\d{1,2})\s+(.*?))?\s*(\d+[.,]\d+)\s+[RT]")
_HEADING = pattern(r"Chn\s+Identifier\s+Flg")


class CanKing(Format):
    def __init__(self) -> None:
        super().__init__()
        self._base: int | None = None
        self._established = False

    def read(self, line: str) -> Reading:
        if _HEADING.match(line):
            self._established = True
            return NOISE
        row = _ROW.fullmatch(line) if line[-1] in "RT" else None
        if row is None:
            if self._established and re.match(r"\d+\s+[0-9A-F]+\b", line):
                raise Unreadable("a CanKing row that is cut or damaged")
            return None
        channel, id_text, letters, length, rest, time_text = row.groups("")
        tokens = rest.split()
        self.begin_row(time_text, id_text=id_text, tokens=tokens)
        self._established = True
        time = self.clock.read(time_text)
        if letters == "ErrorFrame":
            return error_frame(time, channel)
        base = self._base = self._base or _evident_base(id_text, tokens)
        if base is None:
            raise Mendable("ambiguous: this row may be hex or decimal. Include more of the log")
        flags = (EXTENDED if "X" in letters else 0) | (FD if "F" in letters else 0)
        flags |= BIT_RATE_SWITCH if "B" in letters else 0
        can_id, size = number(id_text, base, "an ID"), number(length, 10, "a length")
        self.legible = Legible(time, channel)
        self.note_id(can_id, flags)
        if "R" in letters:
            return remote_frame(time, channel, can_id, flags, size)
        return make_frame(time, channel, can_id, flags, payload(tokens, size, base))

    def learn(self, sample: list[Row], cycles: Cycles) -> list[str]:
        self._base = next(filter(None, (_evident_base(row.id, row.data) for row in sample if row.data)), None)
        return super().learn(sample, cycles)


def _evident_base(id_text: str, tokens: Sequence[str]) -> int | None:
    """Nothing in the file names the base, but hex is padded to whole bytes and decimal is not."""
    if re.search("[A-Fa-f]", id_text + "".join(tokens)):
        return 16
    if len(id_text) > 8 or any(len(token) != 2 for token in tokens):
        return 10
    return 16 if any(re.match("0.", token) for token in (id_text, *tokens)) else None
