"""BusMaster's log."""

import re

from canmon.frame import EXTENDED, FD
from canmon.sources.files.formats.base import (
    NOISE,
    SPACED_DATA,
    Format,
    Reading,
    make_frame,
    number,
    payload,
    remote_frame,
)
from canmon.sources.files.formats.layout import Layout
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Unreadable

# 09:15:00:0050 Rx 1 0x4F4 s 8 8C 0A 05 92 09 08 00 00
_ROW = pattern(r"(\d+:\d+:\d+:\d+)\s+[RT]x\s+(\d+)\s+(\S+)\s+([sx])(r?)(-?fd)?\s+(\d{1,2})\b(.*)")
_START_OF_ROW = pattern(r"\d+:\d+:\d+:\d+\s+[RT]x?\b")
_STRICT = Layout(r"(?P<time>[\d:]{7,20})", rf" ([RT]x \d \w{{1,10}} [sx] \d){SPACED_DATA} ?")


class BusMaster(Format):
    def __init__(self) -> None:
        super().__init__()
        self._base: int | None = None

    def read(self, line: str) -> Reading:
        if line.startswith("***"):
            setting = line.strip("* ").upper()
            self._base = {"HEX": 16, "DEC": 10}.get(setting, self._base)
            if setting.endswith(" MODE"):
                self.clock.gives_gaps = setting == "RELATIVE MODE"
            self.revision += 1
            return NOISE
        row = _ROW.fullmatch(line)
        if row is None:
            if _START_OF_ROW.match(line):
                raise Unreadable("a BusMaster row that is cut or damaged")
            return None
        time_text, channel, id_text, width, remote, fd, length, rest = row.groups()
        tokens = rest.split()
        self.begin_row(time_text)
        time = self.clock.read(time_text)
        base = self._base or _evident_base(id_text, tokens)
        self.states_length = base == 16
        can_id, flags = number(id_text, base, "an ID"), (EXTENDED if width == "x" else 0) | (FD if fd else 0)
        self.legible = Legible(time, channel)
        self.note_id(can_id, flags)
        if remote:
            return remote_frame(time, channel, can_id, flags, int(length))
        return make_frame(time, channel, can_id, flags, payload(tokens, int(length), base))

    def layout(self) -> Layout | None:
        return _STRICT if self._base == 16 else None


def _evident_base(id_text: str, tokens: list[str]) -> int:
    if re.search("[xA-Fa-f]", id_text + "".join(tokens)):
        return 16
    if any(len(token) != 2 for token in tokens):
        return 10
    raise Unreadable("ambiguous: this row may be hex or decimal. Include the log's ***HEX*** or ***DEC*** line")
