"""Reading lines of any known form, mixed or not. No line that looks like a frame is dropped in silence."""

import re
from collections.abc import Iterable, Iterator

from canmon import limits
from canmon.frame import REMOTE, Frame, Item, Notice, NoticeKind
from canmon.protocol.profile import IdKey
from canmon.sources.files.formats.asc import Asc
from canmon.sources.files.formats.base import HEX, NOISE, Format, Legible, Reading, Unreadable
from canmon.sources.files.formats.busmaster import BusMaster
from canmon.sources.files.formats.candump import Candump
from canmon.sources.files.formats.canking import CanKing
from canmon.sources.files.formats.crtd import Crtd
from canmon.sources.files.formats.notes import Notes
from canmon.sources.files.formats.printed import Printed
from canmon.sources.files.formats.slcan import Slcan
from canmon.sources.files.formats.table import NUL_STAND_IN, Table
from canmon.sources.files.formats.trc import Trc
from canmon.sources.files.formats.typed import Typed

COARSE_RESOLUTION = 0.005

_TERMINAL_ESCAPE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[()][0-9A-B])")
_COMMENT_OR_PROMPT = re.compile(
    r"#|//|;|\$\s|>>> |(?:\([\w.-]+\) )?(?:\[?[\w.-]+@[\w.-]+[: ][^$#%]*[$#%](?:\s|$)|(?:PS )?[A-Z]:\\[^>]*>|PS [^>]*>)"
)
_BYTE = f"(?:0x)?{HEX}{{2}}"
_FRAME_LIKE = re.compile(
    rf"\b{HEX}{{3,8}}#|^\(\s*\d+[.-]\d*|\b{HEX}{{3,8}}\s+\[\d|(?:\b{_BYTE}[\s,;]+){{3}}{_BYTE}\b|\b\w{{3,8}}\s+(?:{_BYTE}\s+){{2}}"
    rf"{_BYTE}$|(?i:\bid\s*[:=]\s*(?:0x)?{HEX}+\b.*\b(?:data|dlc|len))|^v?can\d+\s+{HEX}+$|(?:[,;]{HEX}{{1,2}}){{6}}"
    rf"|\b(?:0x)?{HEX}{{3,8}}\W+{HEX}{{16}}\b"
)


class TextReader:
    def __init__(self, name: str, default_id: IdKey | None = None, strict: bool = False) -> None:
        """`strict` is for text that was meant as a frame, where nothing counts as noise."""
        self._name = name
        self._strict = strict
        self._candump, self._table, self._notes, self._typed = Candump(), Table(), Notes(), Typed(default_id)
        self._formats: list[Format] = [self._candump, Trc(), Crtd(), CanKing(), Asc(), BusMaster(), Printed(), Slcan()]
        self._latest: Format = self._typed
        self._tried: Format = self._typed
        self._line_number = 0
        self._resolution_told = False
        self._recent: list[Frame] = []

    def read(self, blocks: Iterable[str]) -> Iterator[Item]:
        for block in blocks:
            items = self._read_block(block)
            if self._latest is self._candump:
                self._candump.add_up_gaps(items)
            if not self._resolution_told and (step := self._latest.resolution) is not None:
                self._resolution_told = True
                if step >= COARSE_RESOLUTION:
                    yield Notice(NoticeKind.STATED_RESOLUTION, step)
            yield from items
            self._recent = next((item for item in reversed(items) if isinstance(item, list)), self._recent)

    def _read_block(self, block: str) -> list[Item]:
        if block.endswith("\n") and (frames := self._candump.read_block(block)):
            self._line_number += len(frames)
            self._latest = self._candump
            return [frames]
        items: list[Item] = []
        *whole, unended = block.split("\n")
        for line in whole:
            self._add(items, line, ended=True)
        if unended:
            self._add(items, unended, ended=False)
        return items

    def _add(self, items: list[Item], line: str, ended: bool) -> None:
        self._line_number += 1
        self._typed.doubt = doubt = ""
        self._tried.legible = Legible()
        try:
            reading = self._read_line(line)
            if isinstance(reading, Frame):
                doubt = self._typed.doubt or ("" if ended else self._doubt_about_last(reading, line))
        except Unreadable as reason:
            time, channel, key = self._tried.legible
            text = self._located(str(reason), line)
            reading = Notice(NoticeKind.UNREADABLE, time, self._notes.channel_name(channel), text, id=key)
        if isinstance(reading, Notice):
            items.append(reading)
        elif isinstance(reading, Frame):
            if items and isinstance(items[-1], list):
                items[-1].append(self._notes.complete(reading))
            else:
                items.append([self._notes.complete(reading)])
        if doubt:
            items.append(Notice(NoticeKind.REMARK, text=self._located(doubt, line)))

    def _located(self, reason: str, line: str) -> str:
        shown = " ".join(line[:200].split())
        where = self._name if self._strict else f"{self._name}, line {self._line_number}"
        return f"{where}: {reason:.200}: {shown[:80]}{'...' if len(shown) > 80 else ''}"

    def _doubt_about_last(self, frame: Frame, line: str) -> str:
        """A last line without a line end may have been cut where it still looks whole."""
        if (self._latest.states_length and frame.data) or frame.flags & REMOTE:
            return ""
        lengths = [len(earlier.data) for earlier in self._recent if earlier[1:4] == frame[1:4]]
        if lengths and len(frame.data) < min(lengths):
            raise Unreadable("the input ends in the middle of this frame")
        last_word = re.split(r"[\s,;#]", line)[-1].removeprefix("0x")
        may_be_decimal = len(last_word) == 2 and self._recent and re.fullmatch(r"[1-9]\d", last_word)
        whole = len(frame.data) in (8, *lengths) and len(last_word) != 1 and not may_be_decimal
        return "" if whole else "the last line has no line end, so this frame may be cut short"

    def _read_line(self, line: str) -> Reading:
        if "\0" in line:
            line = re.sub("\0+", NUL_STAND_IN, line)
        if len(line) > limits.LINE_CHARACTERS:
            raise Unreadable(f"longer than the limit of {limits.LINE_CHARACTERS} characters")
        if "\x1b" in line:
            line = _TERMINAL_ESCAPE.sub("", line)
        text = line.strip().removeprefix("^C").removesuffix("^C").strip()
        if not text:
            return NOISE
        reading = self._try_formats(line, text)
        if reading is None and (self._strict or _FRAME_LIKE.search(text)):
            raise Unreadable("not a frame in any known form; a table needs its heading line")
        return reading

    def _try_formats(self, line: str, text: str) -> Reading:
        if _COMMENT_OR_PROMPT.match(text):
            return self._read_comment(line, text)
        # The format that read the last frame goes first; the forgiving one always goes last.
        first = () if self._latest is self._typed else (self._latest,)
        for candidate in (*first, self._table, *self._formats, self._typed):
            self._tried, candidate.legible = candidate, Legible()
            reading = candidate.read(line if candidate is self._table else text)
            if isinstance(reading, Frame):
                self._latest = candidate
            if reading is not None:
                return reading
        return None

    def _read_comment(self, line: str, text: str) -> Reading:
        """Some comments carry a format's settings, and a table's row may begin with its separator or with #N/A."""
        for candidate in (self._notes, *self._formats):
            if isinstance(candidate, Notes | Trc) and (reading := candidate.read(text)) is not None:
                return reading
        if re.match(r";|#(#+[,;\t]|[A-Z]+[/!?])", text) and (reading := self._table.read(line)) is not None:
            return reading
        return None if self._strict else NOISE
