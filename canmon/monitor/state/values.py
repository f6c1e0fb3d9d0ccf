"""One device's latest values, across its messages."""

import math
from collections.abc import Callable
from functools import partial

from canmon.monitor.state.liveness import Liveness
from canmon.monitor.state.message import MessageState, Sample
from canmon.protocol.message import Message
from canmon.protocol.profile import Profile, Quantity
from canmon.protocol.share import Share
from canmon.protocol.signal import Number, Signal


class Values:
    def __init__(self, profile: Profile, liveness: Liveness, make: Callable[[Message], MessageState]) -> None:
        self.profile = profile
        self.liveness = liveness
        self.messages: dict[str, MessageState] = {}
        self.on_request: dict[str, Callable[[float], None]] = {}  # told the time when a polled message is asked for
        self.unanswered: set[str] = set()  # the polled messages that have timed out
        self._make = make
        self._validities = {s: validity for m in profile.messages.values() for s, validity in m.validity.items()}
        self._began: dict[Signal, float] = {}  # for each `valid_after` that has held, when the device had woken
        for signal, validity in self._validities.items():
            for other in validity.valid_after.signals if validity.valid_after else ():
                self.message(other.message).watch(other, partial(self._note_beginning, signal))

    def message(self, name: str) -> MessageState:
        """Whether or not it has come."""
        if name not in self.messages:
            self.messages[name] = self._make(self.profile.messages[name])
        return self.messages[name]

    def _latest(self, signal: Signal) -> Sample | None:
        message = self.messages.get(signal.message)
        return message.sample(signal) if message else None

    def raw(self, signal: Signal) -> int | None:
        """As it was sent, valid or not."""
        sample = self._latest(signal)
        return sample.raw if sample else None

    def sample(self, signal: Signal) -> Sample | None:
        return self._latest(signal) if signal not in self._validities or self.is_valid(signal) else None

    def is_valid(self, signal: Signal) -> bool:
        """Whether the profile's conditions let its latest value count."""
        validity = self._validities.get(signal)
        if validity is None:
            return True
        if validity.hold_off and (sample := self._latest(signal)):
            since_waking = sample.time - self.liveness.woke_at
            if 0 <= since_waking < validity.hold_off and not math.isnan(self.messages[signal.message].last):
                return False
        if validity.valid_after and not self._has_begun(signal):
            return False
        return validity.valid_while is None or validity.valid_while.holds(self.raw)

    def _has_begun(self, signal: Signal) -> bool:
        condition = self._validities[signal].valid_after
        return self._began.get(signal) == self.liveness.woke_at or (condition is not None and condition.holds(self.raw))

    def _note_beginning(self, signal: Signal, raw: int, time: float) -> bool:
        """It asks for every frame while the condition holds, since the device may wake with it unchanged."""
        condition = self._validities[signal].valid_after
        holds = condition is not None and condition.holds(self.raw)
        if holds:
            self._began[signal] = self.liveness.woke_at
        return holds

    def forget(self) -> None:
        self._began.clear()

    def ceiling_problem(self, signal: Signal, raw: int) -> str | None:
        validity = self._validities.get(signal)
        return validity.ceiling.problem(signal, raw, self.raw) if validity and validity.ceiling else None

    def conditions_of(self, quantity: Quantity) -> list[Signal] | None:
        """The other signals that decide whether it is a reading; None if it always is."""
        validity = self._validities.get(quantity.signal)
        if validity is None:
            return quantity.valid_while.signals if quantity.valid_while else None
        conditions = filter(None, (quantity.valid_while, validity.valid_while, validity.valid_after))
        signals = [signal for condition in conditions for signal in condition.signals]
        return [*signals, validity.ceiling.of] if validity.ceiling else signals

    def _reading_sample(self, quantity: Quantity) -> Sample | None:
        sample = self.sample(quantity.signal)
        if sample is None or self.ceiling_problem(quantity.signal, sample.raw):
            return None
        return sample if quantity.valid_while is None or quantity.valid_while.holds(self.raw) else None

    def number(self, signal: Signal | None) -> Number | None:
        sample = self.sample(signal) if signal else None
        return signal.value(sample.raw) if signal and sample else None

    def is_stale(self, name: str, heard_at: float, now: float, holds_for: float | None = None) -> bool:
        """Of a value in that message. What a device said before it fell silent is stale, however slow the message."""
        liveness = self.liveness
        if name in self.profile.own_messages and (liveness.silence or heard_at < liveness.woke_at):
            return True
        if name in self.unanswered:
            return True
        return now - heard_at > (self.message(name).holds_for if holds_for is None else holds_for)

    def source(self, role: str) -> tuple[Quantity, Sample] | None:
        """The first of a role's signals that has a valid value, or failing that the first that has come."""
        seen = [(q, sample) for q in self.profile.roles.get(role, ()) if (sample := self._reading_sample(q))]
        seen = [(q.at_full(self.raw) if isinstance(q, Share) else q, sample) for q, sample in seen]
        valid = [(quantity, sample) for quantity, sample in seen if quantity.value(sample.raw) is not None]
        return next(iter(valid or seen), None)

    def place(self, role: str) -> str:
        """Where in the pack a role's value was measured: "cell 5" or "CSC 5 #6"."""
        source = self.source(role)
        position = self.number(source[0].at) if source else None
        if source is None or position is None:
            return ""
        return self.describe_place(role, self.number(source[0].module), position)

    def describe_place(self, role: str, module: Number | None, position: Number) -> str:
        if module is None:
            return f"{'cell' if role.startswith('cell') else 'sensor'} {position}"
        return f"{self.profile.module_name} {module} #{position}"
