"""The spread between the highest and the lowest cell or temperature."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from canmon.monitor.state.extremes import Extremes
from canmon.monitor.state.readings import Readings
from canmon.monitor.timers import Timer, Timers

_ROUNDS_TO_CONFIRM = 1.5


class _Pairing(NamedTuple):
    spread: float
    role: str  # the one that changed
    time: float


class Spread:
    """Where the two come in two frames, a step of the load parts them for a moment. That is no spread."""

    def __init__(
        self, extremes: Extremes, readings: Readings, timers: Timers, tell: Callable[[float, float], None]
    ) -> None:
        self._extremes = extremes
        self._tell = tell
        self._pending: _Pairing | None = None
        self._told: dict[str, float | None] = {}
        self._timer = Timer(timers, self._confirm)
        # Extremes that are worked out from the cells are both new by the time that the lowest is told.
        for role in extremes.roles if extremes.messages else [extremes.lowest]:
            readings.watch(role, partial(self._take, role))

    def _measure(self, now: float) -> tuple[float, float, float] | None:
        """The spread, and the ages of its two ends."""
        highest, lowest = (self._extremes.reading(role, now) for role in self._extremes.roles)
        if highest is None or lowest is None or highest.value is None or lowest.value is None:
            return None
        return round(max(0, highest.value - lowest.value), 6), highest.age, lowest.age

    def present(self, now: float) -> float | None:
        measured = self._measure(now)
        return measured[0] if measured else None

    def _take(self, role: str, value: float | None, time: float) -> None:
        if self._told.get(role) == value and self._extremes.messages:
            return
        self._told[role] = value
        pending, self._pending = self._pending, None
        if (measured := self._measure(time)) is None:
            return
        spread, *ages = measured
        if not any(ages):
            self._tell(spread, time)
            return
        if pending and pending.role != role:
            self._tell(min(spread, pending.spread), time)
        elif pending and max(ages) <= time - pending.time:
            self._tell(pending.spread, pending.time)
        self._pending = _Pairing(spread, role, time)
        self._timer.set(time + _ROUNDS_TO_CONFIRM * self._extremes.round_seconds)

    def _confirm(self, now: float) -> None:
        if self._pending is None or (measured := self._measure(now)) is None:
            return
        if max(measured[1:]) <= now - self._pending.time:
            self._tell(self._pending.spread, self._pending.time)
            self._pending = None
        else:
            self._timer.set(now + _ROUNDS_TO_CONFIRM * self._extremes.round_seconds)

    def forget(self) -> None:
        self._told.clear()
        self._pending = None
