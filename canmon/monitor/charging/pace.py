"""The gaps of a running message. Real chargers keep time loosely, so the usual band would fail healthy ones."""

from statistics import median_low

from canmon.monitor.charging.surroundings import Surroundings
from canmon.protocol.message import Message

_GAPS_JUDGED_TOGETHER = 16
_FEWEST_FOR_WRONG_PERIOD = 5


class Pace:
    """An odd gap is held until those after it show whether it is one late frame or the message's period."""

    def __init__(self, message: Message, cycle: float, late_cycles: float | None, surroundings: Surroundings) -> None:
        self._message = message
        self._cycle = cycle
        self._surroundings = surroundings
        self._judges_single_gaps = late_cycles is not None
        self._low, self._high = surroundings.band(cycle)
        if late_cycles is not None:
            self._low, self._high = 0.0, max(self._high, surroundings.deadline(0, late_cycles * cycle, 0))
        elif message.cycle_is_limit:
            self._low = 0.0
        self._odd: list[tuple[float, float]] = []  # when each ended, and its length
        self._count = 0  # of gaps since the first odd one
        self._is_wrong = False

    def take(self, time: float, gap: float) -> None:
        if gap >= 0 and not self._low <= gap <= self._high:
            self._odd.append((time, gap))
        if self._odd or self._is_wrong:
            self._count += 1
            if self._count >= _GAPS_JUDGED_TOGETHER:
                self._judge(time)

    def finish(self, time: float) -> None:
        self._judge(time)
        self._end_wrong_period(time)

    def _is_excused(self, time: float, gap: float) -> bool:
        return gap > self._high and gap - self._surroundings.lost(time - gap, time) * self._cycle <= self._high

    def _judge(self, now: float) -> None:
        odd = [entry for entry in self._odd if not self._is_excused(*entry)]
        long = [entry for entry in odd if entry[1] > self._high]
        alike = long if 2 * len(long) >= len(odd) else [entry for entry in odd if entry[1] < self._low]
        count, self._odd, self._count = self._count, [], 0
        if 2 * len(alike) > count and (self._is_wrong or len(alike) >= _FEWEST_FOR_WRONG_PERIOD):
            typical = median_low(gap for _, gap in alike) * 1000
            advice = f"If that is normal here, give --cycle {self._message.name}={float(f'{typical:.2g}'):g}"
            text = f"wrong period: typically {typical:.1f} ms, expected {self._expectation}. {advice}"
            self._is_wrong = True
            for time, _ in alike:
                self._surroundings.report("wrong_period", self._message, time, text, lasts=True)
            return
        self._end_wrong_period(now)
        for time, gap in long if self._judges_single_gaps else ():
            text = f"late: a gap of {gap * 1000:.1f} ms, expected {self._expectation}"
            self._surroundings.report("late", self._message, time, text)

    def _end_wrong_period(self, time: float) -> None:
        if self._is_wrong:
            self._is_wrong = False
            self._surroundings.recover("wrong_period", self._message, time)

    @property
    def _expectation(self) -> str:
        lowest = f"{self._low * 1000:.4g} to" if self._low else "at most"
        return f"{self._cycle * 1000:g} ms ({lowest} {self._high * 1000:.4g})"
