"""Which of a device's messages have stopped, and whether the device itself has."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Protocol

from canmon.monitor.state.timing import Timing
from canmon.monitor.timers import Timer, Timers

# A device is silent once none of its frames has come for this part of its shortest timeout.
_QUIET_PART = 0.6
_MISSED_TURN = 1.5  # periods
_REVIEW_STEP = 0.02
_DECISION_STEP = 0.05
_SCAN_STEP = 0.3  # less than a healthy message has left of the shortest timeout


@dataclass(eq=False)
class Silence:
    """Of the whole device."""

    last_heard: float
    deadline: float
    was_running: bool  # a device that sends one round at a time has a wrong period, and takes no naps
    announced: bool
    timeouts: list["Timeout"] = field(default_factory=list)


@dataclass(eq=False)
class Timeout:
    message: Timing
    since: float
    deadline: float
    silence: Silence | None = None


class SilenceObserver(Protocol):
    def on_timeout(self, timeout: Timeout) -> None: ...

    def on_return(self, timeout: Timeout, time: float) -> None: ...

    def on_silence(self, silence: Silence) -> None: ...

    def on_wake(self, silence: Silence, time: float) -> None: ...


class Liveness:
    """A timeout stays undecided until the device is heard again, or has been quiet for long enough.

    Messages that have timed out are left out of every scan, so the cost follows the traffic and not the profile.
    """

    def __init__(
        self,
        own_names: Collection[str],
        now: float,
        timers: Timers,
        observers: Collection[SilenceObserver],
        announces_sleep: Callable[[], bool],
    ) -> None:
        self.woke_at = now  # when it was first heard, or came back from its latest silence
        self.silence: Silence | None = None
        self.timeouts: dict[Timing, Timeout] = {}
        self.undecided: dict[Timing, Timeout] = {}
        self._own_names = own_names
        self._observers = observers
        self._announces_sleep = announces_sleep
        self._cyclic: set[Timing] = set()
        self._running: dict[Timing, None] = {}  # cyclic, and not timed out
        self._speaking: dict[Timing, int] = {}  # its own that have not timed out, each with its count when it began
        self._heard_at = -math.inf  # no later than `last_heard`, and free to know
        self._overdue: list[Timing] = []  # all that can time out before the next scan
        self._scan_at = -math.inf
        self._timers = timers
        self._timer = Timer(timers, self._review)

    def add(self, message: Timing, can_time_out: bool) -> None:
        if can_time_out:
            self._cyclic.add(message)
        if self._is_own(message):
            self._speaking[message] = 0

    def _is_own(self, message: Timing) -> bool:
        return message.message.name in self._own_names

    @property
    def last_heard(self) -> float:
        return max([self._heard_at, *(message.last for message in self._speaking if message.last > -math.inf)])

    def is_silent(self, now: float) -> bool:
        last_heard = self.last_heard
        if self._speaking and last_heard == -math.inf:
            return False  # its frames have no times
        patience = min((message.stale_after for message in self._speaking), default=0.0)
        return self.silence is not None or now - last_heard > patience

    def look_again_from(self, now: float) -> float:
        """A device whose frames have no times never falls silent, and would be looked at for every step since 1970."""
        return now if self.last_heard > -math.inf else self._timers.reached

    def expect(self, message: Timing) -> None:
        """Its timeout has changed."""
        if message in self._running:
            self.review_at(max(message.last, self.woke_at) + message.limit)

    def review_at(self, time: float) -> None:
        self._scan_at = min(self._scan_at, time)
        self._timer.set(time)

    def hear(self, message: Timing, time: float) -> None:
        """Before the message's `last` moves on."""
        if message in self._running and (deadline := self._deadline(message, time)) <= time:
            self._expire(message, deadline)
        if message in self.undecided and self.undecided[message].deadline > self._heard_at:
            self._decide(time)
        if message in self.undecided:
            self._publish(self.undecided.pop(message))
        if self._is_own(message):
            if self.silence:
                self._wake(self.silence, time)
            self._heard_at = time
        if timeout := self.timeouts.pop(message, None):
            for observer in self._observers:
                observer.on_return(timeout, time)
        if message in self._cyclic:
            self._start(message)
            self.review_at(time + message.limit)

    def _start(self, message: Timing) -> None:
        self._running[message] = None
        if self._is_own(message):
            self._speaking.setdefault(message, message.count)

    def _deadline(self, message: Timing, now: float) -> float:
        since = max(message.last, self.woke_at)
        deadline = since + message.limit
        return deadline if now < deadline else deadline + message.hidden_seconds(since)

    def _review(self, now: float) -> None:
        if now >= self._scan_at:
            self._scan(now)
        earliest = self._scan_at
        for message in filter(self._running.__contains__, self._overdue):
            if (deadline := self._deadline(message, now)) <= now:
                self._expire(message, deadline)
            else:
                earliest = min(earliest, deadline)
        if self.undecided:
            self._decide(now)
        if self.undecided:
            earliest = min(earliest, now + _DECISION_STEP * max(1.0, now - self._heard_at))
        self._timer.set(max(earliest, now + _REVIEW_STEP))

    def _scan(self, now: float) -> None:
        horizon = now + _SCAN_STEP
        deadlines = [message.last + message.limit for message in self._running]
        self._overdue, self._scan_at = [], min(deadlines, default=math.inf)
        if self._scan_at < horizon:
            self._overdue = [message for message in self._running if message.last + message.limit < horizon]
            self._scan_at = min((deadline for deadline in deadlines if deadline >= horizon), default=math.inf)

    def _expire(self, message: Timing, deadline: float) -> None:
        del self._running[message]
        self.undecided[message] = Timeout(message, max(message.last, self.woke_at), deadline)
        message.await_next_frame()

    def _decide(self, now: float) -> None:
        self._heard_at = last_heard = self.last_heard
        cyclic = [message for message in self._speaking if message in self._cyclic]
        for message, timeout in list(self.undecided.items()):
            if not self.silence and (timeout.deadline <= last_heard or not cyclic):
                self._publish(self.undecided.pop(message))
        if self.undecided and not self.silence and self._all_have_stopped(cyclic, last_heard, now):
            self._fall_silent(last_heard)
        if self.silence:
            for timeout in sorted(self.undecided.values(), key=lambda timeout: timeout.deadline):
                timeout.silence = self.silence
                self.silence.timeouts.append(timeout)
                self._publish(timeout)
            self.undecided.clear()

    def _all_have_stopped(self, cyclic: list[Timing], last_heard: float, now: float) -> bool:
        if now - last_heard < _QUIET_PART * min(message.limit for message in cyclic):
            return False
        overdue = sum(now - message.last > _MISSED_TURN * message.period for message in cyclic)
        return overdue >= min(2, len(cyclic))

    def _publish(self, timeout: Timeout) -> None:
        self.timeouts[timeout.message] = timeout
        if self._speaking.pop(timeout.message, None) is not None:
            self._heard_at = max(self._heard_at, timeout.message.last)
        for observer in self._observers:
            observer.on_timeout(timeout)

    def _fall_silent(self, last_heard: float) -> None:
        was_running = any(message.count - before > 1 for message, before in self._speaking.items())
        deadline = min(timeout.deadline for timeout in self.undecided.values())
        self.silence = Silence(last_heard, deadline, was_running, self._announces_sleep())
        for message in self._speaking:
            message.await_next_frame()
        for observer in self._observers:
            observer.on_silence(self.silence)

    def _wake(self, silence: Silence, time: float) -> None:
        self.silence = None
        self._speaking = {message: message.count for message in self._speaking}
        if silence.was_running or silence.announced:
            self.woke_at = time
        for timeout in silence.timeouts:
            if self.woke_at != time:
                timeout.silence = None
            elif self.timeouts.get(timeout.message) is timeout:
                self._start(timeout.message)  # it is given its time again
        for observer in self._observers:
            observer.on_wake(silence, time)
        self.review_at(time + _REVIEW_STEP)
