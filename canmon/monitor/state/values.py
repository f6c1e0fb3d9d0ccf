"""One device's latest values, across its messages."""

from collections.abc import Callable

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
        self._make = make

    def message(self, name: str) -> MessageState:
        """Whether or not it has come."""
        if name not in self.messages:
            self.messages[name] = self._make(self.profile.messages[name])
        return self.messages[name]

    def sample(self, signal: Signal) -> Sample | None:
        message = self.messages.get(signal.message)
        return message.sample(signal) if message else None

    def raw(self, signal: Signal) -> int | None:
        sample = self.sample(signal)
        return sample.raw if sample else None

    def number(self, signal: Signal | None) -> Number | None:
        sample = self.sample(signal) if signal else None
        return signal.value(sample.raw) if signal and sample else None

    def is_stale(self, name: str, heard_at: float, now: float, holds_for: float | None = None) -> bool:
        """Of a value in that message. What a device said before it fell silent is stale, however slow the message."""
        liveness = self.liveness
        if name in self.profile.own_messages and (liveness.silence or heard_at < liveness.woke_at):
            return True
        return now - heard_at > (self.message(name).holds_for if holds_for is None else holds_for)

    def source(self, role: str) -> tuple[Quantity, Sample] | None:
        """The first of a role's signals that has a valid value, or failing that the first that has come."""
        seen = [(q, sample) for q in self.profile.roles.get(role, ()) if (sample := self.sample(q.signal))]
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
