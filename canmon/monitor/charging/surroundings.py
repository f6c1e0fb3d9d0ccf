"""What following a session needs of the rest of the monitor."""

from typing import Protocol

from canmon.protocol.alarm import Severity
from canmon.protocol.message import Message


class Surroundings(Protocol):
    @property
    def has_times(self) -> bool:
        """Without them, times only give the order."""

    def cycle(self, message: Message) -> float | None:
        """In seconds, as the user or the profile states it."""

    def band(self, cycle: float) -> tuple[float, float]:
        """The gaps that the user tolerates."""

    def widen(self, low: float, high: float) -> tuple[float, float]:
        """That band, with room for coarse times."""

    def deadline(self, since: float, limit: float, cycle: float) -> float:
        """When a silence has surely passed its limit, allowing for coarse times and for lost frames."""

    def lost(self, since: float, until: float) -> float:
        """How many frames canmon may have missed then."""

    def report(
        self, kind: str, message: Message, time: float, text: str, severity: Severity | None = None, lasts: bool = False
    ) -> None:
        """A finding. One that lasts is active until `recover`."""

    def recover(self, kind: str, message: Message, time: float, text: str | None = None) -> None: ...

    def announce(self, time: float, text: str) -> None:
        """An event."""

    def start_afresh(self, time: float) -> None:
        """What is known of the battery may be of another vehicle."""
