"""When a known message is expected, and which of its gaps are the sender's own."""

import math
from collections.abc import Callable
from typing import Protocol

from canmon.monitor.state.arrivals import Arrivals
from canmon.monitor.state.losses import Losses
from canmon.monitor.state.stamps import SAME_MOMENT, Stamps
from canmon.protocol.message import ON_ALARM, Message
from canmon.protocol.tolerances import MIN_TOLERANCE, timeout_for
from canmon.results.findings import Subject
from canmon.results.settings import Settings

ROUNDING = 1e-6  # of a float that holds seconds since 1970
UNSTATED_CYCLE = 1.0
_STEADY = 0.1  # gaps this near to a sender's own pace leave its timeout as it is

# Told of a frame's time, and of its gap: outside the band, or negative for a frame that is out of order.
GapListener = Callable[[float, float], None]


class Waiter(Protocol):
    woke_at: float

    def hear(self, message: "Timing", time: float) -> None: ...

    def expect(self, message: "Timing") -> None: ...


class Timing(Arrivals):
    __slots__ = (
        *("message", "subject", "period", "own_pace", "tolerance", "band", "limit", "broken_at", "gap_listeners"),
        *("_pace", "_stamps", "_losses", "_waiter"),
    )

    def __init__(
        self, message: Message, subject: Subject, settings: Settings, stamps: Stamps, losses: Losses, waiter: Waiter
    ) -> None:
        super().__init__(settings, settings.cycle(message))
        self.message = message
        self.subject = subject
        self.period = self.cycle or UNSTATED_CYCLE  # the cycle, unless the sender is known to keep another
        self.own_pace = None if message.name in settings.cycles_ms else message.usual_gap
        self.tolerance = max(self.period * settings.tolerance_percent / 100, MIN_TOLERANCE)
        self.band: tuple[float, float] | None = None
        self.limit = math.inf  # a longer silence is a timeout
        self.broken_at = -math.inf  # when a transfer of it last broke, which is that gap's finding
        self.gap_listeners: list[GapListener] = []
        self._pace: float | None = None  # the usual gap when it was last worked out
        self._stamps = stamps
        self._losses = losses
        self._waiter = waiter
        self.fit_band()

    @property
    def is_cyclic(self) -> bool:
        """Whether its silence means anything."""
        message = self.message
        return bool(self.cycle or message.timeout_ms) and message.presence != ON_ALARM and not message.request

    def fit_band(self) -> None:
        """Again whenever the period or the resolution changes."""
        if self.cycle and not self.own_pace:
            low, high = self._stamps.widen(self.cycle - self.tolerance, self.cycle + self.tolerance)
            self.band = (0.0 if self.message.cycle_is_limit else max(0.0, low), high)
        self.limit = self._timeout() + self._stamps.resolution
        self._open_short_cut()

    def _timeout(self) -> float:
        if self.own_pace:
            return self.own_pace.timeout(self.usual_gap)
        if self.message.timeout_ms and self.period == (self.message.cycle_ms or 1000 * UNSTATED_CYCLE) / 1000:
            return self.message.timeout_ms / 1000
        return timeout_for(self.period)

    def _open_short_cut(self) -> None:
        low, high = self.band or (0.0, math.inf)
        if self.own_pace:
            low, high = (self._pace * (1 - _STEADY), self._pace * (1 + _STEADY)) if self._pace else (math.inf, high)
        self.low = max(0.0, low - ROUNDING)
        self.high = min(high + ROUNDING, self.limit - ROUNDING if self.is_cyclic else math.inf)

    def await_next_frame(self) -> None:
        """Have `take_gap` called for it, whatever its gap."""
        self.low = math.inf

    def keep_period(self, period: float) -> None:
        self.period = max(period, self.cycle or 0.0)
        self.fit_band()
        self._waiter.expect(self)

    def is_late(self, gap: float) -> bool:
        return self.band is not None and gap > self.band[1] + ROUNDING

    def is_early(self, gap: float) -> bool:
        return self.band is not None and gap < self.band[0] - ROUNDING

    def take_gap(self, time: float, gap: float) -> None:
        if gap < 0:
            super().take_gap(time, gap)
            self._tell(time, gap)
            return
        start = self.last
        if not gap < self.low < math.inf:  # a frame that is merely early was not being waited for
            self._waiter.hear(self, time)
            self._open_short_cut()
        self.last = time
        if math.isnan(gap) or not self._is_measurable(start, time):
            return
        self.gaps.append(gap)
        if gap < SAME_MOMENT:
            self._stamps.repeats.append(time)
        if self.own_pace:
            self._pace = self.usual_gap
            self.keep_period(self._pace or self.period)
        elif start >= self._waiter.woke_at and (self.is_late(gap) or self.is_early(gap)):
            self._tell(time, gap)

    def _tell(self, time: float, gap: float) -> None:
        for listener in self.gap_listeners:
            listener(time, gap)

    def _is_measurable(self, start: float, end: float) -> bool:
        if start < self.broken_at or self._losses.clock_stepped(start, end):
            return False
        if self.message.presence == ON_ALARM and self.is_late(end - start):
            return False  # a pause between two alarms
        if not self._losses.frames_between(start - self.period, end):
            return True
        usual = self.usual_gap or self.period
        period = self.period if self.is_early(usual) or self.is_late(usual) else usual
        absent = round((end - start) / period) - 1
        is_too_long = self.is_late(end - start) if self.band else absent > 0
        return not (is_too_long and absent > 0 and self.were_lost(start, end, absent))

    def were_lost(self, start: float, end: float, frames: int) -> bool:
        return self._losses.claim(self.subject.channel, self.subject.id, start, end, frames)

    def hidden_seconds(self, since: float) -> float:
        return self._losses.hidden_seconds(self.subject.id, self.period, since)

    @property
    def stale_after(self) -> float:
        if self.message.stale_after_ms:
            return self.message.stale_after_ms / 1000
        if self.cycle or self.message.timeout_ms:
            return self.limit
        return timeout_for(max(UNSTATED_CYCLE, self.usual_gap or 0.0))
