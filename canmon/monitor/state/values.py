"""One device's latest values, across its messages."""

from canmon.monitor.state.losses import Blindness
from canmon.monitor.state.message import Content, Sample
from canmon.protocol.profile import Profile, Quantity
from canmon.protocol.signal import Number, Signal
from canmon.results.findings import Ledger, Subject


class Values:
    def __init__(self, profile: Profile, address: int, subject: Subject, ledger: Ledger, blindness: Blindness) -> None:
        self.profile = profile
        self.ledger = ledger
        self.contents: dict[str, Content] = {}
        self._address = address
        self._subject = subject
        self._blindness = blindness

    def content(self, name: str) -> Content:
        if name not in self.contents:
            message = self.profile.messages[name]
            key = (self.profile.id_at(message, self._address), message.extended)
            subject = self._subject._replace(id=key, message=name)
            self.contents[name] = Content(message, subject, self.ledger, self._blindness)
        return self.contents[name]

    def sample(self, signal: Signal) -> Sample | None:
        content = self.contents.get(signal.message)
        return content.sample(signal) if content else None

    def number(self, signal: Signal | None) -> Number | None:
        sample = self.sample(signal) if signal else None
        return signal.value(sample.raw) if signal and sample else None

    def is_stale(self, signal: Signal, sample: Sample, now: float) -> bool:
        return now - sample.time > self.content(signal.message).stale_after

    def source(self, role: str) -> tuple[Quantity, Sample] | None:
        """The first of a role's signals that has a valid value, or failing that the first that has come."""
        seen = [(q, sample) for q in self.profile.roles.get(role, ()) if (sample := self.sample(q.signal))]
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
