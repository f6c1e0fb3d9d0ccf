"""How far a channel's timestamps can be trusted."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable
from operator import sub

SAME_MOMENT = 40e-6  # no frame is this short, so two that are closer were stamped together
_KEPT_SECONDS, _KEPT_STAMPS = 10.0, 400
_NEAREST, _NEIGHBOURS, _LATER_SECONDS = 20, 300, 1.0  # how far from a gap its surroundings reach
_FINEST_BATCH = 0.004


class Stamps:
    def __init__(self) -> None:
        self.times: list[float] = []  # the engine appends to this very list
        self.resolution = 0.0
        self.resolution_is_stated = False
        self.batch_step = 0.0  # the longest wait for a batch that has excused a gap
        self.repeats: deque[float] = deque(maxlen=256)  # when one message came twice in a batch
        self._trimmed = 0

    @property
    def count(self) -> int:
        return self._trimmed + len(self.times)

    def time_of(self, number: int) -> float | None:
        """Of the frame that came after `count` was that number."""
        return self.times[max(0, number - self._trimmed)] if number < self.count else None

    def trim(self) -> None:
        if self.times:
            old = min(bisect_left(self.times, self.times[-1] - _KEPT_SECONDS), len(self.times) - _KEPT_STAMPS)
            old = max(old, len(self.times) - 500 * _KEPT_STAMPS, 0)  # a clock may stand still
            del self.times[:old]
            self._trimmed += old

    def widen(self, low: float, high: float) -> tuple[float, float]:
        """Make room in a band for coarse times."""
        step = self.resolution
        if not step:
            return low, high
        if self.resolution_is_stated:
            return low - step, high + step
        # A grid may also be a very regular sender, so allow only what rounding can do to a gap within the band.
        slack = 0.001
        return math.floor(low / step + 1e-6) * step - slack, math.ceil(high / step - 1e-6) * step + slack

    def batch_wait(self, time: float, cycles: Iterable[float]) -> float:
        """How long the frame stamped then may have waited, if the adapter stamps frames a batch at a time."""
        index = bisect_left(self.times, time - SAME_MOMENT)
        end = min(index + _NEIGHBOURS, bisect_right(self.times, time + _LATER_SECONDS))
        near = self.times[max(0, index - _NEAREST) : min(end, index + _NEAREST)]
        if min(map(sub, near[1:], near), default=1) >= SAME_MOMENT:
            return 0.0
        times = self.times[max(0, index - _NEIGHBOURS) : end]
        steps = sorted(map(sub, times[1:], times))
        shared = bisect_left(steps, SAME_MOMENT)
        if shared == len(steps):
            return 0.0
        usual = _batch_step(steps[shared:])
        start, wait = self._batch_around(index, usual)
        repeats = [repeat for repeat in self.repeats if times[0] <= repeat <= times[-1]]
        if any(start <= repeat < start + _FINEST_BATCH for repeat in repeats):
            return wait  # this batch holds a backlog
        if usual < _FINEST_BATCH or shared < len(steps) / 10:
            return 0.0
        if len(repeats) > 1:
            return min(wait, 2 * usual)
        # Frames that a device sends together look the same, but then their rhythm is one of its own cycles.
        is_senders_rhythm = any(abs(usual - cycle) < 0.05 * cycle for cycle in cycles)
        is_on_rhythm = wait > 0.7 * usual and abs(wait - round(wait / usual) * usual) < 0.3 * usual
        return min(wait, 1.25 * usual) if is_on_rhythm and not is_senders_rhythm else 0.0

    def _batch_around(self, index: int, usual: float) -> tuple[float, float]:
        """When the batch with that frame began, and the pause before it."""
        index = min(index, len(self.times) - 1)
        while index and self.times[index] - self.times[index - 1] < SAME_MOMENT:
            index -= 1
        return self.times[index], self.times[index] - self.times[index - 1] if index else usual


def _batch_step(steps: list[float]) -> float:
    """The middle of the shortest steps, in order. Longer ones span reads that found nothing."""
    shortest = steps[: bisect_right(steps, 1.5 * steps[len(steps) // 20])]
    return shortest[len(shortest) // 2]
