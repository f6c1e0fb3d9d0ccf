"""can-utils' candump, as a log or as it prints to the screen, and Battery-Emulator's look-alike."""

import re
import string
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise, repeat
from operator import itemgetter

from canmon.frame import (
    BIT_RATE_SWITCH,
    ERROR,
    ERROR_STATE,
    EXTENDED,
    FD,
    MAX_EXTENDED_ID,
    MAX_STANDARD_ID,
    Frame,
    Item,
    Notice,
    NoticeKind,
)
from canmon.log_format import CANDUMP_ERROR_BIT
from canmon.sources.files.formats.base import (
    Format,
    Legible,
    Reading,
    Unreadable,
    make_frame,
    number,
    payload,
    remote_frame,
)
from canmon.sources.files.formats.hex_text import hex_run

_TIME = r"(?:\(\s*(?P<time>[^)]*?)\s*\)\s*)?"
# (1700000000.000000) can0 2F4#1301D71133006400
_LOG = re.compile(_TIME + r"(?:cansend\s+)?(?:(?P<channel>[^\s#]+)\s+)?(?P<id>\w+)#(?P<rest>\S*)(?:\s+[RT])?")
#  (000.005000)  can0  RX - -  4F4   [8]  8C 0A 05 92 09 08 00 00
_SCREEN = re.compile(
    _TIME + r"(?!(?i:id)\b)(?P<channel>[A-Za-z][^\s:]*)\s+(?:[RT]X\s+(?P<brs>[B-])\s+(?P<esi>[E-])\s+)?"
    r"(?P<id>\w+)\s+(?:\[(?P<length>\d{1,2})\]|\{(?P<dlc>[0-9A-F])\})(?P<rest>.*)"
)
# (1700000000.000000) can0 2F
_START_OF_ROW = re.compile(
    r"\(\s*(?P<time>\d[^)]*?)\s*\)\s*(?P<channel>[A-Za-z][^\s:#]*)\s+(?P<id>\w*)(?P<more>\s+\[\d*|#\S*\s.*)?"
)
_DROPCOUNT = re.compile(r"DROPCOUNT: dropped (\d{1,12}) CAN frames? on '([^']*)'")
_EMULATOR_CHANNEL = re.compile(r"[RT]X(\d)")
_ONLY_PUNCTUATION = str.maketrans("", "", string.ascii_letters + string.digits + "._-")
_TIMES_TO_DECIDE_ON = 200


@lru_cache(maxsize=4096)
def _read_id(text: str) -> tuple[int, int]:
    can_id = number(text, 16, "an ID")
    if can_id & ~MAX_EXTENDED_ID == CANDUMP_ERROR_BIT:
        return can_id & MAX_EXTENDED_ID, ERROR
    digits = len(text.lower().removeprefix("0x"))
    if can_id > MAX_EXTENDED_ID or (digits <= 3 and can_id > MAX_STANDARD_ID):
        raise Unreadable(f"the ID {text} has more than {11 if digits <= 3 else 29} bits")
    return can_id, EXTENDED if digits == 8 or can_id > MAX_STANDARD_ID else 0


