"""Several logs as one run, in time order. Only logs whose times overlap are open together."""

import heapq
import math
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

from canmon import limits
from canmon.errors import InputError
from canmon.frame import BareItem, Frame, Item, Notice, NoticeKind, as_items
from canmon.sources.files.log import STANDARD_INPUT, Log, LogSource
from canmon.sources.files.units import Cycles

_BATCH_FRAMES = 2000
_ITEMS_BEFORE_A_TIME = 2000  # a log that shows no time in so many frames and notices has none
_NOTABLE_SECONDS = 1.0
_EPOCH_BEGINS = 631_152_000  # 1990: earlier times count from some start of their own
_REMARKS = 5


class _Part:
    """One of the logs."""

    def __init__(self, source: LogSource, open_log: Callable[[LogSource], Log]) -> None:
        self._open = partial(open_log, source)
        self.log: Log | None = self._open()
        self.name, self.size, self._position = self.log.name, self.log.size, 0
        is_path = isinstance(source, str | os.PathLike) and source != STANDARD_INPUT
        self._can_reopen = is_path and self.size is not None
        self._items: Iterator[Item] | None = None
        self.start: float | None = None
        self.origin: float | None = None
        self.shift = 0.0
        self.end = -math.inf
        self.channels: set[str | None] = set()
        self.has_frames = False
        if self._can_reopen:
            self.close()

    @property
    def position(self) -> int:
        return self.log.position if self.log else self._position

    def close(self) -> None:
        if self.log:
            self.log.close()
            self._position, self.log, self._items = self.log.position, None, None

    def find_start(self) -> None:
        self.log = self.log or self._open()
        items, seen, count = iter(self.log), [], 0
        for item in items:
            seen.append(item)
            frames = item[: _ITEMS_BEFORE_A_TIME - count] if isinstance(item, list) else []
            self.start = next((frame.time for frame in frames if frame.time is not None), None)
            count += len(item) if isinstance(item, list) else 1
            if self.start is not None or count >= _ITEMS_BEFORE_A_TIME:
                break
        self.origin, self._items = self.log.origin, chain(seen, items)
        if self._can_reopen:
            self.close()
            self._position = 0

    def whole(self) -> Iterator[BareItem]:
        self.log = self.log or self._open()
        return self.log.bare_items()

    def items(self) -> Iterator[Item]:
        for item in self._items or as_items(self.whole()):
            if isinstance(item, Notice):
                is_a_moment = item.time is not None and item.kind is not NoticeKind.STATED_RESOLUTION
                yield item._replace(time=self._shifted(item.time)) if is_a_moment else item
            elif item:
                frames = [frame._replace(time=self._shifted(frame.time)) for frame in item] if self.shift else item
                self.has_frames, self.end = True, frames[-1].time or self.end
                if len(self.channels) < limits.CHANNELS:
                    self.channels.update({frame[1] for frame in frames})
                yield frames
        self.close()

    def _shifted(self, time: float | None) -> float | None:
        return round(time + self.shift, 6) if time is not None and self.shift else time


class _Cursor:
    """A place in a log that is being read."""

    def __init__(self, part: _Part) -> None:
        self._items = part.items()
        self._frames: list[Frame] = []
        self._index = 0
        self.time: float | None = None

    def read_up_to(self, limit: float, inclusive: bool) -> Iterator[Item]:
        """Leaves `time` at that of the first frame beyond the limit, or None at the log's end."""
        self.time = None
        while True:
            frames, start = self._frames, self._index
            for index in range(start, len(frames)):
                time = frames[index][0]
                if time is not None and (time > limit or (time == limit and not inclusive)):
                    self._index, self.time = index, time
                    yield frames[start:index]
                    return
            yield frames[start:]
            self._frames, self._index = [], 0
            if (item := next(self._items, None)) is None:
                return
            if isinstance(item, Notice):
                yield item
            else:
                self._frames = item


