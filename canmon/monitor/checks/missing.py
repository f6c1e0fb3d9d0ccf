"""Has each required message come?"""

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import HOLD_SECONDS, Key, Ledger, Suspicion
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.protocol.message import REQUIRED
from canmon.results.findings import KINDS

_STEP = 0.1
_ROUNDS_THAT_SHOW_THE_PACE = 4


class MissingCheck(Check):
    """A message is missing once its device is still heard after the message's timeout."""

    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return device.is_always_on

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        required = [m for m in device.profile.messages.values() if m.presence == REQUIRED and not m.request]
        self._required = [device.values.message(message.name) for message in required]
        self._awaited = dict.fromkeys(self._required)
        self._missing: dict[MessageState, float] = {}  # each with its deadline
        self._is_paused = False  # until the device is heard again
        self.timer.set(device.first_seen + _STEP)

    def on_first_frame(self, message: MessageState, time: float) -> None:
        if message in self._awaited:
            del self._awaited[message]
            deadline = self._deadline(message, time)
            if deadline <= time and deadline <= self.device.liveness.last_heard:
                self._find_missing(message, deadline)
        if message in self._missing:
            wait = time - self.device.liveness.woke_at
            text, until = f"missing: first came after {wait:.1f} s", time + max(HOLD_SECONDS, 2.5 * wait)
            deadline = self._missing.pop(message)
            self.ledger.hold(Suspicion("missing", message.subject, deadline, text, until, wait, announced=True))
            self.ledger.announce("recovery", message.subject, time, "has come at last")
        if self._is_paused:
            self._resume(b"", time)

    def on_time(self, now: float) -> None:
        for message, deadline in self._overdue(now):
            del self._awaited[message]
            self._find_missing(message, deadline)
        liveness = self.device.liveness
        if self._awaited and not liveness.is_silent(now):
            earliest = min(self._patience(message, soonest=True) for message in self._awaited) + liveness.woke_at
            self.timer.set(max(earliest, liveness.look_again_from(now) + _STEP))
        elif self._awaited and not self._is_paused:
            self._is_paused = True
            for message in self.device.heard.values():
                message.listen(self._resume)

    def _resume(self, data: bytes, time: float) -> None:
        self._is_paused = False
        for message in self.device.heard.values():
            message.stop_listening(self._resume)
        self.timer.set(time + _STEP)

    def _patience(self, message: MessageState, soonest: bool = False) -> float:
        if not message.own_pace:
            return message.limit
        pace_is_known = soonest or any(other.count >= _ROUNDS_THAT_SHOW_THE_PACE for other in self._required)
        return message.own_pace.shortest if pace_is_known else message.limit

    def _deadline(self, message: MessageState, now: float) -> float:
        since = self.device.liveness.woke_at
        deadline = since + self._patience(message)
        return deadline if now < deadline else deadline + message.hidden_seconds(since)

    def _overdue(self, now: float) -> list[tuple[MessageState, float]]:
        last_heard = self.device.liveness.last_heard
        deadlines = ((message, self._deadline(message, now)) for message in self._awaited)
        deadlines = (entry for entry in deadlines if self.device.may_send(entry[0].message))
        return [(message, deadline) for message, deadline in deadlines if deadline <= last_heard]

    def _find_missing(self, message: MessageState, deadline: float) -> None:
        self._missing[message] = deadline
        self._announce(self.ledger, message, deadline)

    def _announce(self, ledger: Ledger, message: MessageState, deadline: float) -> None:
        ledger.announce("missing", message.subject, deadline, _text(message), KINDS["missing"].severity)

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        just_now = self._overdue(now) if final else []
        for message, deadline in just_now:
            self._announce(ledger, message, deadline)
        for message, deadline in (*self._missing.items(), *just_now):
            ledger.record("missing", message.subject, deadline, _text(message))
            ledger.active.add(Key("missing", message.message.name))


def _text(message: MessageState) -> str:
    expected = f"every {message.cycle * 1000:g} ms" if message.cycle else "at least once"
    return f"missing: never came, expected {expected}"
