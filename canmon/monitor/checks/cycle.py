"""Judging when one ID's frames come."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from canmon.monitor.state.gaps import GapStatistics
from canmon.monitor.state.losses import Blindness
from canmon.protocol.message import ON_ALARM, Message
from canmon.protocol.tolerances import MIN_TOLERANCE, timeout_for
from canmon.results import series
from canmon.results.findings import Event, Finding, Ledger, Subject
from canmon.results.settings import Settings

TYPICAL_WINDOW = 31  # the typical gap is the median of this many
ODD_GAPS_FOR_WRONG_PERIOD = 5
_FRAMES_BETWEEN_REWORDINGS = 16
_ROUNDING = 1e-6  # of a float that holds seconds since 1970


class Arrivals:
    """An ID's frames, counted and measured. The engine itself notes each gap from `low` to `high`."""

    def __init__(self, settings: Settings, cycle: float | None = None) -> None:
        self.cycle = cycle
        self.low = 0.0
        self.high = math.inf
        self.last = math.nan
        self.count = 0
        self.count_at_reset = 0
        self.gaps: list[float] = []
        self.recent: list[float] = []
        self.statistics = GapStatistics(cycle)
        self.history = series.history() if settings.keep_history and cycle else None

    def odd_gap(self, time: float, gap: float) -> None:
        """Called for any other gap, which is NaN for the first frame."""

    def tally(self) -> None:
        if not self.gaps:
            return
        self.statistics.add(self.gaps)
        if self.history is not None:
            self.history.add(self.last, min(self.gaps), max(self.gaps))
        self.recent = (self.recent + self.gaps[-TYPICAL_WINDOW:])[-TYPICAL_WINDOW:]
        self.gaps.clear()

    def reset_statistics(self) -> None:
        self.tally()
        self.statistics = GapStatistics(self.cycle)
        self.count_at_reset = self.count

    @property
    def stale_after(self) -> float:
        return timeout_for(max(1.0, self.statistics.mean if self.statistics.count else 0.0))


class _Charge(NamedTuple):
    """One repeat of a finding, which a wrong period may yet explain."""

    frame_number: int
    gap: float
    finding: Finding
    earlier_last: float


