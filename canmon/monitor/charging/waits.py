"""Who owes which message, and since when."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from canmon.monitor.charging.surroundings import Surroundings
from canmon.protocol.alarm import Severity
from canmon.protocol.message import REQUIRED, Message
from canmon.protocol.session import SIDES, SessionRules, Step, other_side

_FRAME_BYTES = 8


class Failure(NamedTuple):
    cause: str  # a clause that follows "because"
    suspect: str


@dataclass(eq=False, slots=True)
class Wait:
    kind: str  # of the finding, should it pass its limit
    message: Message
    side: str
    since: float
    limit: float
    step: Step | None = None  # for an answer
    prompt: Step | None = None
    overdue_at: float | None = None
    behind: "Wait | None" = None  # the overdue wait that explains this one
    garbled: bool = False  # a transfer of it broke meanwhile
    excused: bool = False  # another finding tells of this gap
    all_silent: bool = False  # both sides were, as it passed its limit

    @property
    def is_pending(self) -> bool:
        return self.overdue_at is None and self.behind is None


class Waits:
    """One session's. An answer is awaited once; a running message again after each of its frames."""

    def __init__(self, rules: SessionRules, surroundings: Surroundings, start: float) -> None:
        self._rules = rules
        self._surroundings = surroundings
        self._answers: dict[Step, Wait] = {}
        self._running = {
            message: Wait("missing", message, rules.sides[message], start, limit)
            for message, limit in rules.running.items()
            if message.presence == REQUIRED
        }
        self._heard: dict[str, float] = {}
        self.first_timeout: Wait | None = None

    def _all(self) -> list[Wait]:
        return [*self._answers.values(), *self._running.values()]

    @property
    def overdue(self) -> list[Wait]:
        return sorted((wait for wait in self._all() if wait.overdue_at is not None), key=lambda w: w.overdue_at or 0)

    def expect(self, step: Step, prompt: Step, time: float) -> None:
        self._answers.setdefault(step, Wait("sequence", step.message, step.side, time, step.within, step, prompt))

    def hear(self, side: str, time: float) -> None:
        self._heard[side] = time

    def answer(self, step: Step, time: float) -> None:
        """A later step stands for an earlier answer, which the capture may have lost; but not for one that runs on."""
        for awaited in list(self._answers):
            passed = awaited.side == step.side and awaited.order < step.order
            if awaited is step or (passed and awaited.message not in self._rules.running):
                self._settle(self._answers.pop(awaited), time)

    def renew(self, message: Message, time: float) -> float | None:
        """A running message has come. Gives its gap, unless another finding tells of that."""
        wait = self._running.get(message)
        if wait and wait.kind == "timeout" and wait.overdue_at is None and not wait.excused:
            gap, wait.since = time - wait.since, time
            return gap
        self._running[message] = Wait(
            "timeout", message, self._rules.sides[message], time, self._rules.running[message]
        )
        if wait:
            self._settle(wait, time)
        return None

    def garble(self, message: Message) -> None:
        for wait in self._all():
            if wait.message is message:
                wait.garbled = wait.excused = True

    def _settle(self, wait: Wait, time: float) -> None:
        if wait.overdue_at is not None:
            self._surroundings.recover(wait.kind, wait.message, time, f"came after {time - wait.since:.1f} s")
            for other in self._all():
                if other.behind is wait:
                    other.behind, other.since = None, time

    def drop_all(self, time: float) -> None:
        """Nothing is owed any more."""
        for wait in self.overdue:
            self._surroundings.recover(wait.kind, wait.message, time)
        self._answers.clear()
        self._running.clear()

    def advance(self, now: float) -> float:
        """Gives the time at which to look again."""
        deadlines = [(self._deadline(wait, now), wait) for wait in self._all() if wait.is_pending]
        for deadline, wait in sorted(deadlines, key=lambda entry: entry[0]):
            if deadline > now:
                return deadline
            self._give_up(wait, deadline)
        return math.inf

    def _deadline(self, wait: Wait, now: float) -> float:
        soonest = wait.since + wait.limit
        return soonest if now < soonest else self._surroundings.deadline(wait.since, wait.limit, self._cycle(wait))

    def fall_silent(self, time: float) -> None:
        """The session is over, so that the answers still awaited will never come."""
        for wait in self._answers.values():
            if wait.is_pending:
                self._give_up(wait, time)

    def _cycle(self, wait: Wait) -> float:
        return self._surroundings.cycle(wait.message) or wait.limit

    def _give_up(self, wait: Wait, time: float) -> None:
        wait.behind = next((earlier for earlier in self.overdue if self._explains(earlier, wait)), None)
        if wait.behind:
            wait.excused = True
            return
        wait.overdue_at = time
        for other in self._running.values():
            other.excused |= self._explains(wait, other)
        if wait.kind == "timeout":
            wait.all_silent = all(self._is_silent(side, wait) for side in SIDES)
            self.first_timeout = self.first_timeout or wait
        severity = Severity.WARNING if wait.step and wait.step.warning else None
        text = f"{wait.kind}: {self._complaint(wait)}"
        self._surroundings.report(wait.kind, wait.message, time, text, severity, lasts=True)

    def _explains(self, earlier: Wait, wait: Wait) -> bool:
        """One cause, one finding."""
        if earlier.side == wait.side and earlier.step and wait.step:
            return True
        # A long message can't be sent without the other side's clearance.
        depends = earlier.side == wait.side or wait.message.length > _FRAME_BYTES
        return depends and self._is_silent(earlier.side, earlier)

    def _is_silent(self, side: str, wait: Wait) -> bool:
        """Throughout that wait, give or take the frames that were already on their way."""
        return self._heard.get(side, wait.since) < wait.since + wait.limit / 2

    def _seconds(self, wait: Wait) -> str:
        waited = wait.limit if wait.overdue_at is None else min(wait.limit, wait.overdue_at - wait.since)
        return f"{round(waited, 1 if waited >= 1 else 3):g} s"

    def _complaint(self, wait: Wait) -> str:
        owner = self._rules.titles[wait.side]
        broke = "; its transfers broke" if wait.garbled and wait.message.length > _FRAME_BYTES else ""
        if wait.step and wait.prompt:
            return (
                f"{owner} did not answer {wait.prompt.name} with {wait.step.name} within {self._seconds(wait)}{broke}"
            )
        expected = f"expected every {self._cycle(wait) * 1000:g} ms"
        if wait.kind == "missing":
            return f"{owner} did not send it in the session's first {self._seconds(wait)}, {expected}"
        return f"{owner} did not send it for more than {self._seconds(wait)} during the session, {expected}{broke}"

    def failure(self, wait: Wait) -> Failure:
        if wait.all_silent:
            return Failure("both sides fell silent", "the connector or the auxiliary power")
        name = wait.step.name if wait.step else wait.message.name
        cause = f"{self._rules.called(name)} had not come for {self._seconds(wait)}"
        # Where transfers broke, it is mostly the receiver that failed to clear them.
        side = other_side(wait.side) if wait.garbled and wait.step else wait.side
        return Failure(cause, f"{self._rules.titles[side]} or the wiring")
