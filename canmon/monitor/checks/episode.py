"""Something that is wrong for a while, and becomes one repeat of a finding."""

from collections.abc import Callable

from canmon.monitor.ledger import Key, Ledger
from canmon.protocol.alarm import Severity
from canmon.results.findings import KINDS, Subject


class Episode:
    """It counts only once it is confirmed, and enters the ledger when it ends or the run does."""

    def __init__(self, kind: str, subject: Subject, signal: str | None, since: float) -> None:
        self.since = self.until = since
        self.is_confirmed = False
        self._key = Key(kind, subject.message, signal)
        self._subject = subject
        self._worst: tuple[float, Callable[[float], str]] | None = None

    @property
    def seconds(self) -> float:
        return self.until - self.since

    def extend(self, until: float, size: float, words: Callable[[float], str]) -> None:
        """`words` tell of this moment, given how long it all lasted."""
        self.until = max(self.until, until)
        if self.is_worst(size):
            self._worst = (size, words)

    def is_worst(self, size: float) -> bool:
        return self._worst is None or size > self._worst[0]

    def confirm(self, ledger: Ledger) -> None:
        if not self.is_confirmed and self._worst and self._key not in ledger.entries:
            ledger.announce(self._key.kind, self._subject, self.until, self._worst[1](self.seconds), *self._marks)
        self.is_confirmed = True

    @property
    def _marks(self) -> tuple[Severity, str | None]:
        return KINDS[self._key.kind].severity, self._key.signal

    def enter(self, ledger: Ledger, is_still_so: bool = False) -> None:
        if self.is_confirmed and self._worst:
            size, words = self._worst
            entry = ledger.record(
                self._key.kind, self._subject, self.since, words(self.seconds), self._key.signal, size=size
            )
            entry.last = max(entry.last, self.until)
            if is_still_so:
                ledger.active.add(self._key)
