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


@dataclass(eq=False)
class Silence:
    """Of the whole device."""

    last_heard: float
    deadline: float
    was_running: bool  # a device that sends one round at a time has a wrong period, and takes no naps
    announced: bool
    ended: bool = False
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
    """A timeout stays undecided until the device is heard again, or has been quiet for long enough."""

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
        self._heard_at = -math.inf  # no later than `last_heard`, and costs nothing to know
        self._observers = observers
        self._announces_sleep = announces_sleep
        self._own: dict[Timing, int] = {}  # each with its count when the latest silence ended
        self._watched: dict[Timing, None] = {}
        self._timer = Timer(timers, self.review)

    def add(self, message: Timing, can_time_out: bool) -> None:
        if message.message.name in self._own_names:
            self._own[message] = 0
        if can_time_out:
            self._watched[message] = None

    @property
    def last_heard(self) -> float:
        return max((message.last for message in self._own if message.last > -math.inf), default=-math.inf)

    def is_silent(self, now: float) -> bool:
        patience = min((message.stale_after for message in self._own), default=0.0)
        return self.silence is not None or now - self.last_heard > patience

    def expect(self, message: Timing) -> None:
        if message in self._watched:
            self._timer.set(max(message.last, self.woke_at) + message.limit)

    def hear(self, message: Timing, time: float) -> None:
        """Before the message's `last` moves on."""
        if self._is_running(message) and message.last > -math.inf and self._deadline(message, time) <= time:
            self._expire(message, self._deadline(message, time))
        if message in self.undecided and (self.silence or self.undecided[message].deadline > self._heard_at):
            self._decide(time)
        if message in self._own:
            self._heard_at = time
        if message in self.undecided:
            self._publish(self.undecided.pop(message))
        if self.silence and message in self._own:
            self._wake(self.silence, time)
        if timeout := self.timeouts.pop(message, None):
            for observer in self._observers:
                observer.on_return(timeout, time)
        if message in self._watched:
            self._timer.set(time + message.limit)

    def _is_running(self, message: Timing) -> bool:
        """One that stopped with its device is given its time again when that wakes."""
        if message not in self._watched or message in self.undecided:
            return False
        timeout = self.timeouts.get(message)
        return timeout is None or (timeout.silence is not None and timeout.silence.ended)

    def _deadline(self, message: Timing, now: float) -> float:
        since = max(message.last, self.woke_at)
        deadline = since + message.limit
        return deadline if now < deadline else deadline + message.hidden_seconds(since)

    def review_at(self, time: float) -> None:
        self._timer.set(time)

    def review(self, now: float) -> None:
        earliest = min([message.last + message.limit for message in self._watched], default=math.inf)
        if earliest > now and not self.undecided:  # as on a healthy bus
            self._timer.set(max(earliest, now + _REVIEW_STEP))
            return
        earliest = math.inf
        for message in filter(self._is_running, self._watched):
            if (deadline := self._deadline(message, now)) <= now:
                self._expire(message, deadline)
            else:
                earliest = min(earliest, deadline)
        self._decide(now)
        if self.undecided:
            earliest = min(earliest, now + _DECISION_STEP * max(1.0, now - self.last_heard))
        self._timer.set(max(earliest, now + _REVIEW_STEP))

    def _expire(self, message: Timing, deadline: float) -> None:
        self.undecided[message] = Timeout(message, max(message.last, self.woke_at), deadline)
        message.await_next_frame()

    def _decide(self, now: float) -> None:
        if not self.undecided:
            return
        last_heard = self.last_heard
        running = [message for message in self._own if self._is_running(message) or message in self.undecided]
        for message, timeout in list(self.undecided.items()):
            if not self.silence and (timeout.deadline <= last_heard or not running):
                self._publish(self.undecided.pop(message))
        if self.undecided and not self.silence and self._all_have_stopped(running, last_heard, now):
            self._fall_silent(last_heard)
        if self.silence:
            for timeout in sorted(self.undecided.values(), key=lambda timeout: timeout.deadline):
                timeout.silence = self.silence
                self.silence.timeouts.append(timeout)
                self._publish(timeout)
            self.undecided.clear()

    def _all_have_stopped(self, running: list[Timing], last_heard: float, now: float) -> bool:
        if now - last_heard < _QUIET_PART * min(message.limit for message in running):
            return False
        overdue = sum(now - message.last > _MISSED_TURN * message.period for message in running)
        return overdue >= min(2, len(running))

    def _publish(self, timeout: Timeout) -> None:
        self.timeouts[timeout.message] = timeout
        for observer in self._observers:
            observer.on_timeout(timeout)

    def _fall_silent(self, last_heard: float) -> None:
        was_running = any(message.count - before > 1 for message, before in self._own.items())
        deadline = min(timeout.deadline for timeout in self.undecided.values())
        self.silence = Silence(last_heard, deadline, was_running, self._announces_sleep())
        for message in self._own:
            message.await_next_frame()
        for observer in self._observers:
            observer.on_silence(self.silence)

    def _wake(self, silence: Silence, time: float) -> None:
        self.silence, silence.ended = None, True
        self._own = {message: message.count for message in self._own}
        if silence.was_running or silence.announced:
            self.woke_at = time
        else:
            for timeout in silence.timeouts:
                timeout.silence = None
        for observer in self._observers:
            observer.on_wake(silence, time)
        self._timer.set(time + _REVIEW_STEP)
