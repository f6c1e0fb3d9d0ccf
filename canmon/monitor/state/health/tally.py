"""What was seen of a pack in a stretch of time. Stretches add up."""

from collections.abc import Callable
from dataclasses import dataclass, field
from operator import add
from typing import TypeVar

from canmon.results.health import FIGURES, Health, WeakCell

T = TypeVar("T")

_COMBINED: dict[str, Callable[[float, float], float]] = {
    **dict.fromkeys(("charged_ah", "discharged_ah", "charged_kwh", "discharged_kwh"), add),
    "cell_spread": max,
    "temp_spread": max,
    "insulation_ohm_per_volt": min,
}


def _first_known(one: T | None, other: T | None) -> T | None:
    return other if one is None else one


@dataclass(slots=True)
class Tally:
    first: float | None = None
    last: float | None = None
    soc_first: float | None = None
    soc_last: float | None = None
    figures: dict[str, float] = field(default_factory=dict)
    capacity: tuple[float, float] | None = None  # the span of SOC that it rests on, and Ah
    weak_cells: dict[int, WeakCell] | None = None  # by cell

    def note(self, figure: str, value: float) -> None:
        known = self.figures.get(figure)
        self.figures[figure] = value if known is None else _COMBINED[figure](known, value)

    def add(self, later: "Tally") -> None:
        self.first, self.last = _first_known(self.first, later.first), _first_known(later.last, self.last)
        self.soc_first = _first_known(self.soc_first, later.soc_first)
        self.soc_last = _first_known(later.soc_last, self.soc_last)
        for figure, value in later.figures.items():
            self.note(figure, value)
        if later.capacity and (self.capacity is None or later.capacity[0] >= self.capacity[0]):
            self.capacity = later.capacity
        if later.weak_cells is not None:
            both = sorted([*(self.weak_cells or {}).values(), *later.weak_cells.values()], key=_size)
            self.weak_cells = {weak.cell: weak for weak in both}

    def health(self) -> Health:
        figures = self.figures | ({"capacity_ah": self.capacity[1]} if self.capacity else {})
        rounded = {name: round(value, FIGURES[name].decimals) for name, value in figures.items()}
        weak = None if self.weak_cells is None else tuple(sorted(self.weak_cells.values(), key=_size, reverse=True))
        return Health(**rounded, weak_cells=weak)


def _size(weak: WeakCell) -> int:
    return abs(weak.deviation_mv)


def total(*tallies: Tally) -> Tally:
    together = Tally()
    for tally in tallies:
        together.add(tally)
    return together