def _channel(name: str) -> str:
    """Battery-Emulator's RX0 and TX1 are the two directions of one bus."""
    emulator = _EMULATOR_CHANNEL.fullmatch(name)
    return str(int(emulator[1]) // 2) if emulator else name


class Candump(Format):
    def __init__(self) -> None:
        super().__init__()
        self._first_times: list[float] = []
        self._times_are_gaps = False
        self._elapsed = 0.0

    def read(self, line: str) -> Reading:
        if match := _LOG.fullmatch(line):
            if not match["time"] and not re.match(r"[0-9A-Fa-f]{3}|\d", match["id"]):
                return None  # "issue#12"
            self.states_length = False
            return self._log_line(match)
        if match := _SCREEN.fullmatch(line):
            self.states_length = not _EMULATOR_CHANNEL.fullmatch(match["channel"])  # whose bytes may be one digit
            return self._screen_line(match)
        if match := _DROPCOUNT.match(line):
            return Notice(NoticeKind.LOSS, None, match[2], "the kernel", int(match[1]))
        if match := _START_OF_ROW.fullmatch(line):
            self.legible = Legible(self._time(match["time"]), _channel(match["channel"]))
            if match["more"]:
                self.note_id(*_read_id(match["id"]))
            raise Unreadable("a candump line that is cut or damaged")
        return None

    def _time(self, text: str | None) -> float | None:
        if text is None:
            return None
        return self.date_and_time(text) if ":" in text else self.seconds(text)

    def _log_line(self, match: re.Match[str]) -> Frame:
        time, rest = self._time(match["time"]), match["rest"]
        self.legible = Legible(time, match["channel"])
        can_id, flags = _read_id(match["id"])
        if time is not None:  # otherwise the line may have lost its start
            self.note_id(can_id, flags)
        if remote := re.fullmatch(r"[Rr]([0-8]?)(?:_[0-9A-Fa-f])?", rest):
            return remote_frame(time, match["channel"], can_id, flags, int(remote[1] or 0))
        if rest.startswith("#"):
            fd_flags = number(rest[1:2], 16, "the CAN FD flags")
            flags |= FD | (BIT_RATE_SWITCH if fd_flags & 1 else 0) | (ERROR_STATE if fd_flags & 2 else 0)
            rest = rest[2:]
        data, blanks = hex_run(re.sub(r"_[9A-Fa-f]$", "", rest))
        if len(data) > 8 and not flags & FD:
            raise Unreadable(f"{len(data)} bytes are too many for classic CAN; CAN FD is written ID##0DATA")
        if flags & ERROR:
            return Frame(time, match["channel"], can_id, flags, data)
        return make_frame(time, match["channel"], can_id, flags | blanks, data)

    def _screen_line(self, match: re.Match[str]) -> Frame:
        time, channel, rest = self._time(match["time"]), _channel(match["channel"]), match["rest"].strip()
        self.legible = Legible(time, channel)
        can_id, flags = _read_id(match["id"])
        self.note_id(can_id, flags)
        length = int(match["length"]) if match["length"] else min(8, int(match["dlc"], 16))
        if rest.startswith("remote request"):
            return remote_frame(time, channel, can_id, flags, length)
        flags |= FD if len(match["length"] or "") == 2 else 0
        flags |= (BIT_RATE_SWITCH if match["brs"] == "B" else 0) | (ERROR_STATE if match["esi"] == "E" else 0)
        tokens = re.split(r"(?:^|\s)(?:['`]|ERRORFRAME)", rest)[0].split()
        if len(tokens) == 1 and "`" in tokens[0]:
            tokens = tokens[0].split("`")[::-1]  # -S
        if tokens and all(re.fullmatch("[01]{8}", token) for token in tokens):
            tokens = [f"{int(token, 2):02X}" for token in tokens]  # -i
        data = payload(tokens, length, padded=channel == match["channel"])
        return (
            Frame(time, channel, can_id, ERROR, data)
            if flags & ERROR
            else make_frame(time, channel, can_id, flags, data)
        )

    def read_block(self, block: str) -> list[Frame] | None:
        """Many plain log lines at once, which is several times faster. None leaves them to `read`."""
        shape = block[: block.find("\n") + 1].translate(_ONLY_PUNCTUATION)
        count = block.count("\n")
        if shape not in ("()  #\n", "()  # \n") or block.translate(_ONLY_PUNCTUATION) != shape * count:
            return None
        width = len(shape) - 2
        fields = block.replace("(", "").replace(") ", " ").replace("#", " ").split()
        if len(fields) != width * count or (width == 5 and not set(fields[4::5]) <= {"R", "T"}):
            return None
        stamps = fields[::width]
        if "(." in block or not "".join(stamps).replace(".", "").isdigit():  # float() takes more than times
            return None
        try:
            self.seconds(stamps[0])
            times = list(map(float, stamps))
            ids = list(map(_read_id, fields[2::width]))
            payloads = list(map(bytes.fromhex, fields[3::width]))
        except (ValueError, Unreadable):
            return None
        if max(map(len, payloads)) > 8 or max(times) >= 1e20:
            return None
        names = fields[1::width]
        channels: Iterable[str] = repeat(names[0]) if names.count(names[0]) == count else names
        self.states_length = False
        rows = zip(times, channels, map(itemgetter(0), ids), map(itemgetter(1), ids), payloads, strict=False)
        return list(map(tuple.__new__, repeat(Frame), rows))

    def add_up_gaps(self, items: list[Item]) -> None:
        """`-td` prints the gap since the last frame where `-tz` prints a time. Only their course tells them apart."""
        batches = [item for item in items if isinstance(item, list)]
        if len(self._first_times) < _TIMES_TO_DECIDE_ON and not self._times_are_gaps:
            self._elapsed = sum(self._first_times)
            self._first_times += [frame.time for batch in batches for frame in batch if frame.time is not None]
            self._times_are_gaps = _look_like_gaps(self._first_times)
        if self._times_are_gaps:
            for batch in batches:
                for index, frame in enumerate(batch):
                    if frame.time is not None:
                        self._elapsed += frame.time
                        batch[index] = frame._replace(time=round(self._elapsed, 9))


def _look_like_gaps(times: list[float]) -> bool:
    if len(times) < 3 or min(times) < 0 or max(times) >= 1000 or times[0] > 10:
        return False
    if len(set(times[1:])) == 1:
        return times[0] == 0 and times[1] > 0 and len(times) > 3
    quarter = len(times) // 4
    climbs = quarter >= 3 and min(times[-quarter:]) > max(times[:quarter])
    return not climbs and sum(after < before for before, after in pairwise(times)) >= len(times) / 10
