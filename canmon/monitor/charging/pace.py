"""The gaps of a running message. Real chargers keep time loosely, so the usual band would fail healthy ones."""

from statistics import median_low
from typing import NamedTuple

from canmon.monitor.charging.surroundings import Surroundings
from canmon.protocol.message import Message

_GAPS_JUDGED_TOGETHER = 16
_FEWEST_FOR_WRONG_PERIOD = 5


class OddGap(NamedTuple):
    kind: str
    message: Message
    time: float
    text: str


class Pace:
    """An odd gap is held until those after it show whether it is one late frame or the message's period."""

    def __init__(self, message: Message, cycle: float, late_cycles: float | None, surroundings: Surroundings) -> None:
        self._message = message
        self._cycle = cycle
        self._surroundings = surroundings
        self._judges_single_gaps = late_cycles is not None
        self._low, self._high = surroundings.band(cycle)
        if late_cycles is not None:
            self._low, self._high = 0.0, max(self._high, late_cycles * cycle)
        elif message.cycle_is_limit:
            self._low = 0.0
        self._odd: list[tuple[float, float]] = []  # when each ended, and its length
        self._count = 0  # of gaps since the first odd one
        self.is_wrong = False

    def take(self, time: float, gap: float) -> None:
        if gap >= 0 and not self._low <= round(gap, 6) <= self._high:
            self._odd.append((time, gap))
        if self._odd or self.is_wrong:
            self._count += 1
            if self._count >= _GAPS_JUDGED_TOGETHER:
                self._judge(time)

    def finish(self, time: float) -> None:
        self._judge(time)
        self._set_wrong(False, time)

    def _judge(self, now: float) -> None:
        held = self.held()
        self._odd, self._count = [], 0
        for kind, message, time, text in held:
            self._surroundings.report(kind, message, time, text, lasts=kind == "wrong_period")
        self._set_wrong(bool(held) and held[0].kind == "wrong_period", now)

    def _set_wrong(self, is_wrong: bool, time: float) -> None:
        if self.is_wrong and not is_wrong:
            self._surroundings.recover("wrong_period", self._message, time)
        self.is_wrong = is_wrong

    def held(self) -> list[OddGap]:
        """What the held gaps come to, should no more follow."""
        low, high = self._surroundings.widen(self._low, self._high)
        lost = self._surroundings.lost
        long = [(time, gap) for time, gap in self._odd if gap - lost(time - gap, time) * self._cycle > high]
        short = [(time, gap) for time, gap in self._odd if gap < low]
        alike = max(long, short, key=len)
        band = f"{low * 1000:.4g} to {high * 1000:.4g}" if low > 0 else f"at most {high * 1000:.4g}"
        expected = f"expected {self._cycle * 1000:g} ms ({band})"
        if 2 * len(alike) > self._count and (self.is_wrong or len(alike) >= _FEWEST_FOR_WRONG_PERIOD):
            typical = median_low(gap for _, gap in alike) * 1000
            advice = f"If that is normal here, give --cycle {self._message.name}={float(f'{typical:.2g}'):g}"
            text = f"wrong period: typically {typical:.1f} ms, {expected}. {advice}"
            return [OddGap("wrong_period", self._message, time, text) for time, _ in alike]
        return [
            OddGap("late", self._message, time, f"late: a gap of {gap * 1000:.1f} ms, {expected}")
            for time, gap in (long if self._judges_single_gaps else ())
        ]
