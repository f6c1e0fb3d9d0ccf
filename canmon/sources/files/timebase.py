"""Making a log's times fit to judge by: how coarse they are, and what to do where its clock was set back."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from operator import itemgetter

from canmon import limits
from canmon.frame import Frame, Item, Notice, NoticeKind

LOOKAHEAD_FRAMES = 1000
_WINDOWS_TICK = 0.015625
_OUT_OF_ORDER = 0.25  # seconds; a time further back than this is from another clock
_OTHER_CLOCK = 1.0


def steady_times(source: Iterable[Item], lookahead: int = LOOKAHEAD_FRAMES) -> Iterator[Item]:
    items = iter(source)
    first: list[Item] = []
    frames: list[Frame] = []
    for item in items:
        first.append(item)
        frames += item if isinstance(item, list) else []
        if len(frames) >= lookahead or len(first) >= LOOKAHEAD_FRAMES:
            break
    stated = any(isinstance(item, Notice) and item.kind is NoticeKind.STATED_RESOLUTION for item in first)
    if not stated and (step := infer_resolution(frames[:LOOKAHEAD_FRAMES])):
        yield Notice(NoticeKind.INFERRED_RESOLUTION, step)
    clocks = _Clocks()
    for item in chain(first, items):
        if isinstance(item, list):
            yield from clocks.straighten(item)
        else:
            yield clocks.shift_notice(item)


def infer_resolution(frames: list[Frame]) -> float | None:
    """Loggers often print six decimals of a clock that ticks far more slowly."""
    times = [frame.time for frame in frames if frame.time is not None]
    steps = [abs(after - before) for before, after in pairwise(times)]
    if len(steps) < 2:
        return None
    grid = math.gcd(*(round(step * 1e5) for step in steps)) / 1e5
    if len({frame[:4] for frame in frames}) < 0.8 * len(frames):  # an ID comes many times in one tick
        return grid if grid >= 0.005 else None if grid else 1.0
    if grid == 0.01:
        return grid
    ticks = [step / _WINDOWS_TICK for step in steps if step]
    on_windows_ticks = all(abs(tick - round(tick)) * _WINDOWS_TICK <= 0.0011 for tick in ticks)
    # Whole multiples of 125 ms lie on that grid too, so some steps have to be single ticks.
    return _WINDOWS_TICK if len(ticks) >= 20 and on_windows_ticks and any(round(tick) % 8 for tick in ticks) else None


class _Clocks:
    """Keeps each channel's time from running backwards, by shifting what follows a step."""

    def __init__(self) -> None:
        self._now = -math.inf
        self._last: dict[str | None, float] = {}
        self._shifts: dict[str | None, float] = {}
        self._shifts_before: dict[str | None, float] = {}

    def shift_notice(self, notice: Notice) -> Notice:
        if notice.time is None or notice.channel not in self._shifts:
            return notice
        return notice._replace(time=notice.time + self._shifts[notice.channel])

    def straighten(self, frames: list[Frame]) -> Iterator[Item]:
        if not frames:
            return
        times = list(map(itemgetter(0), frames))
        if not self._shifts and None not in times and times[0] >= self._now and times == sorted(times):
            self._now = times[-1]
            if len(self._last) < limits.CHANNELS:
                self._last.update(zip(map(itemgetter(1), frames), times, strict=True))
            yield frames
            return
        batch: list[Frame] = []
        for index, frame in enumerate(frames):
            if frame.time is not None and (frame.channel in self._last or len(self._last) < limits.CHANNELS):
                if notice := self._follow(frame.time, frame.channel, frames, index):
                    yield batch
                    yield notice
                    batch = []
                time = self._last[frame.channel] = round(frame.time + self._shifts.get(frame.channel, 0.0), 9)
                self._now = max(self._now, time)
                frame = frame._replace(time=time)
            batch.append(frame)
        yield batch

    def _follow(self, own_time: float, channel: str | None, frames: list[Frame], index: int) -> Notice | None:
        shift = self._shifts.get(channel, 0.0)
        if channel not in self._last:
            # Adapters that count from their own start-up share no clock, yet their frames are interleaved.
            others = (f for f in frames[index : index + LOOKAHEAD_FRAMES] if f.channel in self._last)
            interleaved = abs(own_time - self._now) > _OTHER_CLOCK and any(
                f.time is not None and abs(f.time + self._shifts.get(f.channel, 0.0) - self._now) < _OTHER_CLOCK
                for f in others
            )
            if not interleaved:
                return None
            new_shift = self._now - own_time
        elif own_time + shift < self._last[channel] - _OUT_OF_ORDER:
            new_shift = self._now - own_time
        elif own_time + shift > self._now + _OTHER_CLOCK and channel in self._shifts_before:
            new_shift = self._shifts_before[channel]  # a stray time, after which the clock goes on as before
            if abs(own_time + new_shift - self._now) > _OTHER_CLOCK:
                return None
        else:
            return None
        self._shifts_before[channel], self._shifts[channel] = shift, new_shift
        text = f"The log's clock jumped: times from here on are shifted by {new_shift:+.3f} s"
        return Notice(NoticeKind.CLOCK_STEP, None, channel, text)
