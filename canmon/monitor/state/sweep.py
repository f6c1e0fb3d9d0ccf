"""Cells or probes as they come, a frame at a time."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache, partial

from canmon import limits
from canmon.monitor.state.arrays import ArrayState
from canmon.monitor.state.values import Values
from canmon.protocol.profile import Quantity
from canmon.protocol.signal import Number

# Told of a frame's valid readings by slot, and its time. Slots count from 0 through all pages, padding included.
SweepListener = Callable[[Mapping[int, Number], float], None]

_OPEN_PROBE = -40  # °C: the bottom of the scale, as an input with no thermistor reads
_VALUES_KEPT = 8192  # a pack's cells read much alike, so most need no decoding
_PAYLOADS_KEPT = 1024  # and most are as they were a sweep ago

# Its index, its bytes in the payload, and what gives their value.
_Slot = tuple[int, slice, Callable[[bytes], Number | None]]
# A frame's page, the last slot with a valid reading, and those readings by slot.
_Page = tuple[int, int, Mapping[int, Number]]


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
                decode_page = lru_cache(_PAYLOADS_KEPT)(partial(self._decode_page, slots, whole_length))
                message.listen(partial(self._take, decode_page))
        self._listeners.append(listener)

    def _take(self, decode_page: Callable[[bytes], _Page | None], data: bytes, time: float) -> None:
        if (page := decode_page(data)) is None:
            return
        array = self.array
        index, last_slot, readings = page
        if array.page and array.module and index not in self._modules:
            self._modules[index] = array.module.raw(data)
        if last_slot > self._last_used or (array.count and not array.module):
            readings = self._without_padding(readings, data)
        if readings:
            for listener in self._listeners:
                listener(readings, time)

    def _decode_page(self, slots: list[_Slot], whole_length: float, data: bytes) -> _Page | None:
        array = self.array
        if len(data) < whole_length:
            slots = [slot for slot in slots if array.slots[slot[0]].signal.raw_if_present(data) is not None]
            if any(signal and signal.end_byte > len(data) for signal in (array.page, array.module)):
                return None
        page = array.page.raw(data) - array.first_page if array.page else 0
        if not 0 <= page < limits.ARRAY_PAGES:
            return None
        first, readings = page * len(array.slots), {}
        for index, own_bytes, decode in slots:
            if (value := decode(data[own_bytes])) is not None:
                readings[first + index] = value
        return page, max(readings, default=-1), readings

    def _without_padding(self, readings: Mapping[int, Number], data: bytes) -> Mapping[int, Number]:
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
