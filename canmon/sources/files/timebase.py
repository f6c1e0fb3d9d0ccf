"""Making a log fit to judge by: one time that runs forwards, and word of how coarse it is.

Frames are taken a fixed number at a time, so the result doesn't depend on how the log was read.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter, sub
from typing import NamedTuple, cast

from canmon import limits
from canmon.frame import BareItem, Fields, Frame, Item, Notice, NoticeKind, as_frames, as_items
from canmon.sources.files.clocks import JITTER, Clocks
from canmon.sources.files.pauses import with_pauses
from canmon.sources.files.resolution import Resolutions

_STEP = 1000  # entries placed at a time, with as many again in sight
_HELD = 2000  # entries that a displaced line can still be sorted among
_TIME, _CHANNEL = itemgetter(0), itemgetter(1)


class _Placed(NamedTuple):
    """What has no time of its own to be sorted by."""

    time: float
    entry: Frame | Notice


def steady_times(source: Iterable[BareItem], may_be_live: bool = False) -> Iterator[Item]:
    """From a pipe that `may_be_live`, nothing is held back for long."""
    return as_items(steady_bare_times(source, may_be_live))


def steady_bare_times(source: Iterable[BareItem], may_be_live: bool = False) -> Iterator[BareItem]:
    timebase = _Timebase()
    for item in with_pauses(source) if may_be_live else source:
        yield from timebase.flush() if item is None else timebase.take(item)
    yield from timebase.flush()


class _Timebase:
    def __init__(self) -> None:
        self._clocks = Clocks()
        self._resolutions = Resolutions()
        self._coming: list[Fields | Notice] = []
        self._held: list[Fields | _Placed] = []
        self._before: Sequence[Fields] = []  # the latest frames, shifted but in the log's order
        self._count = 0
        self._has_notices = False  # among the entries that are coming
        self._holds_placed = False
        self._released_until = -math.inf

    def take(self, item: BareItem) -> Iterator[BareItem]:
        if isinstance(item, list):
            self._coming += item
        else:
            self._coming.append(item)
            self._has_notices = True
        coming, start = self._coming, 0
        while len(coming) - start >= 2 * _STEP:
            yield from self._place(coming[start : start + _STEP], coming[start + _STEP : start + 2 * _STEP])
            yield from self._release(len(self._held) - _HELD)
            start += _STEP
        del coming[:start]
        if start and self._has_notices:
            self._has_notices = Notice in set(map(type, coming))

    def flush(self) -> Iterator[BareItem]:
        coming, self._coming = self._coming, []
        for start in range(0, len(coming), _STEP):
            yield from self._place(coming[start : start + _STEP], coming[start + _STEP :])
        yield from self._release(len(self._held))

    def _place(self, entries: list[Fields | Notice], ahead: list[Fields | Notice]) -> Iterator[BareItem]:
        frames = cast(list[Fields], entries)
        is_plain = not self._has_notices or Notice not in set(map(type, entries))
        if not is_plain:
            frames = [entry for entry in entries if not isinstance(entry, Notice)]
            for entry in entries:
                if isinstance(entry, Notice) and entry.kind is NoticeKind.STATED_RESOLUTION:
                    self._resolutions.take_stated(entry)
                    yield entry
        channels = set(map(_CHANNEL, frames))
        yield from self._resolutions.infer(frames, channels)
        if not (is_plain and self._place_steady(frames, ahead, channels)):
            yield from self._place_each(_named(entries), _named(ahead))
        self._count += len(frames)

    def _place_steady(self, frames: list[Fields], ahead: list[Fields | Notice], channels: set[str | None]) -> bool:
        """The short cut for frames that are in order, or very nearly."""
        clocks, shifts = self._clocks, self._clocks.shifts
        times = list(map(_TIME, frames))
        if len(channels | clocks.last.keys()) > limits.CHANNELS or (not all(times) and None in times):
            return False
        if any(shifts.values()):
            times = list(map(clocks.shifted, frames))
            if max(map(sub, times[1:], times), default=0) > 1:
                return False
        latest = max(clocks.last.values(), default=-math.inf)
        in_order = times[0] >= latest and times == sorted(times)
        if not in_order and min(map(sub, times, [latest, *times])) < -JITTER:
            return False
        if len(channels | clocks.last.keys()) > 1 and not self._stays_steady(times[-1], ahead):
            return False
        if any(shifts.values()):
            frames = [(time, *frame[1:]) for time, frame in zip(times, frames, strict=True)]
        if len(channels) == 1:
            clocks.last[_CHANNEL(frames[-1])] = times[-1]
        else:
            clocks.last.update(zip(map(_CHANNEL, frames), times, strict=True))
        self._before = frames
        is_after_held = not self._held or times[0] >= _TIME(self._held[-1])
        self._held += frames
        if not in_order or not is_after_held:
            self._held.sort(key=_TIME)
        return True

    def _stays_steady(self, time: float, ahead: list[Fields | Notice]) -> bool:
        """The last few frames may be the first of a channel whose clock runs ahead."""
        times = [self._clocks.shifted(e) for e in _named(ahead[:50]) if isinstance(e, Frame) and e.time is not None]
        return min(times, default=time) >= time - JITTER

    def _place_each(self, entries: list[Frame | Notice], ahead: list[Frame | Notice]) -> Iterator[BareItem]:
        clocks = self._clocks
        timed = [entry for entry in (*entries, *ahead) if isinstance(entry, Frame) and entry.time is not None]
        before, index = as_frames(self._before[-_STEP:]), 0
        self._holds_placed = True
        for entry in entries:
            if isinstance(entry, Notice):
                if entry.kind is not NoticeKind.STATED_RESOLUTION:
                    self._held.append(self._placed_notice(entry))
            elif entry.time is None:
                self._held.append(_Placed(max(clocks.last.values(), default=-math.inf), entry))
            else:
                is_new = entry.channel not in clocks.last
                notice = clocks.follow(before, timed, index, self._count + index)
                if is_new and not notice and self._released_until > entry.time + 1:
                    yield from self._begin_again(entry.channel, entry.time)
                frame = Frame(clocks.shifted(entry), *entry[1:]) if entry.channel in clocks.shifts else entry
                if notice:
                    self._held.append(_Placed(clocks.shifted(entry), notice))
                self._held.append(frame)
                before.append(frame)
                index += 1
        self._before = before
        self._held.sort(key=_TIME)

    def _begin_again(self, channel: str | None, time: float) -> Iterator[BareItem]:
        """One channel's whole log follows another's, too late to be sorted into it."""
        self._held.sort(key=_TIME)
        yield from self._release(len(self._held))
        self._clocks.last, self._released_until = {channel: time}, -math.inf

    def _placed_notice(self, notice: Notice) -> _Placed:
        """Word of a loss stands right after its channel's last frame, before the gap can be blamed on anyone."""
        clocks = self._clocks
        if notice.time is not None and notice.channel in clocks.shifts:
            notice = notice._replace(time=notice.time + clocks.shifts[notice.channel])
        if notice.kind in (NoticeKind.LOSS, NoticeKind.UNREADABLE) and notice.channel in clocks.last:
            return _Placed(clocks.last[notice.channel], notice)
        return _Placed(max(clocks.last.values(), default=-math.inf), notice)

    def _release(self, count: int) -> Iterator[BareItem]:
        if count <= 0:
            return
        released = self._held[:count]
        del self._held[:count]
        self._released_until = _TIME(released[-1])
        if not self._holds_placed:
            yield cast(list[Fields], released)
            return
        self._holds_placed = _Placed in set(map(type, self._held))
        entries = (entry.entry if isinstance(entry, _Placed) else entry for entry in released)
        for are_notices, run in groupby(entries, lambda entry: isinstance(entry, Notice)):
            if are_notices:
                yield from cast(Iterator[Notice], run)
            else:
                yield cast(list[Fields], list(run))


def _named(entries: list[Fields | Notice]) -> list[Frame | Notice]:
    return [entry if isinstance(entry, Frame | Notice) else Frame(*entry) for entry in entries]
