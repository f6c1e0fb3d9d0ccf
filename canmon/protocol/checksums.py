"""A message's checksum: a sum, an XOR, or any CRC by its parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import xor

from canmon.protocol.signal import Signal
from canmon.protocol.table import Table

METHODS = ("xor", "sum", "crc")
_CRC_KEYS = ("polynomial", "initial", "reflected", "final_xor")


def _mirrored(value: int, width: int) -> int:
    return int(f"{value:0{width}b}"[::-1], 2)


@dataclass(frozen=True)
class Crc:
    """The parameters are those of the usual catalogues; `reflected` is both their refin and refout."""

    width: int
    polynomial: int
    initial: int = 0
    reflected: bool = False
    final_xor: int = 0

    @cached_property
    def _table(self) -> list[int]:
        table = []
        for byte in range(256):
            register = (_mirrored(byte, 8) if self.reflected else byte) << self.width - 8
            for _ in range(8):
                register <<= 1
                if register >> self.width:
                    register ^= 1 << self.width | self.polynomial
            table.append(_mirrored(register, self.width) if self.reflected else register)
        return table

    def __call__(self, data: bytes) -> int:
        table, top, ones = self._table, self.width - 8, (1 << self.width) - 1
        if self.reflected:
            register = _mirrored(self.initial, self.width)
            for byte in data:
                register = table[(register ^ byte) & 0xFF] ^ register >> 8
        else:
            register = self.initial
            for byte in data:
                register = table[register >> top ^ byte] ^ register << 8 & ones
        return register ^ self.final_xor


def _xor(data: bytes) -> int:
    return reduce(xor, data, 0)


@dataclass(frozen=True, slots=True)
class Checksum:
    """Whole bytes, computed from the message's other bytes from `first` up to `end`."""

    signal: Signal
    method: str  # for people
    compute: Callable[[bytes], int]
    first: int
    end: int

    def expected(self, data: bytes) -> int:
        signal = self.signal
        before = data[self.first : min(signal.first_byte, self.end)]
        return self.compute(before + data[max(signal.end_byte, self.first) : self.end]) & signal.ones

    def problem(self, data: bytes) -> str | None:
        found, expected = self.signal.raw(data), self.expected(data)
        if found == expected:
            return None
        digits = self.signal.length // 4
        return f"bad checksum 0x{found:0{digits}X}, expected 0x{expected:0{digits}X}"

    def sealed(self, data: bytes) -> bytes:
        """The payload with its checksum made good."""
        signal = self.signal
        own = self.expected(data).to_bytes(signal.length // 8, "big" if signal.big_endian else "little")
        return data[: signal.first_byte] + own + data[signal.end_byte :]


def read_checksum(table: Table, signal: Signal, message_length: int) -> Checksum:
    method = table.choice("method", METHODS)
    table.allow("signal", "method", "bytes", *(_CRC_KEYS if method == "crc" else ()))
    widths = (8,) if method == "xor" else (8, 16, 24, 32)
    if signal.length not in widths or signal.shift or signal.end_byte > message_length:
        size = "one whole byte" if method == "xor" else "one whole byte, or up to four,"
        raise table.error("signal", f"{signal.name} must be {size} of the message.")
    covered = table.several("bytes", int) if "bytes" in table else [0, message_length - 1]
    if len(covered) != 2 or not 0 <= covered[0] <= covered[1] < message_length:
        raise table.error("bytes", f"give the first and the last byte covered, within [0, {message_length - 1}].")
    compute: Callable[[bytes], int] = _xor if method == "xor" else sum
    if method == "crc":
        compute = crc = _read_crc(table, signal.length)
        method = f"CRC-{crc.width} (polynomial 0x{crc.polynomial:02X})"
    return Checksum(signal, method, compute, covered[0], covered[1] + 1)


def _read_crc(table: Table, width: int) -> Crc:
    numbers = {
        "polynomial": table.need("polynomial", int),
        "initial": table.get("initial", 0),
        "final_xor": table.get("final_xor", 0),
    }
    for key, number in numbers.items():
        if not 0 <= number < 1 << width:
            hint = " Leave out its highest term." if key == "polynomial" else ""
            raise table.error(key, f"must fit the checksum's {width} bits.{hint}")
    return Crc(width, numbers["polynomial"], numbers["initial"], table.get("reflected", False), numbers["final_xor"])
