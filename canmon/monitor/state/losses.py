"""When the host could not see a channel properly. Each excuse has a size, a channel and a time."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from canmon.monitor.state.stamps import Stamps
from canmon.monitor.timers import Timers
from canmon.protocol.profile import IdKey

_KEPT = 1024
_NEARBY = 0.25  # drivers tell of a loss a little before or after its place among the frames
_LONGEST_UNCOUNTED = 10.0  # seconds, where neither its size nor its end is known
_RATE_ERROR = 1.1


@dataclass(slots=True)
class Budget:
    """Lost frames, and the gaps that have been put down to them."""

    frames: float  # infinite where nobody counted
    claims: dict[object, int] = field(default_factory=dict)
    spent: int = 0


@dataclass(slots=True)
class Loss:
    start: float
    end: float | None  # None until the channel's next frame
    frame_number: int
    budget: Budget
    id: IdKey | None = None  # where it is known whose frame was lost
    is_outage: bool = False
    rate: float | None = None  # frames a second of the IDs that stopped with it


class Losses:
    def __init__(self, stamps: Stamps, timers: Timers, stalled_rate: Callable[[float], float]) -> None:
        self.down_since: float | None = None
        self._stamps = stamps
        self._timers = timers
        self._stalled_rate = stalled_rate
        self._losses: deque[Loss] = deque(maxlen=_KEPT)
        self._clock_steps: deque[Loss] = deque(maxlen=_KEPT)

    def _here(self, until: float | None, budget: Budget, now: float, key: IdKey | None = None) -> Loss:
        start = self._stamps.times[-1] if self._stamps.times else now
        return Loss(start, None if until is None else max(start, until), self._stamps.count, budget, key)

    def add(self, until: float | None, budget: Budget, now: float, key: IdKey | None = None) -> None:
        """Frames went unseen after the channel's latest one: up to `until`, or else up to its next."""
        self._losses.append(self._here(until, budget, now, key))

    def add_clock_step(self, time: float | None, now: float) -> None:
        self._clock_steps.append(self._here(time, Budget(0), now))

    def end_outage(self, time: float) -> None:
        start = time if self.down_since is None else self.down_since
        self._losses.append(Loss(start, time, self._stamps.count, Budget(math.inf), is_outage=True))
        self.down_since = None

    def _end(self, loss: Loss) -> float:
        if loss.end is None:
            loss.end = self._stamps.time_of(loss.frame_number)
        if loss.end is not None:
            return loss.end
        longest = _LONGEST_UNCOUNTED if math.isinf(loss.budget.frames) else math.inf
        return max(loss.start, min(self._timers.reached, loss.start + longest))

    def close(self) -> None:
        """Before the stamps that end them are trimmed."""
        for loss in (*self._losses, *self._clock_steps):
            self._end(loss)

    def _since(self, losses: deque[Loss], time: float) -> Iterator[Loss]:
        for loss in reversed(losses):
            if self._end(loss) < time:
                return
            yield loss

    def clock_stepped(self, start: float, end: float) -> bool:
        """Whether the gap has its ends on two clocks."""
        return bool(self._clock_steps) and any(step.start <= end for step in self._since(self._clock_steps, start))

    def frames_between(self, start: float, end: float) -> float:
        """The most that went unseen, of any ID."""
        if self.down_since is not None:
            return math.inf
        if not self._losses:
            return 0
        return sum(loss.budget.frames for loss in self._since(self._losses, start) if loss.start <= end)

    def claim(self, channel: str | None, key: IdKey | None, start: float, end: float, frames: int) -> bool:
        """Whether so many frames of that gap can have been lost. If so, they excuse no other gap."""
        if self.down_since is not None:
            return True
        if not self._losses:
            return False
        step = (end - start) / (frames + 1)
        claimant = (channel, key, end)  # every check and every profile that reads the ID makes the same claim
        first_due, last_due = start + 0.8 * step - _NEARBY, end - 0.8 * step + _NEARBY
        shares: list[tuple[Budget, int]] = []
        for loss in self._since(self._losses, first_due):
            if frames and loss.id in (None, key) and loss.start <= last_due:
                budget = loss.budget
                left = budget.frames - budget.spent + budget.claims.get(claimant, 0)
                fitting = (self._end(loss) - loss.start + 2 * _NEARBY) / step + 1 if step else frames
                share = int(min(frames, left, fitting))
                shares.append((budget, share))
                frames -= share
        if frames:
            return False
        for budget, share in shares:
            if math.isfinite(budget.frames) and share > budget.claims.get(claimant, 0):
                budget.spent += share - budget.claims.get(claimant, 0)
                budget.claims[claimant] = share
        return True

    def hidden_seconds(self, key: IdKey | None, period: float, since: float) -> float:
        """How much of a message's silence since then may be the host's fault."""
        if self.down_since is not None:
            return math.inf
        seconds = 0.0
        for loss in self._since(self._losses, since):
            end = self._end(loss)
            if loss.is_outage:
                return seconds + end - since
            if loss.id in (None, key):
                if loss.rate is None:
                    loss.rate = 0.0 if loss.id else self._stalled_rate(loss.start)
                worth = _RATE_ERROR * loss.budget.frames / max(loss.rate, 1 / period)
                seconds += min(end - max(loss.start, since) + period, worth)
        return seconds
