"""can-utils' candump, as a log or as it prints to the screen, cansend's commands, and Battery-Emulator's look-alike."""

import re
from itertools import pairwise

from canmon.frame import (
    BIT_RATE_SWITCH,
    ERROR,
    ERROR_STATE,
    EXTENDED,
    FD,
    MAX_EXTENDED_ID,
    MAX_STANDARD_ID,
    Frame,
    Notice,
    NoticeKind,
)
from canmon.log_format import CANDUMP_ERROR_BIT
from canmon.sources.files.formats.base import (
    HEX,
    SPACED_DATA,
    Format,
    Reading,
    make_frame,
    number,
    payload,
    remote_frame,
)
from canmon.sources.files.formats.hex_text import hex_run
from canmon.sources.files.formats.layout import Layout
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Legible, Unreadable

_TIME = r"(?:\(\s*(?P<time>[^)]*?)\s*\)\s*)?"
# Without a time, brackets are a console's tag.
_CHANNEL = r"(?P<channel>(?![\d.:]{3}|\()(?(time)[^\s#]+|[^\s#()\[\]]+))"
# (1700000000.000000) can0 2F4#1301D71133006400
_LOG = pattern(_TIME + rf"(?:{_CHANNEL}\s+)?(?P<id>\w+)#(?P<rest>\S*)(?:\s+[RT])?")
#  (000.005000)  can0  RX - -  4F4   [8]  8C 0A 05 92 09 08 00 00
_SCREEN = pattern(
    _TIME + r"(?!(?i:id)\b)(?P<channel>[A-Za-z][^\s:]*)\s+(?:[RT]X\s+(?P<brs>[B-])\s+(?P<esi>[E-])\s+)?"
    r"(?P<id>\w+)\s+(?:\[(?P<length>\d{1,2})\]|\{(?P<dlc>[0-9A-F])\})(?P<rest>.*)"
)
# (1700000000.000000) can0 2F
_START_OF_ROW = pattern(
    r"\(\s*(?P<time>\d[^)]*?)\s*\)\s*(?P<channel>[A-Za-z][^\s:#]*)\s+(?P<id>\w*)(?P<more>\s+\[\d*|#\S*\s.*)?"
)
_CANSEND = pattern(r"(?<![\w-])cansend\s+([^\s#]+)\s+[\"']?(\w+)#([^\s;&|\"']*)((?: +\w\w\b)*)")
_DROPCOUNT = pattern(r"DROPCOUNT: dropped (\d{1,12}) CAN frames? on '([^']*)'")
_EMULATOR_CHANNEL = pattern(r"[RT]X(\d)")

_STRICT_TIME = r"\((?P<time>[0-9.]{1,30})"
_STRICT_LOG = Layout(_STRICT_TIME, rf"\) ([0-9A-Za-z_ .-]{{1,40}}#(?:#[0-7])?)(?P<data>{HEX}{{0,128}})(?: [RT])?")
_STRICT_SCREEN = r"([a-zA-Z][\w .-]{1,60}\[\d\d?\])" + rf" ?{SPACED_DATA} ?"
_STRICT_TIMED_SCREEN = Layout(f" ?{_STRICT_TIME}", rf"\) {{1,9}}{_STRICT_SCREEN}")
_STRICT_UNTIMED_SCREEN = Layout("", rf" {{0,9}}{_STRICT_SCREEN}")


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


def _compact_frame(time: float | None, channel: str | None, id_text: str, rest: str) -> Frame:
    """`rest` is what follows the first #."""
    can_id, flags = _read_id(id_text)
    if remote := re.fullmatch(r"[Rr]([0-8]?)(?:_[0-9A-Fa-f])?", rest):
        return remote_frame(time, channel, can_id, flags, int(remote[1] or 0))
    if rest.startswith("#"):
        fd_flags = number(rest[1:2], 16, "the CAN FD flags")
        flags |= FD | (BIT_RATE_SWITCH if fd_flags & 1 else 0) | (ERROR_STATE if fd_flags & 2 else 0)
        rest = rest[2:]
    data, blanks = hex_run(re.sub(r"_[9A-Fa-f]$", "", rest))
    if len(data) > 8 and not flags & FD:
        raise Unreadable(f"{len(data)} bytes are too many for classic CAN; CAN FD is written ID##0DATA")
    if flags & ERROR:
        return Frame(time, channel, can_id, flags, data)
    return make_frame(time, channel, can_id, flags | blanks, data)


