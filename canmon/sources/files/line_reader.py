"""Reading lines of any known form, mixed or not. Each is a frame, plainly not a frame, or named as unreadable."""

import re
from collections import deque
from copy import deepcopy
from typing import NoReturn

from canmon import limits
from canmon.frame import REMOTE, Fields, Frame, Notice
from canmon.sources.files.formats import rows
from canmon.sources.files.formats.asc import Asc
from canmon.sources.files.formats.base import HEX, NOISE, Format, Reading, Unfinished
from canmon.sources.files.formats.busmaster import BusMaster
from canmon.sources.files.formats.candump import Candump, Cansend
from canmon.sources.files.formats.canking import CanKing
from canmon.sources.files.formats.crtd import Crtd
from canmon.sources.files.formats.firmware import Firmware
from canmon.sources.files.formats.headings import NUL_STAND_IN
from canmon.sources.files.formats.json_records import JsonRecords
from canmon.sources.files.formats.notes import Notes
from canmon.sources.files.formats.printed import Printed
from canmon.sources.files.formats.slcan import Slcan
from canmon.sources.files.formats.table import Table
from canmon.sources.files.formats.trc import Trc
from canmon.sources.files.formats.typed import Typed
from canmon.sources.files.patterns import pattern
from canmon.sources.files.pieces import Run
from canmon.sources.files.problems import BadLine, Doubt, Legible, Mendable, Unreadable
from canmon.sources.files.stream import CUT_MARK

Outcome = Frame | Notice | BadLine | Doubt

_TERMINAL_ESCAPE = pattern(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[()][0-9A-B])")
_COMMENT_OR_PROMPT = pattern(
    r"#|//|;|\$\s|>>> |(?:\([\w.-]+\) )?(?:\[?[\w.-]+@[\w.-]+[: ][^$#%]*[$#%](?:\s|$)|(?:PS )?[A-Z]:\\[^>]*>|PS [^>]*>)"
)
# 09:15:00.000 > [Pylontech]      [09:15:01][D][canbus:069]:      D (81200) battery:
_CONSOLE_PREFIX = pattern(
    r"(?:(?P<stamp>\[?(?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.,:]\d{3,}\]?|\]|(?= ?-?>))|[EWIDV] \(\d+\) [\w.-]+:)"
    r"\s*(?:-?>\s*)?|\[(?:[A-Z]{1,2}|(?=[^\]]*[G-WYZg-wyz])[A-Za-z][^\]]{1,40})\]:?\s*)+"
)
_BYTE = f"(?:0x)?{HEX}{{2}}"
_FRAME_LIKE = pattern(
    rf"\b{HEX}{{3,8}}#|^\(\s*\d+[.-]\d*|\b{HEX}{{3,8}}\s+\[\d|(?:\b{_BYTE}[\s,;]+){{3}}{_BYTE}\b|\b\w{{3,8}}\s+(?:{_BYTE}\s+){{2}}"
    rf"{_BYTE}$|(?i:\bid\s*[:=]\s*(?:0x)?{HEX}+\b.*\b(?:data|dlc|len))|^v?can\d+\s+{HEX}+$|(?:[,;]{HEX}{{1,2}}){{6}}"
    rf"|\b(?:0x)?{HEX}{{3,8}}\W+{HEX}{{16}}\b|(?:\b{HEX}{{1,2}}\s+){{7}}{HEX}{{1,2}}\b"
)
_TOO_LONG_FOR_CAN = pattern(rf"(?:\b{HEX}{{2}} ){{10}}")
_DATABASE = pattern(r'VERSION "|NS_ ?:|BO_ \d+ \w+ ?:')
_NOTHING_LEGIBLE = Legible()
_RECENT_FRAMES = 200


