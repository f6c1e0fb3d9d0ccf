"""AUTOSAR's container messages, whose frames hold any of several smaller messages, in any order."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from canmon.frame import BLANK_SHIFT
from canmon.protocol.message import Message
from canmon.protocol.signal import Signal

_HEADER_BYTES = 4  # three of ID, and one of length


@lru_cache(maxsize=16)
def _unpack(data: bytes) -> tuple[dict[int, bytes], bool]:
    """The payloads by their header IDs, and whether the last one runs past the frame's end."""
    payloads: dict[int, bytes] = {}
    position = 0
    while position + _HEADER_BYTES <= len(data) and (header_id := int.from_bytes(data[position : position + 3], "big")):
        start = position + _HEADER_BYTES
        position = start + data[start - 1]
        if position > len(data):
            return payloads, header_id != 0xFFFFFF  # a frame is padded with zeros or with ones
        payloads[header_id] = data[start:position]
    return payloads, False


@dataclass(eq=False, slots=True)
class ContainedSignal(Signal):
    """Its place counts from the start of its own message, wherever in the frame that is."""

    header_id: int = 0

    def raw(self, data: bytes) -> int:
        return Signal.raw(self, _unpack(data)[0].get(self.header_id, b"").ljust(self.end_byte, b"\0"))

    def is_present(self, data: bytes, known_bits: int) -> bool:
        payload = _unpack(data)[0].get(self.header_id, b"")
        return len(payload) >= self.end_byte and self.is_selected(data, known_bits)


class Container(Message):
    @cached_property
    def page_count(self) -> int:
        """Each contained message comes in its own time, as a page does."""
        return len({signal.header_id for signal in self.signals if isinstance(signal, ContainedSignal)})

    def present_signals(self, data: bytes, flags: int) -> list[Signal]:
        if flags >> BLANK_SHIFT:
            return []  # any byte may be part of a header
        return [signal for signal in self.signals if signal.is_present(data, -1)]

    def length_problem(self, data: bytes, flags: int) -> str | None:
        is_cut = _unpack(data)[1] and not flags >> BLANK_SHIFT
        return f"short frame: length {len(data)}, and its last contained message runs past that" if is_cut else None
