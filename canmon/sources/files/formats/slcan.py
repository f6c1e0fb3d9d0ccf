"""The serial protocol of slcan (Lawicel) adapters."""

import re

from canmon.frame import BIT_RATE_SWITCH, DLC_LENGTHS, EXTENDED, FD
from canmon.sources.files.formats.base import (
    HEX,
    Format,
    Reading,
    make_frame,
    remote_frame,
)
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Unreadable

# t2F45E1008A1010, perhaps after the adapter's acknowledgements and before four digits of milliseconds
_ROW = pattern(f"[\\azZ]*(?:([trdb])([0-7]{HEX}{{2}})|([TRDB])([01]{HEX}{{7}}))({HEX})(\\w*)")
_START_OF_ROW = pattern(f"[tT][0-7]{HEX}{{2,}}")
_WRAP_MS = 60_000


class Slcan(Format):
    def __init__(self) -> None:
        super().__init__()
        self._ms = 0

    def read(self, line: str) -> Reading:
        row = _ROW.fullmatch(line)
        if row is None:
            if _START_OF_ROW.fullmatch(line):
                raise Unreadable("an slcan frame that is cut short")
            return None
        command, rest = (row[1] or row[3]).lower(), row[6]
        length = DLC_LENGTHS[min(int(row[5], 16), 15 if command in "db" else 8)]
        digits = 0 if command == "r" else 2 * length
        if len(rest) not in (digits, digits + 4) or not re.fullmatch(f"{HEX}*", rest):
            if command in "db":
                return None  # these letters also begin plain hex
            raise Unreadable(f"the length says {length} bytes, but '{rest}' is not that many in hex")
        time = None
        if rest[digits:]:
            self._ms += (int(rest[digits:], 16) - self._ms) % _WRAP_MS
            time = self._ms / 1000
        can_id, flags = int(row[2] or row[4], 16), EXTENDED if row[3] else 0
        if command == "r":
            return remote_frame(time, None, can_id, flags, length)
        flags |= {"d": FD, "b": FD | BIT_RATE_SWITCH}.get(command, 0)
        return make_frame(time, None, can_id, flags, bytes.fromhex(rest[:digits]))
