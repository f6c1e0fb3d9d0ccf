"""Cells or probes as they come, a frame at a time."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache, partial

from canmon import limits
from canmon.monitor.state.arrays import ArrayState
from canmon.monitor.state.values import Values
from canmon.protocol.profile import Quantity
from canmon.protocol.signal import Number

# Told of a frame's valid readings by slot, and its time. Slots count from 0 through all pages, padding included.
SweepListener = Callable[[dict[int, Number], float], None]

_OPEN_PROBE = -40  # °C: the bottom of the scale, as an input with no thermistor reads
_VALUES_KEPT = 8192  # a pack's cells read much alike, so most need no decoding

# Its index, its bytes in the payload, and what gives their value.
_Slot = tuple[int, slice, Callable[[bytes], Number | None]]


def _decode(quantity: Quantity, own_bytes: bytes) -> Number | None:
    return quantity.value(quantity.signal.raw(bytes(quantity.signal.first_byte) + own_bytes))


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
            by_message: dict[str, list[_Slot]] = defaultdict(list)
            kept = max(1, _VALUES_KEPT // len(self.array.slots))
            for index, quantity in enumerate(self.array.slots):
                signal = quantity.signal
                decode = lru_cache(kept)(partial(_decode, quantity))
                by_message[signal.message].append((index, slice(signal.first_byte, signal.end_byte), decode))
            for name, slots in by_message.items():
                message = self._values.message(name)
                whole_length = math.inf if message.message.page_count else message.message.full_length
                message.listen(partial(self._take, slots, whole_length))
        self._listeners.append(listener)

    def _take(self, slots: list[_Slot], whole_length: float, data: bytes, time: float) -> None:
        array, first = self.array, 0
        if len(data) < whole_length:
            slots = [slot for slot in slots if array.slots[slot[0]].signal.raw_if_present(data) is not None]
            if any(signal and signal.end_byte > len(data) for signal in (array.page, array.module)):
                return
        if array.page:
            page = array.page.raw(data) - array.first_page
            if not 0 <= page < limits.ARRAY_PAGES:
                return
            first = page * len(array.slots)
            if array.module and page not in self._modules:
                self._modules[page] = array.module.raw(data)
        readings = {}
        for index, own_bytes, decode in slots:
            if (value := decode(data[own_bytes])) is not None:
                readings[first + index] = value
        if (array.count and not array.module) or (slots and first + slots[-1][0] > self._last_used):
            readings = self._without_padding(readings, data)
        if readings:
            for listener in self._listeners:
                listener(readings, time)

    def _without_padding(self, readings: dict[int, Number], data: bytes) -> dict[int, Number]:
        array = self.array
        if not array.module and (count := self._values.number(array.count)):
            return {slot: value for slot, value in readings.items() if slot < count}
        for slot, value in readings.items():
            if value > _OPEN_PROBE and array.slots[slot % len(array.slots)].signal.raw(data):
                self._last_used = max(self._last_used, slot)
        # After the last that has shown anything else, zeros and open probes are inputs with nothing on them.
        return {slot: value for slot, value in readings.items() if slot <= self._last_used}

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