class Timing(Arrivals):
    """A message with a stated cycle."""

    cycle: float

    def __init__(
        self, message: Message, cycle: float, subject: Subject, settings: Settings, ledger: Ledger, blindness: Blindness
    ) -> None:
        super().__init__(settings, cycle)
        self._subject = subject
        self._ledger = ledger
        self._blindness = blindness
        self._on_alarm_only = message.presence == ON_ALARM
        self._tolerance = max(cycle * settings.tolerance_percent / 100, MIN_TOLERANCE)
        low, high = blindness.widen(cycle - self._tolerance, cycle + self._tolerance)
        self.band = (0.0 if message.cycle_is_limit else max(0.0, low), high)
        self.high = high + _ROUNDING
        self._lowest = max(0.0, self.band[0] - _ROUNDING)
        self.before_pause_ends: Callable[[float], None] | None = None
        self._charges: deque[_Charge] = deque(maxlen=TYPICAL_WINDOW + 1)
        self._silence: _Charge | None = None
        self._wrong_period: Finding | None = None
        self._too_slow = False
        self._out_of_order_at = math.nan
        self._expect(cycle)

    def _expect(self, period: float) -> None:
        self.limit = max(timeout_for(max(period, self.cycle)) + self._blindness.resolution, self.high)
        # While something is wrong, an impossible band sends every gap to `odd_gap`.
        self.low = math.inf if self._silence or self._wrong_period else self._lowest

    @property
    def stale_after(self) -> float:
        return self.limit

    def odd_gap(self, time: float, gap: float) -> None:
        if math.isnan(gap) or self._is_out_of_order(time, gap):
            return
        if self._on_alarm_only and gap > self.high:
            if self.before_pause_ends:
                self.before_pause_ends(time)
            return
        self.check_silence(time)
        timed_out = self._silence is not None
        if self._silence:
            self._end_silence(self._silence, time, gap)
        excuse = self._blindness.since(self.last)
        if excuse and (excuse.clock_stepped or timed_out or self.high < gap <= (excuse.frames + 1) * self.high):
            return
        self.gaps.append(gap)
        if not self._period_explains(time, gap) and not timed_out and not self._lowest <= gap <= self.high:
            self._charge_gap(time, gap)

    def _is_out_of_order(self, time: float, gap: float) -> bool:
        """Two frames that changed places in a log spoil three gaps."""
        if gap >= 0:
            return self.last == self._out_of_order_at
        self._out_of_order_at = time
        if self._charges and self._charges[-1].frame_number == self.count - 1:
            charge = self._charges.pop()
            self._ledger.retract(charge.finding, charge.earlier_last)
        return True

    def _charge_gap(self, time: float, gap: float) -> None:
        previous = self._charges[-1] if self._charges else None
        follows_odd_gap = previous and previous.frame_number == self.count - 1
        if previous and follows_odd_gap and abs(previous.gap + gap - 2 * self.cycle) <= self._tolerance:
            return  # one displaced frame: this gap only restores the schedule
        kind = "late" if gap > self.high else "early"
        earlier_last = self._ledger.last_time(kind, self._subject)
        text = f"{kind}: a gap of {gap * 1000:.1f} ms, expected {self.expectation}"
        finding = self._ledger.report(kind, self._subject, time, text)
        self._charges.append(_Charge(self.count, gap, finding, earlier_last))

    @property
    def expectation(self) -> str:
        low, high = (f"{edge * 1000:.6g}" for edge in self.band)
        return f"{self.cycle * 1000:g} ms ({f'{low} to' if self.band[0] else 'at most'} {high})"

    def excuse_slow_start(self, missing: Finding, wait: float) -> None:
        self._charges.append(_Charge(0, wait, missing, missing.first))

    def check_silence(self, now: float) -> None:
        if self._silence or self._on_alarm_only:
            return
        deadline = self.last + self.limit
        if now >= deadline and (excuse := self._blindness.since(self.last)):
            deadline = min(max(excuse.until, self.last) + self.limit, deadline + excuse.frames * self.cycle)
        if now >= deadline:
            earlier_last = self._ledger.last_time("timeout", self._subject)
            text = self._timeout_text(f"more than {self.limit * 1000:.0f} ms")
            finding = self._ledger.record("timeout", self._subject, deadline, text)
            finding.active, finding.text = True, text
            self._ledger.log(Event("timeout", deadline, self._subject, self._named(text), finding.severity))
            self._silence = _Charge(self.count, 0.0, finding, earlier_last)
            self.low = math.inf

    def _timeout_text(self, span: str) -> str:
        return f"timeout: silent for {span}, expected every {self.cycle * 1000:g} ms"

    def _named(self, text: str) -> str:
        return f"{self._subject.message}: {text}"

    def _end_silence(self, silence: _Charge, time: float, gap: float) -> None:
        silence.finding.active = False
        silence.finding.text = self._timeout_text(f"{gap * 1000:.0f} ms")
        self._charges.append(silence._replace(gap=gap))
        self._silence = None
        self.low = math.inf if self._wrong_period else self._lowest
        self._ledger.log(Event("recovery", time, self._subject, self._named(f"recovered after {gap:.1f} s")))

    def _period_explains(self, time: float, gap: float, odd_gaps_needed: int = ODD_GAPS_FOR_WRONG_PERIOD) -> bool:
        too_slow = self._too_slow if self._wrong_period else gap > self.high
        is_odd = gap > self.high if too_slow else gap < self._lowest
        if self._wrong_period and is_odd and self.count > TYPICAL_WINDOW and self.count % _FRAMES_BETWEEN_REWORDINGS:
            self._wrong_period.count += 1  # one more odd gap can't end it
            self._wrong_period.last = time
            return True
        window = (self.recent + self.gaps[-TYPICAL_WINDOW:])[-TYPICAL_WINDOW:]
        odd = [g for g in window if g > self.high] if too_slow else [g for g in window if g < self._lowest]
        # It takes a majority to begin and much less to go on, so that a period near the band's edge doesn't flicker.
        if len(odd) * (4 if self._wrong_period else 2) <= len(window) or len(odd) < odd_gaps_needed:
            if self._wrong_period:
                self._wrong_period.active = False
                self._wrong_period = None
                self._expect(self.cycle)
            return False
        if is_odd:
            self._too_slow = too_slow
            self._note_wrong_period(time, sorted(odd)[len(odd) // 2])
        return is_odd

    def _note_wrong_period(self, time: float, typical: float) -> None:
        text = (
            f"wrong period: typically {typical * 1000:.1f} ms, expected {self.expectation}. "
            f"If that is normal here, give --cycle {self._subject.message}={float(f'{typical * 1000:.2g}'):g}"
        )
        is_new = self._wrong_period is None
        finding = self._wrong_period = self._ledger.report("wrong_period", self._subject, time, text)
        finding.active, finding.text = True, text
        self._expect(typical)
        if is_new:
            self._absorb_charges(finding)

    def _absorb_charges(self, wrong_period: Finding) -> None:
        for charge in reversed(self._charges):
            same_side = (charge.finding.kind != "early") == self._too_slow
            if same_side and charge.gap < self.limit and charge.frame_number >= self.count - TYPICAL_WINDOW:
                wrong_period.first = min(wrong_period.first, charge.finding.last)
                wrong_period.count += charge.finding.kind != "missing"
                self._ledger.retract(charge.finding, charge.earlier_last)
        self._charges.clear()

    def finish(self, now: float) -> None:
        """A short run has too few gaps to wait for more evidence of a wrong period."""
        self.tally()
        if self._wrong_period is None and 2 <= len(self.recent) < TYPICAL_WINDOW:
            self._period_explains(self.last, sorted(self.recent)[len(self.recent) // 2], odd_gaps_needed=2)
            if self._wrong_period:
                self._wrong_period.count -= 1  # that was no further gap
        if self._silence and now < self.last + self.limit:
            self._silence.finding.active = False
            self._ledger.retract(self._silence.finding, self._silence.earlier_last)
            self._silence = None
