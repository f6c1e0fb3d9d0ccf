"""One steady time for a live run, and each device's clock laid onto it."""

import math
import time
from collections.abc import Iterator
from itertools import pairwise

from canmon.frame import Frame, Notice, NoticeKind

SLACK = 0.1  # how far a frame's time may lie outside the moments between which it must have arrived

# Crystals drift by some 100 ppm. The clock is nudged by far less than the smallest tolerance, once a second at most.
_NUDGE = 0.0005
_USUAL_DELAY = (-0.005, 0.04)


class Timeline:
    """The wall clock at the start, then the monotonic clock: it reads like the time of day, but never steps."""

    def __init__(self) -> None:
        self._lead = time.time() - time.perf_counter()

    def __call__(self) -> float:
        return self._lead + time.perf_counter()


class DeviceClock:
    """Gaps stay the device's own. Only the origin moves, and where it has to jump a notice says so."""

    def __init__(self) -> None:
        self._offset: float | None = None
        self._latest = -math.inf
        self._least_delay = math.inf
        self._nudged_at = -math.inf

    def place(self, frames: list[Frame], earliest: float, now: float) -> Iterator[list[Frame] | Notice]:
        """The frames are known to have arrived between `earliest` and `now`."""
        times = self._own_times(frames, now)
        longest_gap = now - earliest + SLACK
        breaks = [
            i for i, (before, after) in enumerate(pairwise(times), 1) if not -SLACK < after - before < longest_gap
        ]
        for start, end in pairwise([0, *breaks, len(frames)]):
            first, last, offset = times[start], times[end - 1], self._offset or 0.0
            if first + offset < earliest - SLACK or last + offset > now + SLACK:
                offset = now - last if end == len(frames) else max(earliest, self._latest) - first
                if self._offset is not None:
                    text = f"The adapter's clock jumped by {self._offset - offset:+.3f} s"
                    yield Notice(NoticeKind.CLOCK_STEP, max(first + offset, self._latest), frames[0].channel, text)
            self._offset, self._latest = offset, last + offset
            run = frames[start:end]
            if offset or any(frame.time is None for frame in run):
                run = [Frame(round(t + offset, 6), *frame[1:]) for t, frame in zip(times[start:end], run, strict=True)]
            yield run
        self._follow_drift(now)

    def _own_times(self, frames: list[Frame], now: float) -> list[float]:
        """A driver's word about its state has no time, and takes its neighbour's."""
        latest = next((frame.time for frame in frames if frame.time is not None), now - (self._offset or 0.0))
        return [latest := (latest if frame.time is None else frame.time) for frame in frames]

    def _follow_drift(self, now: float) -> None:
        self._least_delay = min(self._least_delay, now - self._latest)
        if now - self._nudged_at >= 1 and self._offset is not None:
            if not _USUAL_DELAY[0] <= self._least_delay <= _USUAL_DELAY[1]:
                self._offset += math.copysign(_NUDGE, self._least_delay)
            self._least_delay, self._nudged_at = math.inf, now
