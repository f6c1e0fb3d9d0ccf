"""From a file or a pipe to blocks of whole lines, whatever the compression, encoding and line ends."""

import codecs
import io
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any

from canmon import limits
from canmon.errors import InputError
from canmon.text import decode_narrow, wide_encoding

CHUNK_BYTES = 1 << 16
GZIP_MAGIC = b"\x1f\x8b"


class ChunkReader(io.RawIOBase):
    """A file over an iterator of bytes."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell what it is, without waiting for more than a first line."""
    start = b""
    for chunk in chunks:
        start += chunk
        if len(start) >= 8 or b"\n" in start:
            break
    return start, chain([start], chunks)


class Gunzip:
    """Unlike the gzip module, this gives all that comes before any damage, and never waits on a pipe for more."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self.damaged = False

    def __iter__(self) -> Iterator[bytes]:
        member = zlib.decompressobj(wbits=31)
        for chunk in self._chunks:
            data = b""
            while chunk or (len(data) == CHUNK_BYTES and not member.eof):
                if member.eof:
                    if not chunk.strip(b"\0"):
                        break
                    member = zlib.decompressobj(wbits=31)
                before = member.copy()
                try:
                    data = member.decompress(chunk, CHUNK_BYTES)
                except zlib.error:
                    self.damaged = True
                    yield _up_to_damage(before, chunk)
                    return
                yield data
                chunk = member.unused_data if member.eof else member.unconsumed_tail
        self.damaged = not member.eof


def _up_to_damage(member: "zlib._Decompress", chunk: bytes) -> bytes:
    data = bytearray()
    try:
        for index in range(len(chunk)):
            data += member.decompress(chunk[index : index + 1])
    except zlib.error:
        pass
    return bytes(data)


def _as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    return (decoder.decode(chunk).encode("utf-8") for chunk in chunks)


def _decode(block: bytes) -> str:
    if block.isascii():
        return block.decode("ascii")
    return "\n".join(map(decode_narrow, block.split(b"\n"))).replace("\ufeff", "")


def text_blocks(chunks: Iterator[bytes], name: str) -> Iterator[str]:
    """Each block ends with a line end, unless the input does not. An overlong line is cut, yet still too long."""
    start, chunks = peek(chunks)
    if encoding := wide_encoding(start):
        chunks = _as_utf8(chunks, encoding)
    rest = b""
    without_line_end = 0
    after_return = False
    for chunk in filter(None, chunks):
        if after_return and chunk.startswith(b"\n"):
            chunk = chunk[1:]
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = chunk.rfind(b"\n") + 1
        if end:
            yield _decode(rest + chunk[:end])
            rest, without_line_end = b"", 0
        without_line_end += len(chunk) - end
        if without_line_end > limits.BYTES_WITHOUT_LINE_END:
            raise InputError(
                f"{name} has a line of more than {limits.BYTES_WITHOUT_LINE_END >> 20} MB, and the limit is "
                f"{limits.LINE_CHARACTERS} characters. Check that it is a CAN log."
            )
        rest = (rest + chunk[end:])[:CHUNK_BYTES]
    if rest:
        yield _decode(rest)
