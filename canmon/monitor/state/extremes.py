"""The highest and lowest cell or temperature, where the device really states them."""

from collections import Counter

from canmon.monitor.state.readings import Readings
from canmon.monitor.state.values import Values
from canmon.results.snapshot import Reading


class Extremes:
    """One sensor may stand in for several roles. It is then no extreme, and says nothing about the others."""

    def __init__(self, prefix: str, values: Values, readings: Readings) -> None:
        self.highest, self.lowest = self.roles = (f"{prefix}_max", f"{prefix}_min")
        self._values = values
        self._readings = readings
        roles = values.profile.roles
        uses = Counter(quantity.signal for quantities in roles.values() for quantity in quantities)
        signals = [quantity.signal for role in self.roles for quantity in roles.get(role, ())]
        self._stand_ins = {signal for signal in signals if uses[signal] > 1}
        self.messages = [values.message(name) for name in dict.fromkeys(signal.message for signal in signals)]

    def reading(self, role: str, now: float) -> Reading | None:
        """Only a fresh and valid one."""
        if self._stand_ins and (source := self._values.source(role)) and source[0].signal in self._stand_ins:
            return None
        return self._readings.fresh(role, now)

    @property
    def round_seconds(self) -> float:
        """How long it takes for both to be stated anew."""
        return max((message.period * max(1, message.message.page_count) for message in self.messages), default=0.0)
