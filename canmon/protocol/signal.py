"""One signal's place in a payload, and its value."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass, field
from functools import lru_cache

Number = int | float

_FLOAT_FORMATS = {16: "<e", 32: "<f", 64: "<d"}


@lru_cache(256)
def decimals_of(number: Number) -> int:
    digits, _, exponent = f"{number:.14e}".partition("e")
    return max(0, len(digits.partition(".")[2].rstrip("0")) - int(exponent))


@dataclass(eq=False, slots=True)
class Signal:
    """Each is decoded on its own, so an overlap or an unknown multiplexer value costs no other signal.

    `raw` is always the unsigned bit pattern; `start` is the DBC's start bit.
    """

    name: str
    message: str
    start: int
    length: int
    big_endian: bool = False
    signed: bool = False
    is_float: bool = False
    scale: Number = 1
    offset: Number = 0
    unit: str = ""
    minimum: Number | None = None
    maximum: Number | None = None
    labels: dict[int, str] = field(default_factory=dict)
    invalid: frozenset[int] = frozenset()
    multiplexer: Signal | None = None
    pages: frozenset[int] = frozenset()
    range_is_physical: bool = False  # a value outside the range can't be true, so it is no reading

    first_byte: int = field(init=False)
    end_byte: int = field(init=False)
    shift: int = field(init=False)
    ones: int = field(init=False)
    mask: int = field(init=False)  # its bits in the payload, read as one little-endian number
    decimals: int = field(init=False)

    def __post_init__(self) -> None:
        self.first_byte = self.start // 8
        self.ones = (1 << self.length) - 1
        bits_before = 7 - self.start % 8 if self.big_endian else self.start % 8
        size = (bits_before + self.length + 7) // 8
        self.end_byte = self.first_byte + size
        self.shift = size * 8 - bits_before - self.length if self.big_endian else bits_before
        own_bytes = (self.ones << self.shift).to_bytes(size, "big" if self.big_endian else "little")
        self.mask = int.from_bytes(own_bytes, "little") << 8 * self.first_byte
        self.rescale(self.scale, self.offset)

    def rescale(self, scale: Number, offset: Number) -> None:
        self.decimals = max(decimals_of(scale), decimals_of(offset))
        self.scale, self.offset = (scale, offset) if self.decimals else (round(scale), round(offset))

    def raw(self, data: bytes) -> int:
        if self.end_byte - self.first_byte == 1:
            return data[self.first_byte] >> self.shift & self.ones
        own_bytes = data[self.first_byte : self.end_byte]
        return int.from_bytes(own_bytes, "big" if self.big_endian else "little") >> self.shift & self.ones

    def raw_if_present(self, data: bytes) -> int | None:
        return self.raw(data) if self.is_present(data, (1 << 8 * len(data)) - 1) else None

    def value(self, raw: int) -> Number | None:
        """Rounded to the signal's resolution; None where the sender marks it invalid."""
        if raw in self.invalid:
            return None
        if self.is_float:
            return self._float_value(raw)
        if self.signed and raw >> self.length - 1:
            raw -= self.ones + 1
        if self.decimals:
            return round(raw * self.scale + self.offset, self.decimals) + 0.0  # the sum turns -0.0 into 0.0
        return raw * self.scale + self.offset

    def _float_value(self, raw: int) -> float | None:
        (number,) = struct.unpack(_FLOAT_FORMATS[self.length], raw.to_bytes(self.length // 8, "little"))
        value = float(f"{number * self.scale + self.offset:.{15 if self.length == 64 else 7}g}")
        return value if math.isfinite(value) else None

    def is_present(self, data: bytes, known_bits: int) -> bool:
        return known_bits & self.mask == self.mask and self.is_selected(data, known_bits)

    def is_selected(self, data: bytes, known_bits: int) -> bool:
        selector = self.multiplexer
        return selector is None or (selector.is_present(data, known_bits) and selector.raw(data) in self.pages)

    @property
    def has_range(self) -> bool:
        return self.minimum is not None or self.maximum is not None

    def range_problem(self, raw: int) -> str | None:
        value = self.value(raw)
        if value is None or raw in self.labels:  # a named value is meant, wherever it lies
            return None
        # A DBC's limits are often rounded more coarsely than its scale.
        slack = abs(value) * 1e-6 if self.is_float else abs(self.scale) / 2
        if (self.minimum is None or value >= self.minimum - slack) and (
            self.maximum is None or value <= self.maximum + slack
        ):
            return None
        return f"{self.name} is {self.with_unit(value)}, expected {self.range_text}"

    @property
    def range_text(self) -> str:
        low, high = ("any" if limit is None else f"{limit:.10g}" for limit in (self.minimum, self.maximum))
        return f"{low} to {high}"

    def with_unit(self, value: Number) -> str:
        number = f"{value:.{self.decimals}f}" if self.decimals and not self.is_float else str(value)
        return f"{number} {self.unit}" if self.unit else number

    def describe(self, raw: int) -> str:
        """The value as a person would say it."""
        value = self.value(raw)
        if value is None:
            return "n/a"
        if raw in self.labels:
            return self.labels[raw]
        if self.length == 1 and not self.unit:
            return "yes" if raw else "no"
        return self.with_unit(value)
