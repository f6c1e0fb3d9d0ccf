"""Messages as python-can prints them."""

import re

from canmon.frame import BIT_RATE_SWITCH, ERROR, ERROR_STATE, EXTENDED, FD, Frame
from canmon.sources.files.formats.base import (
    Format,
    Reading,
    make_frame,
    number,
    payload,
    remote_frame,
)
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Unreadable

# Timestamp: 1700000000.020000    ID:      2f4    S Rx    DL:  5    e1 00 8a 10 10    Channel: can0
_ROW = pattern(r"Timestamp:\s*(\S+)\s+ID:\s*(\w+)\s+([SX]\b.*?)\bDLC?:\s*(\d{1,2})(.*?)(?:\sChannel:\s*(.*))?")
_FLAGS = {"X": EXTENDED, "F": FD, "BS": BIT_RATE_SWITCH, "EI": ERROR_STATE}


class Printed(Format):
    def read(self, line: str) -> Reading:
        if not line.startswith("Timestamp:"):
            return None
        row = _ROW.fullmatch(line)
        if row is None:
            if not self.is_surveyed and re.search("(?i)data|payload", line):
                return None  # a sketch's own labels
            raise Unreadable("a printed python-can message that is cut or damaged")
        self.begin_row(row[1])
        time, can_id, letters, length = (
            self.clock.read(row[1]),
            number(row[2], 16, "an ID"),
            row[3].split(),
            int(row[4]),
        )
        flags = sum(flag for letter, flag in _FLAGS.items() if letter in letters)
        self.legible = Legible(time, row[6])
        self.note_id(can_id, flags)
        if "R" in letters:
            return remote_frame(time, row[6], can_id, flags, length)
        tokens = row[5].partition("'")[0].split()
        if "E" in letters:
            return Frame(time, row[6], can_id, ERROR, payload(tokens, len(tokens)))
        return make_frame(time, row[6], can_id, flags, payload(tokens, length if flags & FD else min(length, 8)))
