"""A small physical model of an LFP pack, set up by a profile's [simulate] table."""

import math
import string
from bisect import bisect_left
from random import Random
from statistics import fmean

from canmon.protocol.table import Table

SETTINGS = (
    *("cells", "cell_volts", "strings", "modules", "probes", "capacity_ah", "current_a"),
    *("name", "alarm", "omit", "values"),
)
# What [simulate.values] may give a signal in place of a constant.
QUANTITIES = (
    *("soc", "soh", "voltage", "current", "cell_max", "cell_min", "cell_mean", "temp_max", "temp_min", "temp_mean"),
    *("remaining_ah", "remaining_kwh", "seconds", "charged_kwh", "discharged_kwh"),
)

WEAK_CELL = -0.18  # volts

_OPEN_CIRCUIT = ((0, 2.9), (10, 3.2), (30, 3.275), (70, 3.315), (95, 3.345), (100, 3.45))  # SOC in %, volts
_LFP_VOLTS = 3.3
_SAG_AT_1C = 0.08
# The load moves slowly, so that cells swept over many seconds still agree with the extremes.
_LOAD_PERIOD = 240.0
_TURN_SECONDS = 120.0
_EMPTY, _FULL = 15, 95
_MOST_CELLS = 3000


def _open_circuit(soc: float) -> float:
    index = min(max(1, bisect_left(_OPEN_CIRCUIT, (soc,))), len(_OPEN_CIRCUIT) - 1)
    (soc_below, below), (soc_above, above) = _OPEN_CIRCUIT[index - 1 : index + 1]
    return below + (above - below) * (soc - soc_below) / (soc_above - soc_below)


class Spread:
    """Many readings that keep their distances from a common level."""

    def __init__(self, offsets: list[float]) -> None:
        self.level = 0.0
        self._offsets = offsets
        self.shift(0, 0)

    def shift(self, index: int, amount: float) -> None:
        self._offsets[index] += amount
        self.highest = self._offsets.index(max(self._offsets))
        self.lowest = self._offsets.index(min(self._offsets))
        self._mean = fmean(self._offsets)

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, index: int) -> float:
        return self.level + self._offsets[index]

    @property
    def mean(self) -> float:
        return self.level + self._mean


class Pack:
    def __init__(self, settings: Table, random: Random) -> None:
        settings.allow(*SETTINGS)
        self._random = random
        self._cell_count = min(settings.count("cells", 16), _MOST_CELLS)
        self._probe_count = min(settings.count("probes", 4), _MOST_CELLS)
        self.modules = settings.count("modules", 1)
        self.in_series = max(1, self._cell_count // settings.count("strings", 1))
        self._capacity = settings.number("capacity_ah", 100, minimum=1)
        self.usual_current = settings.number("current_a", 20)
        self._chemistry = settings.number("cell_volts", _LFP_VOLTS, minimum=1) / _LFP_VOLTS
        self.name = settings.get("name", "CANMON")
        self.seconds = 0.0
        self.replace()

    def replace(self) -> None:
        """Become another pack of the same type."""
        random = self._random
        self.serial = "001PB0EF" + "".join(random.choices(string.digits, k=16))
        self.soc = random.uniform(62, 85) if self.usual_current > 0 else random.uniform(25, 45)
        self.soh = float(random.randint(94, 99))
        self.cells = Spread([round(random.gauss(0, 0.002), 3) for _ in range(self._cell_count)])
        self.probes = Spread([random.uniform(-1.8, 1.8) for _ in range(self._probe_count)])
        self.probes.level = random.uniform(23, 27)
        self.charged_kwh = random.uniform(47_000, 49_000)
        self.discharged_kwh = self.charged_kwh * 0.96
        self._wanted_current = self._mean_current = self.usual_current
        self.advance(self.seconds)

    def advance(self, time: float) -> None:
        step, self.seconds = time - self.seconds, time
        if self.soc < _EMPTY:
            self._wanted_current = -abs(self.usual_current)
        elif self.soc > _FULL:
            self._wanted_current = abs(self.usual_current)
        self._mean_current += (self._wanted_current - self._mean_current) * min(1.0, step / _TURN_SECONDS)
        swing = 0.25 * math.sin(time * math.tau / _LOAD_PERIOD) if self.usual_current > 0 else 0
        steady = self._mean_current * (1 + swing)
        self.current = steady * self._random.gauss(1, 0.01 if self.usual_current > 0 else 0.003)
        self.soc = min(100.0, max(0.0, self.soc - steady * step / 36 / self._capacity))
        self.remaining_ah = self._capacity * self.soc / 100
        self.cells.level = _open_circuit(self.soc) * self._chemistry - _SAG_AT_1C * steady / self._capacity
        self.probes.level += (24 + min(20.0, 30 * abs(steady) / self._capacity) - self.probes.level) * step / 900
        self.cell_max, self.cell_min = self.cells[self.cells.highest], self.cells[self.cells.lowest]
        self.temp_max, self.temp_min = self.probes[self.probes.highest], self.probes[self.probes.lowest]
        self.cell_mean, self.temp_mean = self.cells.mean, self.probes.mean
        self.voltage = self.cell_mean * self.in_series
        self.remaining_kwh = self.remaining_ah * self.voltage / 1000
        energy = self.voltage * steady * step / 3.6e6
        self.discharged_kwh += max(0.0, energy)
        self.charged_kwh += max(0.0, -energy)

    def per_module(self, spread: Spread) -> int:
        return -(-len(spread) // self.modules)