class Cansend(Format):
    """The frames of a shell's command line, with or without its prompt."""

    states_length = False

    def read(self, line: str) -> Reading:
        commands = _CANSEND.findall(line) if "cansend" in line else []
        frames = [
            _compact_frame(None, channel, id_text, rest + spaced.replace(" ", "."))
            for channel, id_text, rest, spaced in commands
        ]
        return frames or None

    read_comment = read


class Candump(Format):
    may_be_a_tail = True

    def __init__(self) -> None:
        super().__init__()
        self._layout = _STRICT_LOG

    def read(self, line: str) -> Reading:
        if match := _LOG.fullmatch(line):
            if not match["time"] and not re.match(r"[0-9A-Fa-f]{3}|\d", match["id"]):
                return None  # "issue#12"
            time = self._begin(match, match["channel"])
            self.states_length, self._layout = False, _STRICT_LOG
            if time is not None:  # otherwise the line may have lost its start
                self.note_id(*_read_id(match["id"]))
            return _compact_frame(time, match["channel"], match["id"], match["rest"])
        if match := _SCREEN.fullmatch(line):
            return self._screen_line(match)
        if match := _DROPCOUNT.match(line):
            return Notice(NoticeKind.LOSS, None, match[2], "the kernel", int(match[1]))
        if match := _START_OF_ROW.fullmatch(line):
            self._begin(match, _channel(match["channel"]))
            if match["more"]:
                self.note_id(*_read_id(match["id"]))
            raise Unreadable("a candump line that is cut or damaged")
        return None

    def learn_from_frames(self, frames: list[Frame]) -> list[str]:
        self.clock.gives_gaps = _have_gaps_for_times(frames)
        return ["the times do not rise, so they were taken as the gaps of candump -td."] * self.clock.gives_gaps

    def layout(self) -> Layout:
        return self._layout

    def _begin(self, match: re.Match[str], channel: str | None) -> float | None:
        if match["time"] is None:
            self.begin_row(id_text=match["id"])
            return None
        self.begin_row(match["time"], id_text=match["id"], tokens=match.groupdict().get("rest", "").split())
        self.legible = Legible(self.clock.read(match["time"]), channel)
        return self.legible.time

    def _screen_line(self, match: re.Match[str]) -> Frame:
        channel, rest = _channel(match["channel"]), match["rest"].strip()
        time = self._begin(match, channel)
        self._layout = _STRICT_TIMED_SCREEN if match["time"] else _STRICT_UNTIMED_SCREEN
        self.states_length = channel == match["channel"]  # Battery-Emulator's bytes may be one digit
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
        self.refuse_half_a_byte(tokens)
        data = payload(tokens, length, padded=self.states_length)
        if flags & ERROR:
            return Frame(time, channel, can_id, ERROR, data)
        return make_frame(time, channel, can_id, flags, data)


def _have_gaps_for_times(frames: list[Frame]) -> bool:
    """`-td` prints the gap since the last frame where `-tz` prints a time. Only their course tells them apart."""
    by_channel: dict[str | None, list[float]] = {}
    for frame in frames:
        if frame.time is not None:
            by_channel.setdefault(frame.channel, []).append(frame.time)
    times = [frame.time for frame in frames if frame.time is not None]
    if len(times) < 3 or min(times) < 0 or max(times) >= 1000 or times[0] > 10:
        return False
    if len(set(times[1:])) == 1:
        return times[0] == 0 and times[1] > 0 and len(times) > 3
    return not all(map(_rise, by_channel.values()))


def _rise(times: list[float]) -> bool:
    """On the whole: a clock may be set back, and neighbours may have changed places."""
    quarter = len(times) // 4
    if quarter >= 3 and min(times[-quarter:]) > max(times[:quarter]):
        return True
    steps_back = sum(after < before for before, after in pairwise(times))
    return steps_back < len(times) / 10 or all(later > time for time, later in zip(times, times[2:], strict=False))
