"""Reading many lines at once by one strict pattern, which is several times faster than a line at a time.

The pattern only cuts a line into its time, its data and the rest. What the rest means is learnt from the line reader,
the first time that it is met, so the two ways can't disagree on a channel, an ID or a flag.
"""

from collections.abc import Callable, Sequence
from itertools import compress, count, repeat
from operator import getitem, itemgetter, not_
from typing import Any

from canmon.frame import BLANK_SHIFT, ERROR, REMOTE, Frame
from canmon.sources.files.formats.base import Layout
from canmon.sources.files.line_reader import LineReader, Outcome
from canmon.sources.files.problems import Unreadable

_Key = tuple[str | int, ...]
_Meaning = tuple[str | None, int, int, int]  # channel, ID, flags, length
_MEANINGS_KEPT = 8192
_UNDECODABLE = bytes(65)  # no frame is this long, so nothing is learnt of such a line


class BlockReader:
    def __init__(self, take: Callable[[list[Outcome]], None], take_frames: Callable[[list[Frame]], None]) -> None:
        self._take = take
        self._take_frames = take_frames
        self._state: object = None
        self._meanings: dict[_Key, _Meaning] = {}
        self._has_padding = False

    def read(self, block: str, reader: LineReader) -> None:
        """`block` is whole lines. NeedsSurvey leaves the reader's count at the line that raised it."""
        start = reader.number
        lines = _Lines(block, reader)
        layout = reader.latest.layout() if reader.latest.is_surveyed and reader.is_between_frames else None
        if layout:
            state = _state(reader), layout.pattern.pattern
            if state != self._state or len(self._meanings) > _MEANINGS_KEPT:
                self._state, self._meanings, self._has_padding = state, {}, False
            self._read_strictly(block, layout, reader, lines)
        for _ in range(block.count("\n") - (reader.number - start)):
            self._take(lines.read_next())

    def _read_strictly(self, block: str, layout: Layout, reader: LineReader, lines: "_Lines") -> None:
        """Stops early where the layout no longer holds."""
        pattern, state = layout.pattern, _state(reader)
        parts = pattern.split(block)
        misses, *groups = (parts[index :: pattern.groups + 1] for index in range(pattern.groups + 1))
        time_group, data_group = pattern.groupindex.get("time"), pattern.groupindex["data"]
        stamps = groups[time_group - 1] if time_group else None
        try:
            payloads = list(map(layout.decode, groups[data_group - 1]))
        except ValueError:
            payloads = [_decode_any(layout, text) for text in groups[data_group - 1]]
        others = (group for number, group in enumerate(groups, 1) if number not in (time_group, data_group))
        keys: list[_Key] = list(zip(*others, map(len, payloads), strict=True))
        meanings = list(map(self._meanings.get, keys))
        stops = {len(keys)}
        if any(misses) or not all(meanings):
            stops.update(compress(count(), misses), compress(count(), map(not_, meanings)))
        done = 0
        for stop in sorted(stops):
            if stop < len(keys) and not meanings[stop]:
                meanings[stop] = self._meanings.get(keys[stop])
                if meanings[stop] and not misses[stop]:
                    continue
            if done < stop:
                try:
                    times = reader.latest.clock.read_many(stamps[done:stop]) if stamps else [None] * (stop - done)
                except Unreadable:
                    return
                frames = self._frames(times, meanings[done:stop], payloads[done:stop])
                reader.note_frames(frames)
                self._take_frames(frames)
            done = stop
            for _ in range(misses[stop].count("\n")):
                self._take(lines.read_next())
            if _state(reader) != state:
                return
            if stop < len(keys) and not meanings[stop]:
                outcomes = lines.read_next()
                self._take(outcomes)
                if _state(reader) != state:
                    return
                self._learn(keys[stop], payloads[stop], outcomes)
                done += 1

    def _learn(self, key: _Key, payload: bytes, outcomes: list[Outcome]) -> None:
        frame = outcomes[0] if len(outcomes) == 1 else None
        if isinstance(frame, Frame) and not frame.flags & (REMOTE | ERROR) and not frame.flags >> BLANK_SHIFT:
            is_padded = len(frame.data) < len(payload) <= 8
            if frame.data == (payload[: len(frame.data)] if is_padded else payload):
                self._meanings[key] = (frame.channel, frame.id, frame.flags, len(frame.data))
                self._has_padding |= is_padded

    def _frames(self, times: Sequence[float | None], meanings: list[Any], payloads: list[bytes]) -> list[Frame]:
        channels, ids, flags, lengths = (map(itemgetter(field), meanings) for field in range(4))
        data = map(getitem, payloads, map(slice, lengths)) if self._has_padding else payloads
        return list(map(tuple.__new__, repeat(Frame), zip(times, channels, ids, flags, data, strict=True)))


class _Lines:
    """A block's lines for the line reader, split only if any is needed."""

    def __init__(self, block: str, reader: LineReader) -> None:
        self._block, self._reader, self._start = block, reader, reader.number
        self._lines: list[str] = []

    def read_next(self) -> list[Outcome]:
        self._lines = self._lines or self._block.split("\n")
        return self._reader.read(self._lines[self._reader.number - self._start])


def _state(reader: LineReader) -> object:
    return reader.latest, reader.latest.revision, reader.notes.revision, reader.is_between_frames


def _decode_any(layout: Layout, text: str) -> bytes:
    try:
        return layout.decode(text)
    except ValueError:
        return _UNDECODABLE
