"""Does each message keep its cycle?"""

from collections import deque
from functools import partial
from typing import NamedTuple

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import EXPLAINS, HOLD_SECONDS, Key, Ledger, Suspicion
from canmon.monitor.state.arrivals import RECENT_GAPS
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.monitor.timers import Timer

_ODD_GAPS_FOR_WRONG_PERIOD = 5
_ODD_GAPS_IN_A_SHORT_RUN = 2
_HOLD_GAPS = 2.5
_HOLD_CYCLES = 8  # long enough for a second sender to show
_LONGEST_EXPLAINED = 2.5  # typical gaps


class CycleCheck(Check):
    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return device.is_always_on

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        self._cycles: list[_Cycle] = []

    def on_first_frame(self, message: MessageState, time: float) -> None:
        if message.band and message.cycle and not message.message.request:
            self._cycles.append(_Cycle(self.device, message, message.cycle))

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        for cycle in self._cycles:
            cycle.conclude(ledger, final)
        for message in self.device.heard.values():
            pace = message.own_pace
            if pace and pace.note and (message.usual_gap or 0) > pace.note_over:
                ledger.notes.append(pace.note)


class _OddGap(NamedTuple):
    frame_number: int
    time: float
    gap: float


class _Cycle:
    def __init__(self, device: DeviceState, message: MessageState, cycle: float) -> None:
        self._device = device
        self._message = message
        self._cycle = cycle
        self._name = message.message.name
        self._previous: _OddGap | None = None  # the latest that was suspected
        self._odd: dict[bool, deque[_OddGap]] = {slow: deque(maxlen=RECENT_GAPS) for slow in (True, False)}
        self._too_slow: bool | None = None  # None while the period is right
        self._babble: Suspicion | None = None  # the latest of a period that is plainly too short
        self._timer = Timer(device.timers, self._review_period)
        message.gap_listeners.append(self._take)

    def _take(self, time: float, gap: float) -> None:
        ledger, message = self._device.ledger, self._message
        if gap < 0:
            ledger.explain("disorder", lambda held: held.time - held.size <= time < held.time, self._name)
            return
        odd, slow = _OddGap(message.count, time, gap), gap > self._cycle
        self._odd[slow].append(odd)
        if not slow and self._babbles_on(time):
            return
        if self._too_slow is slow or self._is_wrong_period(slow, _ODD_GAPS_FOR_WRONG_PERIOD):
            self._too_slow = slow
            is_held_as_timeout = gap >= message.limit
            message.keep_period(self._suspect_period(ledger, slow, repeats=int(not is_held_as_timeout)))
            self._timer.set(time + RECENT_GAPS * min(gap, self._cycle) + self._cycle)
            return
        if gap < message.limit and not message.message.uneven and not self._restores_schedule(odd):
            self._suspect_gap(odd, "late" if slow else "early")
        self._wait_for_the_period(time, gap)

    def _babbles_on(self, time: float) -> bool:
        """A babbling sender can fill the bus, so most of its frames are only counted."""
        babble = self._babble
        if babble is None or self._too_slow is not False or time >= babble.until:
            return False
        babble.more, babble.last = babble.more + 1, time
        return True

    def _restores_schedule(self, odd: _OddGap) -> bool:
        """One displaced frame makes a long gap and a short one."""
        previous = self._previous
        if previous is None or previous.frame_number != odd.frame_number - 1:
            return False
        return abs(previous.gap + odd.gap - 2 * self._cycle) <= self._message.tolerance

    def _suspect_gap(self, odd: _OddGap, kind: str) -> None:
        self._previous = odd
        text = f"{kind}: a gap of {odd.gap * 1000:.1f} ms, expected {self._expectation}"
        size = odd.gap if kind == "late" else -odd.gap
        until, excuse = odd.time + HOLD_SECONDS, partial(self._batches_explain, odd)
        self._device.ledger.hold(Suspicion(kind, self._message.subject, odd.time, text, until, size, unless=excuse))

    def _wait_for_the_period(self, time: float, gap: float) -> None:
        """While odd gaps keep coming, they may yet turn out to be a wrong period."""
        span = max(gap, self._cycle)
        for held in reversed(self._device.ledger.held(self._name)):
            if held.time < time - RECENT_GAPS * span:
                return
            if held.kind in EXPLAINS["wrong_period"]:
                held.until = max(held.until, time + max(HOLD_SECONDS, _HOLD_GAPS * span))

    def _batches_explain(self, odd: _OddGap) -> bool:
        """A frame that waited for its batch lengthens the gap before it, and shortens the next."""
        message, stamps = self._message, self._device.stamps
        slow = odd.gap > self._cycle
        cycles = (other.period for other in self._device.heard.values())
        wait = stamps.batch_wait(odd.time if slow else odd.time - odd.gap, cycles)
        if not wait or (message.is_late(odd.gap - wait) if slow else message.is_early(odd.gap + wait)):
            return False
        if self._mean_is_off(slow, allowance=wait):
            return False
        stamps.batch_step = max(stamps.batch_step, wait)
        return True

    def _mean_is_off(self, slow: bool, allowance: float = 0.0) -> bool:
        gaps = self._message.recent_gaps
        if slow:
            return self._message.is_late((sum(gaps) - allowance) / len(gaps))
        return self._message.is_early((sum(gaps) + allowance) / len(gaps))

    def _recent(self, slow: bool) -> list[_OddGap]:
        return [odd for odd in self._odd[slow] if odd.frame_number > self._message.count - 1 - RECENT_GAPS]

    def _is_wrong_period(self, slow: bool, odd_gaps_needed: int) -> bool:
        if len(self._odd[slow]) < odd_gaps_needed:
            return False
        odd = len(self._recent(slow))
        return odd >= odd_gaps_needed and 2 * odd > len(self._message.recent_gaps) and self._mean_is_off(slow)

    def _review_period(self, now: float) -> None:
        """It takes a majority to begin and much less to go on, so that a period near the edge doesn't flicker."""
        message = self._message
        if self._too_slow is not None and 4 * len(self._recent(self._too_slow)) <= len(message.recent_gaps):
            self._too_slow = None
            message.keep_period(self._cycle)
        elif self._too_slow is not None and now - message.last < message.limit:
            self._timer.set(now + _HOLD_CYCLES * message.period)

    def _suspect_period(self, ledger: Ledger, slow: bool, repeats: int) -> float:
        """Gives the typical gap."""
        message, recent = self._message, self._recent(slow)
        typical = sorted(odd.gap for odd in recent)[len(recent) // 2]
        if self._device.stamps.repeats:  # a batch's gaps are nothing or everything
            typical = sum(message.recent_gaps) / len(message.recent_gaps)
        text = (
            f"wrong period: typically {typical * 1000:.1f} ms, expected {self._expectation}. "
            f"If that is normal here, give --cycle {self._name}={float(f'{typical * 1000:.2g}'):g}"
        )
        explained = ledger.explain("wrong_period", partial(_fits_period, slow, typical), self._name)
        latest = recent[-1]
        until = latest.time + max(HOLD_SECONDS, 0 if slow else _HOLD_CYCLES * self._cycle)
        is_found = Key("wrong_period", self._name) in ledger.entries
        unless = None if is_found else partial(self._batches_explain, latest)
        size = abs(typical - self._cycle)
        for time in [held.time for held in explained] + [latest.time] * repeats:
            suspicion = Suspicion("wrong_period", message.subject, time, text, until, size, unless=unless)
            ledger.hold(suspicion)
            self._babble = suspicion if not slow and (is_found or len(ledger.held(self._name)) > RECENT_GAPS) else None
        return typical

    @property
    def _expectation(self) -> str:
        low, high = self._message.band or (0.0, 0.0)
        return f"{self._cycle * 1000:g} ms ({f'{low * 1000:.6g} to' if low else 'at most'} {high * 1000:.6g})"

    def conclude(self, ledger: Ledger, final: bool) -> None:
        if self._too_slow is not None:
            ledger.active.add(Key("wrong_period", self._name))
        elif final and len(self._message.recent_gaps) < RECENT_GAPS:  # too few gaps to wait for more evidence
            for slow in (True, False):
                if self._is_wrong_period(slow, _ODD_GAPS_IN_A_SHORT_RUN):
                    self._suspect_period(ledger, slow, repeats=int(self._message.message.uneven))
                    ledger.active.add(Key("wrong_period", self._name))


def _fits_period(slow: bool, typical: float, held: Suspicion) -> bool:
    return (held.kind != "early") is slow and held.size < _LONGEST_EXPLAINED * typical
