"""Calls that wait for a moment of the source's time."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count


class Timers:
    """Each is called with its own moment, before any later frame is judged.

    So what a check sees doesn't depend on other traffic, and a device with nothing due costs nothing.
    """

    def __init__(self) -> None:
        self.due = math.inf  # the earliest
        self.reached = -math.inf  # the time that the source has come to
        self._waiting: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = count()

    def call_at(self, time: float, callback: Callable[[float], None]) -> None:
        heappush(self._waiting, (time, next(self._order), callback))
        self.due = self._waiting[0][0]

    def run_until(self, now: float) -> None:
        self.reached = now
        waiting = self._waiting
        while waiting and waiting[0][0] <= now:
            time, _, callback = heappop(waiting)
            callback(time)
        self.due = waiting[0][0] if waiting else math.inf


class Timer:
    """One call that can be asked for again and again. The earliest request counts."""

    def __init__(self, timers: Timers, callback: Callable[[float], None]) -> None:
        self._timers = timers
        self._callback = callback
        self._due = math.inf
        self._called_at = -math.inf

    def set(self, time: float) -> None:
        if time <= self._called_at:  # a huge time can swallow a short delay, and the call would then repeat for ever
            time = math.nextafter(self._called_at, math.inf)
        if time < self._due:
            self._due = time
            self._timers.call_at(time, self._ring)

    def _ring(self, time: float) -> None:
        if time == self._due:
            self._due, self._called_at = math.inf, time
            self._callback(time)
            self._called_at = -math.inf
