"""A pack's capacity, from the charge that moved its SOC."""

from typing import NamedTuple

_LEAST_SPAN = 20  # points of SOC
_LARGEST_STEP = 5  # a larger one is the BMS correcting itself


class _Step(NamedTuple):
    """The moment at which the SOC changed tells it more exactly than its own resolution does."""

    soc: float
    charge_ah: float


class Capacity:
    def __init__(self) -> None:
        self.ah: float | None = None
        self.span = 0.0  # of the SOC, in the stretch that gave `ah`
        self._soc: float | None = None
        self._lowest = self._highest = 0.0
        self._bottom: _Step | None = None
        self._top: _Step | None = None

    def interrupt(self) -> None:
        """Charge may have moved unseen. The estimate stands until a longer stretch gives a better one."""
        self._soc = None

    def take(self, soc: float, charge_ah: float) -> None:
        """`charge_ah` is the net charge that has gone in, counted from any moment."""
        before, self._soc = self._soc, soc
        if before is None or abs(soc - before) > _LARGEST_STEP:
            self._lowest = self._highest = soc
            self._bottom = self._top = None
            return
        if soc == before:
            return
        step = _Step((before + soc) / 2, charge_ah)
        self._lowest, self._highest = min(self._lowest, soc), max(self._highest, soc)
        if self._bottom is None or step.soc < self._bottom.soc:
            self._bottom = step
        if self._top is None or step.soc > self._top.soc:
            self._top = step
        span = round(self._highest - self._lowest, 6)
        moved_ah = self._top.charge_ah - self._bottom.charge_ah
        # With the SOC going against the current, one of them is wrong.
        if span >= max(_LEAST_SPAN, self.span) and moved_ah > 0:
            self.span, self.ah = span, 100 * moved_ah / (self._top.soc - self._bottom.soc)