class LineReader:
    def __init__(self, default_id: tuple[int, bool] | None, is_argument: bool) -> None:
        """An argument was meant as a frame, so nothing in it counts as noise."""
        self._is_argument = is_argument
        self.notes, self.asc = Notes(), Asc()
        self._table, self._firmware, self._typed, self._cansend = Table(), Firmware(), Typed(default_id), Cansend()
        self._exact: list[Format] = [self._cansend, self._table, Candump(), Trc(), Crtd(), CanKing(), self.asc]
        self._exact += [BusMaster(), Printed(), Slcan(), JsonRecords(), *map(rows.Rows, rows.KINDS)]
        self.formats = [self.notes, *self._exact, self._firmware, self._typed]
        self.latest: Format = self._typed  # the format of the last frame
        self.tried: Format = self._typed  # the format that has the current line in hand
        self.number = 0  # of the lines read
        self.recent: deque[Fields] = deque(maxlen=_RECENT_FRAMES)
        self.first_words: tuple[int, str] | None = None
        self._unfinished: tuple[int, str, Unfinished] | None = None
        self._opened_by: Format = self._typed
        self._waited = 0
        self._run = Run()
        self._message = ""  # the current line without a console's prefix
        self._has_stamp = self._stamps_are_told = self._is_database = False

    @property
    def is_between_frames(self) -> bool:
        return self._unfinished is None

    def copy(self) -> "LineReader":
        """One that can read ahead without changing this one."""
        copies: dict[int, object] = {id(each): each.copy() for each in self.formats}
        return deepcopy(self, copies | {id(self.recent): self.recent.copy()})

    def read(self, line: str, ended: bool = True) -> list[Outcome]:
        """NeedsSurvey leaves the line unread."""
        is_cut = line.endswith(CUT_MARK)
        line = _cleaned(line.removesuffix(CUT_MARK))
        outcomes = self._continue(line, ended and not is_cut) if self._unfinished else None
        if outcomes is None:
            outcomes = self._begin(line, ended and not is_cut)
        self.number += 1
        if is_cut and any(isinstance(outcome, Doubt) for outcome in outcomes):
            self.recent.pop()
            problem = Unreadable("the input breaks off in the middle of this frame")
            return [BadLine(self.number, line, problem, self._legible(self.tried.legible))]
        return outcomes

    def refuse(self, line: str, problem: Unreadable) -> BadLine:
        self.number += 1
        return BadLine(self.number, line, problem)

    def note_frames(self, frames: list[Fields]) -> None:
        """These were read from a line each, by the latest format's strict pattern."""
        self.number += len(frames)
        self.recent.extend(frames[-_RECENT_FRAMES:])
        self._run.length += len(frames)

    def finish(self) -> list[Outcome]:
        """Gives up on a frame whose other lines have not come."""
        if self._unfinished is None:
            return []
        (number, line, unfinished), self._unfinished = self._unfinished, None
        return [BadLine(number, line, unfinished.problem, unfinished.legible)] if unfinished.problem else []

    def _continue(self, line: str, ended: bool) -> list[Outcome] | None:
        assert self._unfinished
        number, first_line, unfinished = self._unfinished
        if len(line) > limits.LINE_CHARACTERS:
            return None
        text = line.strip()
        prefix = _CONSOLE_PREFIX.match(text)
        self.tried = self._opened_by
        try:
            reading = unfinished.take(text[prefix.end() :] if prefix else text) if text else None
            if reading is None:
                return None
            if reading is unfinished:
                return []
            self._unfinished = None
            return self._outcomes(reading, line, ended)
        except Unreadable as problem:
            self._unfinished = None
            return [BadLine(number, first_line, problem, unfinished.legible)]

    def _begin(self, line: str, ended: bool) -> list[Outcome]:
        self.tried.legible = Legible()
        reading: Reading = None
        try:
            reading = self._read_line(line)
            if reading is None or isinstance(reading, tuple | list):
                outcomes = self._outcomes(reading, line, ended)
            else:
                outcomes = self.finish()
                self._unfinished, self._waited = (self.number + 1, line, reading), 0
                self._opened_by = self.tried
                return outcomes
        except Unreadable as problem:
            outcomes = [BadLine(self.number + 1, line, problem, self._legible(self.tried.legible))]
        if self._unfinished and line.strip():
            self._waited += 1
            if outcomes or self._waited > self._unfinished[2].patience:
                return self.finish() + outcomes
        return outcomes

    def _legible(self, legible: Legible) -> Legible:
        return legible._replace(channel=self.notes.channel_name(legible.channel))

    def _outcomes(self, reading: Reading, line: str, ended: bool) -> list[Outcome]:
        if isinstance(reading, Notice):
            return [reading]
        frames = [reading] if isinstance(reading, Frame) else reading if isinstance(reading, list) else []
        if not frames:
            return []
        if self.recent and self._run.is_broken_by(frames[0], Frame(*self.recent[-1]), self.tried, self._message):
            self._refuse_a_piece()
        frames = list(map(self.notes.complete, frames))
        doubt = self.tried.doubt or ("" if ended else self._doubt_about_last(frames[-1], line))
        if self._has_stamp and frames[0].time is None and not (doubt or self._stamps_are_told or self._is_argument):
            self._stamps_are_told = True
            doubt = "a console's stamps tell when it printed a line, not when the frame came, so timing is not judged"
        if self._run.reader is not self.tried:
            self._run = Run(self.tried, self._message)
        self._run.length += len(frames)
        self.latest = self.tried
        self.recent.extend(frames)
        return [*frames, Doubt(self.number + 1, line, doubt)] if doubt else [*frames]

    def _refuse_a_piece(self) -> NoReturn:
        self._run.length, self.tried.legible = 0, _NOTHING_LEGIBLE  # what follows may be of another form
        raise Unreadable("only a piece of a line like those before it")

    def _doubt_about_last(self, frame: Frame, line: str) -> str:
        """A last line without a line end may have been cut where it still looks whole."""
        if (self.tried.states_length and frame.data) or frame.flags & REMOTE:
            return ""
        lengths = [len(earlier[4]) for earlier in self.recent if earlier[1:4] == frame[1:4]]
        if lengths and len(frame.data) < min(lengths):
            raise Unreadable("the input ends in the middle of this frame")
        last_word = re.split(r"[\s,;#]", line)[-1].removeprefix("0x")
        may_be_decimal = len(last_word) == 2 and self.recent and re.fullmatch(r"[1-9]\d", last_word)
        whole = len(frame.data) in (8, *lengths) and len(last_word) != 1 and not may_be_decimal
        return "" if whole else "the last line has no line end, so this frame may be cut short"

    def _read_line(self, line: str) -> Reading:
        if len(line) > limits.LINE_CHARACTERS:
            advice = ". Give JSON with one record to a line" if line.startswith(("[{", '{"')) else ""
            raise Unreadable(f"longer than the limit of {limits.LINE_CHARACTERS} characters{advice}")
        text = line.strip().removeprefix("^C").removesuffix("^C").strip()
        if not text or self._is_database:
            return NOISE
        self._has_stamp, self._message = False, text
        if _COMMENT_OR_PROMPT.match(text):
            reading = self._read_comment(text)
        else:
            self.first_words = self.first_words or (self.number + 1, text)
            reading = self._read_words(line, text)
        if reading is None and self._is_argument:
            raise Unreadable("not a frame in any known form; a table needs its heading line")
        return reading

    def _read_comment(self, text: str) -> Reading:
        for candidate in self.formats:
            self._hand_to(candidate)
            if (reading := candidate.read_comment(text)) is not None:
                return reading
        if re.match(f"[#;](?:[RT]X;|[0-8];)?(?:0x)?{HEX}{{2}}[0-9A-Fa-fx;]*$", text) and self._run.has_piece(text):
            self._refuse_a_piece()
        return None

    def _read_words(self, line: str, text: str) -> Reading:
        if (reading := self._try_exact_formats(line, text)) is not None:
            return reading
        if not self.recent and _DATABASE.match(text):
            self._is_database = True
            raise Mendable("this is a DBC, not a log. Give it with --profile, and the log beside it")
        message = text
        if prefix := _CONSOLE_PREFIX.match(text):
            self._has_stamp, message = bool(prefix["stamp"]), text[prefix.end() :]
            self._message = message
            if message and (reading := self._try_exact_formats(message, message)) is not None:
                return reading
        self._hand_to(self._firmware)
        if (reading := self._firmware.read(message)) is not None:
            return reading
        # Firmware dumps its other links in hex too.
        is_worded = prefix and re.search("[G-WYZg-wyz]", message) and not re.search(r"(?i)\bcan\b|#", message)
        if is_worded and self._run.has_piece(message):
            self._refuse_a_piece()
        if is_worded and (self._firmware.has_frames or _TOO_LONG_FOR_CAN.search(message)):
            return NOISE
        self._hand_to(self._typed)
        is_a_sentence = prefix and re.match("[A-Za-z]*[G-WYZg-wyz]", message)
        reading = None if is_a_sentence else self._typed.read(message)
        if reading is None and _FRAME_LIKE.search(message):
            raise Unreadable("not a frame in any known form; a table needs its heading line")
        if reading is None and self._run.has_piece(message):
            self._refuse_a_piece()
        return reading

    def _try_exact_formats(self, line: str, text: str) -> Reading:
        """The format that read the last frame goes first."""
        first = [] if self.latest in (self._firmware, self._typed) else [self.latest]
        for candidate in first + self._exact:
            if candidate.is_forgiving and candidate not in first and isinstance(self._run.reader, rows.Rows):
                continue  # it would take a piece of another tool's row
            self._hand_to(candidate)
            if (reading := candidate.read(line if candidate is self._table else text)) is not None:
                return reading
        return None

    def _hand_to(self, candidate: Format) -> None:
        self.tried, candidate.legible, candidate.doubt = candidate, _NOTHING_LEGIBLE, ""


def _cleaned(line: str) -> str:
    if "\0" in line:
        line = re.sub("\0+", NUL_STAND_IN, line)
    return _TERMINAL_ESCAPE.sub("", line) if "\x1b" in line and len(line) <= limits.LINE_CHARACTERS else line
