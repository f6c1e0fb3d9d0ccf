"""Taking an ID's frames without being one of its claimants."""

from collections.abc import Callable

from canmon.monitor.state.arrivals import Arrivals
from canmon.results.settings import Settings


class Tap(Arrivals):
    def __init__(self, settings: Settings, listener: Callable[[bytes, float, int], None]) -> None:
        """The listener is told of each frame's payload, time and flags."""
        super().__init__(settings)
        self._listener = listener

    def take(self, data: bytes, time: float, flags: int) -> None:
        self._listener(data, time, flags)
