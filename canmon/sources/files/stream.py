"""From a file or a pipe to blocks of whole lines, whatever the compression, encoding and line ends."""

import codecs
import re
import zlib
from collections.abc import Generator, Iterator
from itertools import chain

from canmon import limits
from canmon.errors import InputError
from canmon.text import decode_narrow, wide_encoding

CHUNK_BYTES = 1 << 16
_LONE_RETURN = re.compile(rb"\r[^\n]")
GZIP_MAGIC = b"\x1f\x8b"
CUT_MARK = "\x18"  # ends a line that damage has cut short

_GZIP_MEMBER = GZIP_MAGIC + b"\x08"
_GZIP_LOOK_BACK = 4096


class ByteReader:
    """A binary file's bytes, with a look at those that are next."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._buffer = b""
        self._start = 0
        self.position = 0

    def peek(self, size: int) -> bytes:
        """Fewer than `size` only at the end."""
        if (missing := size - self.at_hand) > 0:
            pieces = [self._buffer[self._start :]]
            while missing > 0 and (chunk := next(self._chunks, None)) is not None:
                pieces.append(chunk)
                missing -= len(chunk)
            self._buffer, self._start = b"".join(pieces), 0
        return self._buffer[self._start : self._start + size]

    def take(self, size: int) -> bytes:
        data = self.peek(size)
        self._start += len(data)
        self.position += len(data)
        return data

    @property
    def at_hand(self) -> int:
        """How many can be had without reading more."""
        return len(self._buffer) - self._start


def peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell what it is, without waiting for more than a first line."""
    start = b""
    for chunk in chunks:
        start += chunk
        if len(start) >= 8 or b"\n" in start:
            break
    return start, chain([start], chunks)


class Gunzip:
    """Unlike the gzip module, this gives all that comes before any damage, goes on at the next member, and never
    waits on a pipe for more."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self.damaged = False
        self.at_damage = b""  # put into the output wherever something is missing

    def __iter__(self) -> Iterator[bytes]:
        rest = b""
        while (start := self._next_member(rest)) is not None:
            rest = yield from self._member(start)

    def _next_member(self, data: bytes) -> bytes | None:
        """The input from where one begins."""
        while (start := data.find(_GZIP_MEMBER)) < 0:
            kept = 1 - len(_GZIP_MEMBER)
            self.damaged |= any(data[:kept])  # zeros are padding
            if (chunk := next(self._chunks, None)) is None:
                self.damaged |= any(data)
                return None
            data = data[kept:] + chunk
        self.damaged |= any(data[:start])
        return data[start:]

    def _member(self, start: bytes) -> Generator[bytes, None, bytes]:
        """Returns what follows it."""
        member = zlib.decompressobj(wbits=31)
        used = b""
        for chunk in chain([start], self._chunks):
            data = b""
            while chunk or len(data) == CHUNK_BYTES:
                before = member.copy()
                try:
                    data = member.decompress(chunk, CHUNK_BYTES)
                except zlib.error:
                    data, sound = _up_to_damage(before, chunk)
                    yield from self._break_off(data)
                    # Another member may have begun shortly before the error showed.
                    return (used + chunk[: sound + 1])[1:][-_GZIP_LOOK_BACK:] + chunk[sound + 1 :]
                yield data
                if member.eof:
                    return member.unused_data
                used = (used + chunk[: len(chunk) - len(member.unconsumed_tail)])[-_GZIP_LOOK_BACK - 1 :]
                chunk = member.unconsumed_tail
        yield from self._break_off(b"")
        return b""

    def _break_off(self, data: bytes) -> Iterator[bytes]:
        self.damaged = True
        yield data
        yield self.at_damage


def _up_to_damage(member: "zlib._Decompress", chunk: bytes) -> tuple[bytes, int]:
    """What the sound start of the chunk holds, and how long that start is."""
    data = bytearray()
    for index in range(len(chunk)):
        try:
            data += member.decompress(chunk[index : index + 1])
        except zlib.error:
            return bytes(data), index
    return bytes(data), len(chunk)


def _as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    return (decoder.decode(chunk).encode("utf-8") for chunk in chunks)


def _decode(block: bytes) -> str:
    if block.isascii():
        return block.decode("ascii")
    return "\n".join(map(decode_narrow, block.split(b"\n"))).replace("\ufeff", "")


def _with_plain_line_ends(returns: bytes, chunk: bytes) -> tuple[bytes, bytes]:
    """CR, CR LF and CR CR LF each end one line. Also returns the CRs that the next chunk may add to."""
    data = returns + chunk
    last = b"\r\r" if data.endswith(b"\r\r") else b"\r" if data.endswith(b"\r") else b""
    data += b"\n" if last else b""
    if _LONE_RETURN.search(data):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    else:
        data = data.replace(b"\r", b"")  # the same, and ten times as fast
    return data[1:] if returns else data, last


def text_blocks(chunks: Iterator[bytes], name: str) -> Iterator[str]:
    """Each block ends with a line end, unless the input does not. An overlong line is cut, yet still too long."""
    start, chunks = peek(chunks)
    if encoding := wide_encoding(start):
        chunks = _as_utf8(chunks, encoding)
    rest = b""
    without_line_end = 0
    returns = b""  # those that ended the last chunk, and have given one line end already
    for chunk in filter(None, chunks):
        if returns or b"\r" in chunk:
            chunk, returns = _with_plain_line_ends(returns, chunk)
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
