"""A reading that a protocol sends as a part of a whole, such as a charge level beside that of a full pack."""

from dataclasses import dataclass, field
from functools import lru_cache

from canmon.protocol.conditions import RawOf
from canmon.protocol.profile import Quantity
from canmon.protocol.signal import Signal


@dataclass(eq=False)
class Share(Quantity):
    full: Signal = field(kw_only=True)

    def value(self, raw: int) -> None:
        """The part says nothing by itself."""

    def at_full(self, raw_of: RawOf) -> Quantity:
        """An ordinary quantity in %, once the whole is known."""
        raw = raw_of(self.full)
        whole = None if raw is None else self.full.value(raw)
        return _percent(self.signal, whole) if whole else self


@lru_cache(64)
def _percent(signal: Signal, whole: float) -> Quantity:
    quantity = Quantity(signal, 100 / whole)
    quantity.decimals = min(quantity.decimals, 1)
    return quantity
