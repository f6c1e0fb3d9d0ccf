"""Reading many lines at once by a log's strict layout, which is several times faster than a line at a time.

A bus repeats itself, so a line is only cut into its time and its wording, and most wordings are known already. What a
new one means is learnt from the line reader, so the two ways can't disagree on a channel, an ID or a flag.
"""

from collections.abc import Callable, Sequence
from itertools import compress, count, repeat
from operator import add, not_
from typing import Any

from canmon.frame import BLANK_SHIFT, ERROR, REMOTE, Content, Fields, Frame
from canmon.sources.files.formats.layout import Layout, LineKey
from canmon.sources.files.line_reader import LineReader, Outcome
from canmon.sources.files.problems import Unreadable

_Meaning = tuple[str | None, int, int, int]  # channel, ID, flags, length
_MEANINGS_KEPT = 8192
_WORDINGS_KEPT = 4096


class BlockReader:
    def __init__(self, take: Callable[[list[Outcome]], None], take_frames: Callable[[list[Fields]], None]) -> None:
        self._take = take
        self._take_frames = take_frames
        self._state: object = None
        self._meanings: dict[LineKey, _Meaning] = {}
        self._contents: dict[object, Content] = {}  # by wording

    def read(self, block: str, reader: LineReader) -> None:
        """`block` is whole lines. NeedsSurvey leaves the reader's count at the line that raised it."""
        lines = _Lines(block, reader)
        layout = reader.latest.layout() if reader.latest.is_surveyed and reader.is_between_frames else None
        if layout:
            state = _state(reader), layout.line.pattern
            if state != self._state or len(self._meanings) > _MEANINGS_KEPT:
                self._state, self._meanings, self._contents = state, {}, {}
            if len(self._contents) > _WORDINGS_KEPT:
                self._contents = {}
            self._read_strictly(block, layout, reader, lines)
        while lines.remain:
            self._take(lines.read_next())

    def _read_strictly(self, block: str, layout: Layout, reader: LineReader, lines: "_Lines") -> None:
        """Stops early where the layout no longer holds."""
        state = _state(reader)
        stamps, wordings = layout.cut(block)
        contents = list(map(self._contents.get, wordings))
        done = 0
        for index in compress(count(), map(not_, contents)):
            contents[index] = self._contents.get(wordings[index])
            if contents[index]:
                continue
            key, payload = layout.read(lines.all[index])
            if meaning := self._meanings.get(key):
                channel, can_id, flags, length = meaning
                contents[index] = self._contents[wordings[index]] = (channel, can_id, flags, payload[:length])
                continue
            if not self._hand_over(stamps[done:index], contents[done:index], reader):
                return
            outcomes, done = lines.read_next(), index + 1
            self._take(outcomes)
            if _state(reader) != state:
                return
            if key:
                self._learn(key, payload, outcomes)
        self._hand_over(stamps[done:], contents[done:], reader)

    def _hand_over(self, stamps: list[str], contents: list[Any], reader: LineReader) -> bool:
        """False if a time can't be read, and then none of the lines is taken."""
        if contents:
            try:
                times: Sequence[float | None] = reader.latest.clock.read_many(stamps) if stamps else []
            except Unreadable:
                return False
            frames = list(map(add, zip(times or repeat(None)), contents))
            reader.note_frames(frames)
            self._take_frames(frames)
        return True

    def _learn(self, key: LineKey, payload: bytes, outcomes: list[Outcome]) -> None:
        frame = outcomes[0] if len(outcomes) == 1 else None
        if isinstance(frame, Frame) and not frame.flags & (REMOTE | ERROR) and not frame.flags >> BLANK_SHIFT:
            is_padded = len(frame.data) < len(payload) <= 8
            if frame.data == (payload[: len(frame.data)] if is_padded else payload):
                self._meanings[key] = (frame.channel, frame.id, frame.flags, len(frame.data))


class _Lines:
    """A block's lines, and the line reader's place in them."""

    def __init__(self, block: str, reader: LineReader) -> None:
        self.all = block.split("\n")[:-1]
        self._reader, self._start = reader, reader.number

    @property
    def remain(self) -> bool:
        return self._reader.number - self._start < len(self.all)

    def read_next(self) -> list[Outcome]:
        return self._reader.read(self.all[self._reader.number - self._start])


def _state(reader: LineReader) -> object:
    return reader.latest, reader.latest.revision, reader.notes.revision, reader.is_between_frames
