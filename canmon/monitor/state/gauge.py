"""One quantity followed through time: its extremes, trend and history."""

import math

from canmon.protocol.signal import Number
from canmon.results import series
from canmon.results.settings import Settings


class Gauge:
    def __init__(self, settings: Settings) -> None:
        self._keep_trend = settings.keep_trends
        self.history = series.history() if settings.keep_history else None
        self.value: Number | None = None
        self.reset()

    def reset(self) -> None:
        """The history stays: a report covers the whole run."""
        self.lowest = self._low = math.inf
        self.highest = self._high = -math.inf
        self.lowest_at = self.highest_at = 0.0
        self.trend = series.trend() if self._keep_trend else None

    def note(self, value: Number | None, time: float) -> None:
        self.value = value
        if value is None:
            return
        if value < self._low:
            self._low = value
            if value < self.lowest:
                self.lowest, self.lowest_at = value, time
        if value > self._high:
            self._high = value
            if value > self.highest:
                self.highest, self.highest_at = value, time

    def close_bucket(self, started: float, is_fresh: bool) -> None:
        if self._low <= self._high:
            for kept in (self.trend, self.history):
                if kept is not None:
                    kept.add(started, self._low, self._high)
        carried = self.value if is_fresh else None
        self._low, self._high = (math.inf, -math.inf) if carried is None else (carried, carried)
