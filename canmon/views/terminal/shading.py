"""How far each cell or probe stands from the pack's median, for the cell maps on the screen and in the report."""

from bisect import bisect_right
from itertools import groupby
from statistics import median
from typing import NamedTuple

from canmon.results.snapshot import Device, Slot, SlotState

HIGHEST, LOWEST = "▲", "▼"
_MOST_TIES_MARKED = 3


class Scale(NamedTuple):
    title: str
    noun: str
    unit: str
    factor: int  # from the slots' unit to this one
    steps: tuple[float, ...]  # distances at which the shade deepens


CELLS = Scale("Cells", "cell", "mV", 1000, (3, 10, 25, 60))
PROBES = Scale("Probes", "probe", "°C", 1, (2, 4, 7, 12))


class Shaded(NamedTuple):
    slot: Slot
    text: str
    distance: float = 0.0
    shade: int = 0  # from -4, far below, to 4
    mark: str = ""


class PackMap:
    """Only fresh readings count towards the median and the extremes."""

    def __init__(self, slots: list[Slot], scale: Scale, module_name: str) -> None:
        self.scale = scale
        self._module_name = module_name
        fresh = {
            index: round(slot.value * scale.factor, 3)
            for index, slot in enumerate(slots)
            if slot.state is SlotState.FRESH and slot.value is not None
        }
        self.fresh_count = len(fresh)
        self.median = median(fresh.values()) if fresh else 0.0
        self._ties = {
            mark: [index for index, value in fresh.items() if value == extreme]
            for mark, extreme in ((HIGHEST, max(fresh.values(), default=0)), (LOWEST, min(fresh.values(), default=0)))
        }
        marks = {index: mark for mark, ties in self._ties.items() for index in ties[:_MOST_TIES_MARKED]}
        if len(set(fresh.values())) < 2:
            marks.clear()
        self.slots = [self._shaded(slot, fresh.get(index), marks.get(index, "")) for index, slot in enumerate(slots)]

    def _shaded(self, slot: Slot, fresh: float | None, mark: str) -> Shaded:
        if slot.value is None:
            return Shaded(slot, "n/a" if slot.state is SlotState.INVALID else "-")
        if fresh is None:
            return Shaded(slot, f"{round(slot.value * self.scale.factor, 3):g}", mark="?")
        distance = round(fresh - self.median, 3)
        depth = bisect_right(self.scale.steps, abs(distance))
        if depth == len(self.scale.steps):
            mark = mark or "!"
        return Shaded(slot, f"{fresh:g}", distance, depth if distance > 0 else -depth, mark)

    def module_label(self, module: int | None) -> str:
        return "" if module is None else f"{self._module_name} {module}"

    def place(self, slot: Slot) -> str:
        number = "?" if slot.number is None else slot.number
        return f"{self.scale.noun} {number}" if slot.module is None else f"{self.module_label(slot.module)} #{number}"

    @property
    def modules(self) -> list[tuple[str, list[Shaded]]]:
        runs = groupby(self.slots, lambda shaded: shaded.slot.module)
        return [(self.module_label(module), list(run)) for module, run in runs]

    @property
    def facts(self) -> list[str]:
        unit = self.scale.unit
        facts = [f"{self.fresh_count} of {len(self.slots)} read"]
        if self.fresh_count:
            facts.append(f"median {self.median:g} {unit}")
            for word, mark in (("lowest", LOWEST), ("highest", HIGHEST)):
                first, *others = (self.slots[index] for index in self._ties[mark])
                places = self.place(first.slot) + (f" and {len(others)} more" if others else "")
                facts.append(f"{mark} {word} {first.text} {unit} ({places})")
        return facts


def pack_maps(device: Device) -> list[PackMap]:
    arrays = ((device.cells, CELLS), (device.probes, PROBES))
    return [PackMap(slots, scale, device.profile.module_name) for slots, scale in arrays if slots]
