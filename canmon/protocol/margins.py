"""How far a device may stray from its commands, its limits and its own figures: a profile's [limits] table."""

from dataclasses import dataclass, fields

from canmon.protocol.names import Names
from canmon.protocol.signal import Signal
from canmon.protocol.table import Table


@dataclass(frozen=True)
class Margins:
    current_percent: float = 5.0
    current_a: float = 1.0
    voltage_percent: float = 2.0
    react_s: float = 5.0
    ramp_a_per_s: float = 0.0  # how fast a charger must come down once it reacts; 0 is at once
    idle_a: float = 0.0  # what a charger may read while it delivers nothing, if that is more than current_a
    cell_mv: float = 50.0
    probe_c: float = 10.0
    probes_apart: frozenset[Signal] = frozenset()  # those that the stated extremes don't cover

    @property
    def no_current(self) -> float:
        """Up to this, a charger's current is not taken to flow."""
        return max(self.current_a, self.idle_a)

    def most_current(self, limit: float) -> float:
        return limit * (1 + self.current_percent / 100) + self.current_a

    def most_voltage(self, limit: float) -> float:
        return limit * (1 + self.voltage_percent / 100)


def read_margins(table: Table, names: Names) -> Margins:
    table.allow(*(field.name for field in fields(Margins)))
    numbers = {key: table.number(key, 0, minimum=0) for key in table if key != "probes_apart"}
    apart = names.listed(table, "probes_apart") if "probes_apart" in table else []
    return Margins(**numbers, probes_apart=frozenset(apart))
