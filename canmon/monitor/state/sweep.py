"""Cells or probes as they come, a frame at a time."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

from canmon import limits
from canmon.monitor.state.arrays import ArrayState
from canmon.monitor.state.values import Values
from canmon.protocol.profile import Quantity
from canmon.protocol.signal import Number

# Told of a frame's valid readings by slot, and its time. Slots count from 0 through all pages, padding included.
SweepListener = Callable[[dict[int, Number], float], None]

_OPEN_PROBE = -40  # °C: the bottom of the scale, as an input with no thermistor reads


class Sweep:
    def __init__(self, state: ArrayState, values: Values) -> None:
        self.array = state.array
        self._state = state
        self._values = values
        self._listeners: list[SweepListener] = []
        self._last_used = -1  # the highest slot that has had something on it
        self._modules: dict[int, int] = {}  # by page

    def listen(self, listener: SweepListener) -> None:
        if not self._listeners:
            by_message = defaultdict(list)
            for index, quantity in enumerate(self.array.slots):
                by_message[quantity.signal.message].append((index, quantity))
            for name, slots in by_message.items():
                message = self._values.message(name)
                whole_length = float("inf") if message.message.page_count else message.message.full_length
                message.listen(partial(self._take, slots, whole_length))
        self._listeners.append(listener)

    def _take(self, slots: list[tuple[int, Quantity]], whole_length: float, data: bytes, time: float) -> None:
        array, first = self.array, 0
        if len(data) < whole_length:
            slots = [slot for slot in slots if slot[1].signal.raw_if_present(data) is not None]
            if any(signal and signal.end_byte > len(data) for signal in (array.page, array.module)):
                return
        if array.page:
            page = array.page.raw(data) - array.first_page
            if not 0 <= page < limits.ARRAY_PAGES:
                return
            first = page * len(array.slots)
            if array.module:
                self._modules[page] = array.module.raw(data)
        count = 0 if array.module else self._values.number(array.count)
        readings = {}
        for index, quantity in slots:
            slot, raw = first + index, quantity.signal.raw(data)
            if (value := quantity.value(raw)) is None or (count and slot >= count):
                continue
            if slot > self._last_used:
                if (not raw or value <= _OPEN_PROBE) and not count:  # at the end, these are inputs with nothing on them
                    continue
                self._last_used = slot
            readings[slot] = value
        if readings:
            for listener in self._listeners:
                listener(readings, time)

    def place(self, slot: int, now: float) -> tuple[int, int | None]:
        """A slot's number from 1 in pack order, and its module."""
        array, width = self.array, len(self.array.slots)
        module = self._modules.get(slot // width)
        if module is None:
            return slot + 1, slot // array.per_module + 1 if array.per_module else None
        first_page = min(page for page, its_module in self._modules.items() if its_module == module)
        starts = (index for index, each in enumerate(self._state.slots(now)) if each.module == module)
        return next(starts, first_page * width) + slot - first_page * width + 1, module

    def forget(self) -> None:
        self._last_used = -1
        self._modules.clear()
