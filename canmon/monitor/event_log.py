"""The latest events of a device or a channel."""

from collections import deque
from dataclasses import dataclass
from itertools import islice

from canmon import limits
from canmon.results.findings import Event


@dataclass(slots=True)
class LoggedEvent:
    """An alarm's event is worded again once the frame with its cell, or its pack's number, has come."""

    event: Event


class EventLog:
    def __init__(self) -> None:
        self.kept: deque[LoggedEvent] = deque(maxlen=limits.EVENTS_PER_DEVICE)
        self.total = 0
        self._taken = 0

    def add(self, event: Event) -> LoggedEvent:
        self.kept.append(LoggedEvent(event))
        self.total += 1
        return self.kept[-1]

    def take_new(self) -> tuple[list[LoggedEvent], int]:
        """The events since the last call, and how many more were pushed out before it."""
        new, self._taken = self.total - self._taken, self.total
        return list(islice(reversed(self.kept), new))[::-1], max(0, new - len(self.kept))
