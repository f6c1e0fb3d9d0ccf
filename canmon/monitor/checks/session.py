"""Does a charging session keep to its course? canmon/monitor/charging/ follows it; this joins that to a device."""

import math

from canmon.frame import BLANK_SHIFT
from canmon.monitor.charging.sessions import Sessions
from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import Key, Ledger
from canmon.monitor.state.arrivals import Arrivals
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.protocol.alarm import Severity
from canmon.protocol.message import Message
from canmon.protocol.tolerances import MIN_TOLERANCE
from canmon.results.findings import KINDS, Subject

_STEP_WHILE_BLIND = 0.1
_FINEST_STEP = 0.001


class SessionCheck(Check):
    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return device.profile.session_rules is not None

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        assert device.profile.session_rules
        self.sessions = Sessions(device.profile, device.profile.session_rules, device.subject.channel, self)
        device.sessions = self.sessions

    def on_first_frame(self, message: MessageState, time: float) -> None:
        message.taps.append(_Tap(self, message))

    def on_time(self, now: float) -> None:
        self.sessions.advance(now)
        if self.sessions.current:
            is_blind = math.isinf(self.sessions.due)  # the link is down
            due = self.device.timers.reached + _STEP_WHILE_BLIND if is_blind else self.sessions.due
            self.timer.set(max(due, now + _FINEST_STEP))

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        """A session that is still open is no finding."""
        if not final:
            return
        for kind, message, time, text in self.sessions.held_gaps():
            ledger.report(kind, self._subject(message), time, text)
        if self.device.has_alarmed:
            return
        if not self.sessions.has_begun:
            ledger.record("incomplete", self.device.subject, now, "incomplete: no session began. Listen to a charge")
        elif sum(message.count for message in self.device.heard.values()) == 1:
            ledger.record("incomplete", self.device.subject, now, "incomplete: only one frame came. Listen to a charge")

    def reset_statistics(self, now: float) -> None:
        self.sessions.forget_past()

    def _subject(self, message: Message) -> Subject:
        return self.device.values.message(message.name).subject

    # The rest are the sessions' Surroundings.

    @property
    def has_times(self) -> bool:
        return self.device.timers.reached > -math.inf

    def cycle(self, message: Message) -> float | None:
        return self.device.values.message(message.name).cycle

    def band(self, cycle: float) -> tuple[float, float]:
        tolerance = max(cycle * self.device.settings.tolerance_percent / 100, MIN_TOLERANCE)
        return cycle - tolerance, cycle + tolerance

    def widen(self, low: float, high: float) -> tuple[float, float]:
        return self.device.stamps.widen(low, high)

    def deadline(self, since: float, limit: float, cycle: float) -> float:
        return since + limit + self.device.stamps.resolution + self.device.losses.hidden_seconds(None, cycle, since)

    def lost(self, since: float, until: float) -> float:
        losses = self.device.losses
        return math.inf if losses.clock_stepped(since, until) else losses.frames_between(since, until)

    def report(
        self, kind: str, message: Message, time: float, text: str, severity: Severity | None = None, lasts: bool = False
    ) -> None:
        subject, key = self._subject(message), Key(kind, message.name)
        is_return = lasts and key in self.ledger.entries and key not in self.ledger.active
        self.ledger.report(kind, subject, time, text, severity=severity)
        if is_return:
            self.ledger.announce(kind, subject, time, text, severity or KINDS[kind].severity)
        if lasts:
            self.ledger.active.add(key)
        self.device.has_alarmed |= kind == "alarm"

    def recover(self, kind: str, message: Message, time: float, text: str | None = None) -> None:
        self.ledger.active.discard(Key(kind, message.name))
        if text:
            self.ledger.announce("recovery", self._subject(message), time, text)

    def announce(self, time: float, text: str) -> None:
        self.ledger.announce("session", self.device.subject, time, text)

    def start_afresh(self, time: float) -> None:
        self.ledger.active.clear()
        self.device.forget(time)
        if self.device.serial:
            self.device.serial.forget()


class _Tap(Arrivals):
    """Takes each of a message's frames before the device does, since it may be another vehicle's."""

    def __init__(self, check: SessionCheck, state: MessageState) -> None:
        super().__init__(check.device.settings)
        self._check = check
        self._state = state
        self._was_left_over = False

    def take(self, data: bytes, time: float, flags: int) -> None:
        sessions, state, message = self._check.sessions, self._state, self._state.message
        if message.checksum_problem(data, flags) or flags >> BLANK_SHIFT:
            return
        is_left_over = not sessions.take(time, message, data)
        if is_left_over:
            state.settled = data
        elif self._was_left_over:
            state.ask_again()
        self._was_left_over = is_left_over
        if sessions.current and state.last < sessions.current.start:
            state.last = math.nan  # the time between two sessions is no gap
        self._check.timer.set(sessions.due)
