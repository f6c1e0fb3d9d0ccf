"""Reading the source, and cutting it into rows."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from operator import itemgetter

from canmon.core.decode_notes import DecodeNotes
from canmon.core.decoding import Batch, Decoding
from canmon.core.options import OptionError
from canmon.core.wide.columns import Columns
from canmon.core.wide.latest import LatestValues
from canmon.frame import Item, Notice, NoticeKind
from canmon.protocol.profile import Route
from canmon.protocol.signal import Number
from canmon.results.decoded import Row
from canmon.sources.files.timebase import steady_times

LOOKAHEAD_SECONDS = 2.0
_LOOKAHEAD_FRAMES = 20_000
MOST_EMPTY_ROWS = 100_000  # a clock that is set from 1970 to today must not fill the disk
_ROWS_AT_ONCE = 1000
_MICROSECONDS = 1_000_000  # whole numbers, so that a frame on an interval's edge is always on the same side


class WideTable:
    """The heading comes before any row, so the devices have to be found first.

    A source that can be read twice is. Any other is read `LOOKAHEAD_SECONDS` ahead.
    """

    def __init__(
        self,
        decoding: Decoding,
        read: Callable[[], Iterable[Item]],
        twice: bool,
        every: float | None,
        notes: DecodeNotes,
    ) -> None:
        if every is not None and every < 0.001:
            raise OptionError("every", "the shortest interval is 1ms.")
        self._notes = notes
        self._step = round(every * _MICROSECONDS) if every else None
        self._resolution = 0.0
        self._has_times = False
        if twice:
            heard = self._survey(decoding.batches(read(), None))
            self._batches = decoding.batches(self._steadied(read(), may_be_live=False), notes)
        else:
            batches = decoding.batches(self._steadied(_with_joined_start(read()), may_be_live=True), notes)
            first = _first_batches(batches)
            heard = self._survey(first)
            self._batches = chain(first, batches)
        if every and heard and not self._has_times:
            raise OptionError("every", "these frames have no times. Leave it out, for a row to each frame.")
        columns = Columns(heard, decoding.selection)
        self.columns = columns.names
        self._latest = LatestValues(columns, notes)

    def _steadied(self, items: Iterable[Item], may_be_live: bool) -> Iterator[Item]:
        for item in steady_times(items, may_be_live):
            if isinstance(item, Notice) and item.kind in (NoticeKind.STATED_RESOLUTION, NoticeKind.INFERRED_RESOLUTION):
                self._resolution = max(self._resolution, item.time or 0.0)
            yield item

    def _survey(self, batches: Iterable[Batch]) -> list[tuple[str | None, Route]]:
        found: dict[tuple[str | None, Route | None], None] = {}
        for frames, routes in batches:
            found.update(dict.fromkeys(zip(map(itemgetter(1), frames), routes, strict=True)))
            self._has_times = self._has_times or any(frame.time is not None for frame in frames)
        return [(channel, route) for channel, route in found if route and route.message.signals]

    def rows(self) -> Iterator[list[Row]]:
        """In groups, each as soon as it is known."""
        return self._interval_rows(self._step) if self._step else self._frame_rows()

    def _frame_rows(self) -> Iterator[list[Row]]:
        now = -math.inf
        for frames, routes in self._batches:
            rows = []
            for (time, channel, _, flags, data), route in zip(frames, routes, strict=True):
                now = now if time is None else time
                if route and self._latest.take(now, channel, route, data, flags):
                    rows.append(Row(time, self._values_at(now)))
                if len(rows) == _ROWS_AT_ONCE:
                    yield rows
                    rows = []
            yield rows

    def _interval_rows(self, step: int) -> Iterator[list[Row]]:
        """A row has the time at which its interval ends, and the values that held then."""
        end: int | None = None
        now = -math.inf
        for frames, routes in self._batches:
            for (time, channel, _, flags, data), route in zip(frames, routes, strict=True):
                if time is not None:
                    now, moment = max(now, time), round(time * _MICROSECONDS)
                    if end is None:
                        end = (moment // step + 1) * step
                    elif moment > end:
                        next_end = -(-moment // step) * step
                        yield from self._rows_at(range(end, next_end, step))
                        end = next_end
                if route:
                    self._latest.take(now, channel, route, data, flags)
        if end is not None:
            yield [Row(end / _MICROSECONDS, self._values_at(now))]  # the log's end is no timeout

    def _rows_at(self, ends: range) -> Iterator[list[Row]]:
        if len(ends) > MOST_EMPTY_ROWS:
            start, stop = ends.start / _MICROSECONDS, ends.stop / _MICROSECONDS
            self._notes.remark(
                f"No frame from {start:.0f} s to {stop:.0f} s: {MOST_EMPTY_ROWS} rows stand for that time."
            )
            ends = ends[:MOST_EMPTY_ROWS]
        for index in range(0, len(ends), _ROWS_AT_ONCE):
            times = [end / _MICROSECONDS for end in ends[index : index + _ROWS_AT_ONCE]]
            yield [Row(time, self._values_at(time)) for time in times]

    def _values_at(self, time: float) -> list[Number | None]:
        return self._latest.at(time - self._resolution)


def _with_joined_start(source: Iterable[Item]) -> Iterator[Item]:
    """A pipe's first seconds as one batch, so that their profile and their clock are judged as a file's would be."""
    items = iter(source)
    start = []
    for item in items:
        if isinstance(item, Notice):
            yield item
            continue
        start += item
        times = (start[0].time, start[-1].time) if start else (0.0, 0.0)
        if len(start) >= _LOOKAHEAD_FRAMES or (times[1] or 0.0) - (times[0] or 0.0) >= LOOKAHEAD_SECONDS:
            break
    yield start
    yield from items


def _first_batches(batches: Iterator[Batch]) -> list[Batch]:
    """From the first frame that a profile knows. Unknown frames before it would only give empty rows."""
    first: list[Batch] = []
    count = 0
    for batch in batches:
        if first or any(batch.routes):
            first.append(batch)
            count += len(batch.frames)
            if count >= _LOOKAHEAD_FRAMES:
                break
            if (batch.frames[-1].time or 0.0) - (first[0].frames[0].time or 0.0) >= LOOKAHEAD_SECONDS:
                break
    return first
