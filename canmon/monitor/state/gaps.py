"""Statistics of the gaps between one message's frames."""

import math
from bisect import bisect_left

# The histogram's inner edges, as parts of the expected gap.
HISTOGRAM_EDGES = (0.5, 0.8, 0.9, 0.97, 1.03, 1.1, 1.2, 1.5)


class GapStatistics:
    """Fed in bulk, which lets the interpreter's C code do the arithmetic."""

    def __init__(self, cycle: float | None) -> None:
        self._centre = cycle
        self.count = 0
        self.shortest = math.inf
        self.longest = 0.0
        self.histogram = [0] * (len(HISTOGRAM_EDGES) + 1)
        self._sum = 0.0
        self._sum_of_squares = 0.0

    def add(self, gaps: list[float]) -> None:
        ordered = sorted(gaps)
        self._centre = self._centre or ordered[len(ordered) // 2]
        self.count += len(ordered)
        self.shortest = min(self.shortest, ordered[0])
        self.longest = max(self.longest, ordered[-1])
        self._sum += sum(ordered)
        self._sum_of_squares += math.hypot(*ordered) ** 2
        below = 0
        for index, edge in enumerate(HISTOGRAM_EDGES):
            position = bisect_left(ordered, edge * self._centre)
            self.histogram[index] += position - below
            below = position
        self.histogram[-1] += len(ordered) - below

    @property
    def mean(self) -> float:
        return self._sum / self.count

    @property
    def jitter(self) -> float:
        """The standard deviation."""
        return math.sqrt(max(0.0, self._sum_of_squares / self.count - self.mean**2))