class MergedLogs:
    """Takes what Log takes, but any number of sources, in any order. Logs without times come last, as given."""

    def __init__(
        self,
        sources: Sequence[LogSource],
        default_id: tuple[int, bool] | None = None,
        *,
        eager: bool = False,
        time_unit: str | None = None,
        cycles: Cycles | None = None,
    ) -> None:
        sources = list({_identity(source): source for source in sources}.values())
        if not sources:
            raise InputError("No log was given. Name at least one.")
        is_alone = len(sources) == 1
        open_log = partial(Log, default_id=default_id, eager=eager and is_alone, time_unit=time_unit, cycles=cycles)
        self._parts = [_Part(source, open_log) for source in sources]
        first, *others = (part.name for part in self._parts)
        self.name = f"{first} and {others[0] if len(others) == 1 else f'{len(others)} more logs'}" if others else first
        sizes = [part.size for part in self._parts if part.size is not None]
        self.size = sum(sizes) if len(sizes) == len(self._parts) else None

    @property
    def position(self) -> int:
        return sum(part.position for part in self._parts)

    def __iter__(self) -> Iterator[Item]:
        return as_items(self.bare_items())

    def bare_items(self) -> Iterator[BareItem]:
        try:
            if len(self._parts) == 1:
                yield from self._parts[0].whole()
            else:
                yield from self._merged()
        finally:
            for part in self._parts:
                part.close()

    def _merged(self) -> Iterator[Item]:
        for part in self._parts:
            part.find_start()
        timed = [part for part in self._parts if part.start is not None]
        untimed = [part for part in self._parts if part.start is None]
        _align(timed)
        timed.sort(key=lambda part: (part.start, len(part.name), part.name))
        yield from _in_batches(_interleaved(timed))
        for part in untimed:
            yield from part.items()
        for remark in list(_remarks(timed, untimed))[:_REMARKS]:
            yield Notice(NoticeKind.REMARK, text=remark)


def _identity(source: LogSource) -> object:
    """A file that two patterns both match is read once."""
    return os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source)


def _align(parts: list[_Part]) -> None:
    """Puts logs that count from the date in their headings on one clock."""
    dated = sorted(((part.origin, part.start or 0, part) for part in parts if part.origin), key=lambda each: each[:2])
    dated = [each for each in dated if each[1] < _EPOCH_BEGINS]
    if not dated:
        return
    counts_from, first_start, _ = dated[0]
    zero = 0 if any((part.start or 0) >= _EPOCH_BEGINS for part in parts) else counts_from
    for origin, start, part in dated:
        # Vector's tools date each file of a split measurement anew, but go on counting.
        goes_on_counting = start >= 2 and abs(start - first_start - (origin - counts_from)) < 2
        if not goes_on_counting:
            counts_from, first_start = origin, start
        part.shift = counts_from - zero
        part.start = round(start + part.shift, 6) if part.shift else start


def _interleaved(parts: list[_Part]) -> Iterator[Item]:
    waiting = [(part.start or 0.0, rank, _Cursor(part)) for rank, part in enumerate(parts)]
    while waiting:
        _, rank, cursor = heapq.heappop(waiting)
        limit, next_rank = waiting[0][:2] if waiting else (math.inf, rank + 1)
        yield from cursor.read_up_to(limit, inclusive=rank < next_rank)
        if cursor.time is not None:
            heapq.heappush(waiting, (cursor.time, rank, cursor))


def _in_batches(items: Iterator[Item]) -> Iterator[Item]:
    batch: list[Frame] = []
    for item in items:
        if isinstance(item, list):
            batch += item
        if batch and (isinstance(item, Notice) or len(batch) >= _BATCH_FRAMES):
            yield batch
            batch = []
        if isinstance(item, Notice):
            yield item
    if batch:
        yield batch


def _remarks(timed: list[_Part], untimed: list[_Part]) -> Iterator[str]:
    if timed and (names := [part.name for part in untimed if part.has_frames]):
        yield f"{', '.join(names[:3])}{', ...' * (len(names) > 3)}: read after the other logs, for lack of times."
    if not timed:
        return
    furthest = timed[0]
    for part in timed[1:]:
        pause = (part.start or 0) - furthest.end
        if pause > _NOTABLE_SECONDS:
            yield (
                f"Nothing was logged for {pause:.1f} s between {furthest.name} and {part.name}, which counts as "
                "silence. If they are not of one run, or a log between them is missing, check them apart."
            )
        elif pause < -_NOTABLE_SECONDS and part.channels & furthest.channels:
            yield (
                f"{furthest.name} and {part.name} overlap in time on one channel, and were read as one bus. "
                "If they are of different buses or runs, check them apart."
            )
        furthest = part if part.end > furthest.end else furthest
