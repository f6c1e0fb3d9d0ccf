"""One ID's frames, counted and measured."""

import math

from canmon.monitor.state.gaps import GapStatistics
from canmon.results import series
from canmon.results.settings import Settings

RECENT_GAPS = 31
_OUT_OF_ORDER = 1.0  # seconds; a time further back than this is from another clock


class Arrivals:
    """The engine itself notes a gap from `low` to `high`, and a payload that equals `settled`."""

    # Here and in the subclasses, for speed: CPython reads attributes slowly once an object has more than 30.
    __slots__ = (
        *("cycle", "low", "high", "last", "count", "count_at_reset", "gaps", "settled", "confirmed"),
        *("statistics", "history", "_tallied"),
    )

    def __init__(self, settings: Settings, cycle: float | None = None) -> None:
        self.cycle = cycle
        self.low = 0.0
        self.high = math.inf
        self.last = math.nan
        self.count = 0
        self.count_at_reset = 0
        self.gaps: list[float] = []
        self.settled: bytes | None = None  # a payload that tells nothing new
        self.confirmed = -math.inf  # when the latest whole payload last came
        self.statistics = GapStatistics(cycle)
        self.history = series.history() if settings.keep_history and cycle else None
        self._tallied: list[float] = []

    def take_gap(self, time: float, gap: float) -> None:
        """Any other gap. It is NaN for the first frame."""
        if not -_OUT_OF_ORDER < gap < 0:
            self.last = time

    def take(self, data: bytes, time: float, flags: int) -> None:
        """Any other payload."""
        self.settled = data

    @property
    def latest(self) -> bytes:
        return self.settled or b""

    @property
    def recent_gaps(self) -> list[float]:
        return (self._tallied + self.gaps[-RECENT_GAPS:])[-RECENT_GAPS:]

    @property
    def usual_gap(self) -> float | None:
        gaps = sorted(self.recent_gaps)
        return gaps[(len(gaps) - 1) // 2] if gaps else None

    def tally(self) -> None:
        if not self.gaps:
            return
        self.statistics.add(self.gaps)
        if self.history is not None:
            self.history.add(self.last, min(self.gaps), max(self.gaps))
        self._tallied = self.recent_gaps
        self.gaps.clear()

    def reset_statistics(self) -> None:
        self.tally()
        self.statistics = GapStatistics(self.cycle)
        self.count_at_reset = self.count
