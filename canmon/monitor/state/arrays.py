"""Every cell's voltage or probe's temperature, in pack order."""

from itertools import groupby

from canmon import limits
from canmon.monitor.state.values import Values
from canmon.protocol.profile import Array
from canmon.protocol.signal import Number, Signal
from canmon.results.snapshot import Slot, SlotState

SWEEPS_BEFORE_STALE = 3


_Reading = tuple[Number | None, SlotState]
_UNSEEN: _Reading = (None, SlotState.UNSEEN)


def _reading(value: Number | None, stale: bool) -> _Reading:
    return value, SlotState.INVALID if value is None else SlotState.STALE if stale else SlotState.FRESH


def _without_padding(readings: list[_Reading]) -> list[_Reading]:
    end = len(readings)
    while end and readings[end - 1][0] is None:
        end -= 1
    return readings[:end]


class ArrayState:
    """An array with a signal for each cell."""

    def __init__(self, array: Array, values: Values) -> None:
        self.array = array
        self._values = values

    def forget(self) -> None:
        """There is nothing here beyond the device's values."""

    def slots(self, now: float) -> list[Slot]:
        readings = []
        for quantity in self.array.slots:
            sample = self._values.sample(quantity.signal)
            stale = sample is not None and self._values.is_stale(quantity.signal.message, sample.time, now)
            readings.append(_reading(quantity.value(sample.raw), stale) if sample else _UNSEEN)
        return self._numbered(self._cut_to_count(readings))

    def _count(self, signal: Signal | None) -> int:
        return int(self._values.number(signal) or 0)

    def _cut_to_count(self, readings: list[_Reading]) -> list[_Reading]:
        count = self._count(self.array.count)
        if count:  # the last page may be padded with believable values
            return readings[:count]
        return _without_padding(readings)

    def _numbered(self, readings: list[_Reading]) -> list[Slot]:
        size = self.array.per_module
        return [
            Slot(index // size + 1, index % size + 1, *reading) if size else Slot(None, index + 1, *reading)
            for index, reading in enumerate(readings)
        ]


class PagedArrayState(ArrayState):
    """An array that is swept a few cells to a frame. Readings are kept by page and slot, since pages may be padded."""

    def __init__(self, array: Array, page: Signal, values: Values) -> None:
        super().__init__(array, values)
        self._page = page
        self._pages: dict[int, tuple[bytes, float]] = {}  # the latest payload of each, and its time
        self._message = values.message(page.message)
        self._message.listen(self._keep)
        self._header_length = max(page.end_byte, (array.module or page).end_byte)

    def _keep(self, data: bytes, time: float) -> None:
        if len(data) >= self._header_length:
            index = self._page.raw(data) - self.array.first_page
            if 0 <= index < limits.ARRAY_PAGES:
                self._pages[index] = (data, time)

    def forget(self) -> None:
        self._pages.clear()

    def slots(self, now: float) -> list[Slot]:
        width = len(self.array.slots)
        count = min(self._count(self.array.count), limits.ARRAY_PAGES * width)
        page_count = max(max(self._pages, default=-1) + 1, -(-count // width))
        sweep = 0.0 if self._message.message.stale_after_ms else page_count * self._step()
        holds_for = max(SWEEPS_BEFORE_STALE * sweep, self._message.holds_for)
        pages = {
            index: self._read(data, self._values.is_stale(self._page.message, time, now, holds_for))
            for index, (data, time) in self._pages.items()
        }
        if self.array.module is None:
            readings = [reading for index in range(page_count) for reading in pages.get(index, [_UNSEEN] * width)]
            return self._numbered(self._cut_to_count(readings))
        modules = {index: self.array.module.raw(data) for index, (data, _) in self._pages.items()}
        return self._equal_modules(pages, modules, count) or self._modules_as_seen(pages, modules, count)

    def _step(self) -> float:
        """From one page to the next. Dropouts must not make old cells look fresh, so a stated cycle comes first."""
        return self._message.period if self._message.cycle else self._message.usual_gap or 0.0

    def _read(self, data: bytes, stale: bool) -> list[_Reading]:
        return [
            _reading(slot.value(slot.signal.raw(data)), stale) if slot.signal.end_byte <= len(data) else _UNSEEN
            for slot in self.array.slots
        ]

    def _equal_modules(self, pages: dict[int, list[_Reading]], modules: dict[int, int], count: int) -> list[Slot]:
        """The whole pack laid out from its stated counts, unless a frame contradicts them."""
        module_count = self._count(self.array.module_count)
        if not module_count or not count or count % module_count:
            return []
        width, size = len(self.array.slots), count // module_count
        pages_each = -(-size // width)
        if any(module != index // pages_each + 1 or module > module_count for index, module in modules.items()):
            return []
        slots = []
        for module in range(module_count):
            indexes = range(module * pages_each, (module + 1) * pages_each)
            readings = [reading for index in indexes for reading in pages.get(index, [_UNSEEN] * width)]
            if len(_without_padding(readings)) > size:
                return []
            slots += [Slot(module + 1, number, *reading) for number, reading in enumerate(readings[:size], 1)]
        return slots

    def _modules_as_seen(self, pages: dict[int, list[_Reading]], modules: dict[int, int], count: int) -> list[Slot]:
        slots: list[Slot] = []
        indexes = range(max(pages, default=-1) + 1)
        start_is_known = True
        for module, run in groupby(indexes, modules.get):
            readings = [reading for index in run for reading in pages.get(index, [_UNSEEN] * len(self.array.slots))]
            if module is not None:
                readings = _without_padding(readings)
            numbered = module is not None and start_is_known
            slots += [Slot(module, n if numbered else None, *reading) for n, reading in enumerate(readings, 1)]
            start_is_known = module is not None
        return slots + [Slot(None, None, *_UNSEEN)] * (count - len(slots))


def array_state(array: Array | None, values: Values) -> ArrayState | None:
    if array is None:
        return None
    return PagedArrayState(array, array.page, values) if array.page else ArrayState(array, values)
