"""A reading that a protocol sends as a part of a whole, such as a charge level beside that of a full pack."""

from dataclasses import dataclass, field

from canmon.protocol.conditions import RawOf
from canmon.protocol.profile import Quantity
from canmon.protocol.signal import Signal


@dataclass(eq=False)
class Share(Quantity):
    full: Signal = field(kw_only=True)

    def value(self, raw: int) -> None:
        """The part says nothing by itself."""

    def percent(self, raw_of: RawOf) -> float | None:
        part, whole = (None if (raw := raw_of(s)) is None else s.value(raw) for s in (self.signal, self.full))
        return round(100 * part / whole, 1) if part is not None and whole else None
