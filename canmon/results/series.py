"""A value over time in bounded memory. Each bucket keeps its lowest and highest, so thinning hides no spike."""

from collections import deque
from typing import NamedTuple

TREND_SECONDS = 600
HISTORY_BUCKETS = 4000
FINEST_STEP = 0.02


class Bucket(NamedTuple):
    time: float
    low: float
    high: float


class Series:
    def __init__(self, step: float, keep: int | None = None) -> None:
        self.step = step
        self.buckets: deque[Bucket] = deque(maxlen=keep)

    def add(self, time: float, low: float, high: float) -> None:
        if self.buckets and time // self.step <= self.buckets[-1].time // self.step:
            latest = self.buckets[-1]
            self.buckets[-1] = Bucket(latest.time, min(latest.low, low), max(latest.high, high))
        else:
            self.buckets.append(Bucket(time, low, high))
            if len(self.buckets) > HISTORY_BUCKETS:
                thinner = self.thinned(HISTORY_BUCKETS * 3 // 4)
                self.step, self.buckets = thinner.step, thinner.buckets

    def thinned(self, size: int) -> "Series":
        """A copy with at most that many buckets."""
        series = Series(self.step)
        series.buckets = self.buckets.copy()
        while len(series.buckets) > max(size, 2):
            buckets, series = series.buckets, Series(series.step * 2)
            for bucket in buckets:
                series.add(*bucket)
        return series


def trend() -> Series:
    return Series(1.0, keep=TREND_SECONDS)


def history() -> Series:
    return Series(FINEST_STEP)
