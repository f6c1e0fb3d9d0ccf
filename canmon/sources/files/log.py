"""The one reader for files and pipes. It tells the format from the content, never from the name."""

import os
import select
import stat
import time
from collections.abc import Iterator
from typing import IO, Any

from canmon.errors import InputError
from canmon.frame import BareItem, Item, Notice, NoticeKind, as_items
from canmon.sources.files.formats import blf, mdf, pcap
from canmon.sources.files.patterns import pattern
from canmon.sources.files.stream import CHUNK_BYTES, CUT_MARK, GZIP_MAGIC, Gunzip, peek, text_blocks
from canmon.sources.files.text_reader import TextReader
from canmon.sources.files.units import TIME_UNITS, Cycles, no_cycles
from canmon.text import wide_encoding

LogSource = str | os.PathLike[str] | IO[str] | IO[bytes]

STANDARD_INPUT = "-"

_NOT_LOGS = {
    b"PK\x03\x04": "a ZIP archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\xfd7zX": "compressed with xz. Unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b"Rar!": "a RAR archive. Unpack it",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
    b"%PDF": "a PDF. Copy the frames out of it as text",
    b"\x89PNG": "a picture. Save the log itself, or paste its text",
    b"\xff\xd8\xff\xe0": "a picture. Save the log itself, or paste its text",
}
_BUS_NAME = pattern(r"(?i)(v|vx|sl)?can\d+|PCAN_\w+|COM\d+")
_PATIENCE = 0.3  # seconds in all that a live pipe is given to show what kind of log it is


class Log:
    def __init__(
        self,
        source: LogSource,
        default_id: tuple[int, bool] | None = None,
        *,
        eager: bool = False,
        time_unit: str | None = None,
        cycles: Cycles | None = None,
    ) -> None:
        """An open file stays the caller's to close. `time_unit` is one of TIME_UNITS.

        `eager` hands on each line from a pipe at once, at the price of less to tell the kind of times by.
        """
        if time_unit is not None and time_unit not in TIME_UNITS:
            raise InputError(f"'{time_unit}' is not a time unit. Choose from: {', '.join(TIME_UNITS)}.")
        self._owns_file = isinstance(source, str | os.PathLike)
        self._file: IO[Any]
        if isinstance(source, str | os.PathLike):
            self.name = "standard input" if source == STANDARD_INPUT else os.fspath(source)
            self._file = _open(os.fspath(source), self.name)
        else:
            own_name = getattr(source, "name", None)
            self.name = own_name if isinstance(own_name, str) and own_name else "the open file"
            self._file = source
        self.position = 0
        self.size, is_pipe = _size_and_kind(self._file)
        self._is_live = eager and is_pipe
        self._patience = _PATIENCE
        self._text = TextReader(
            self.name,
            default_id,
            time_unit=TIME_UNITS[time_unit] if time_unit else None,
            cycles=cycles or no_cycles,
            more_is_coming=self._more_is_coming,
        )

    @property
    def origin(self) -> float | None:
        """The moment that the times count from, where the log states it and its times leave it out."""
        return self._text.origin

    def close(self) -> None:
        """Only needed where the log is not read to its end."""
        if self._owns_file:
            self._file.close()

    def __iter__(self) -> Iterator[Item]:
        return as_items(self.bare_items())

    def bare_items(self) -> Iterator[BareItem]:
        try:
            yield from self._items()
        finally:
            self.close()

    def _items(self) -> Iterator[BareItem]:
        start, chunks = peek(self._chunks())
        gunzip = Gunzip(chunks) if start.startswith(GZIP_MAGIC) else None
        if gunzip:
            start, chunks = peek(iter(gunzip))
        if start[:4] in _NOT_LOGS:
            raise InputError(f"{self.name} is {_NOT_LOGS[start[:4]]}.")
        if start.startswith(blf.MAGIC) and b"\0" in start[:8]:
            yield from blf.read_blf(chunks, self.name)
        elif start.startswith(pcap.MAGICS):
            yield from pcap.read_pcap(chunks, self.name)
        elif start.startswith(mdf.MAGICS):
            yield from mdf.read_mdf(chunks, self.name)
        else:
            if gunzip and not wide_encoding(start):
                gunzip.at_damage = f"{CUT_MARK}\n".encode()
            yield from self._text.read(text_blocks(chunks, self.name))
        if gunzip and gunzip.damaged:
            yield Notice(NoticeKind.DAMAGED, text=f"{self.name} is a cut or damaged gzip file: frames may be missing.")

    def _chunks(self) -> Iterator[bytes]:
        waiting = bytearray()
        while chunk := self._read():
            self.position += len(chunk)
            waiting += chunk
            if self._is_live or len(waiting) >= CHUNK_BYTES:
                yield bytes(waiting)
                waiting.clear()
        yield bytes(waiting)

    def _read(self) -> bytes:
        read = self._file.read
        if self._is_live and not self._owns_file:  # a buffered file's `read` waits until it has all that was asked for
            read = getattr(self._file, "read1", self._file.readline)
        try:
            data = read(CHUNK_BYTES) or b""
        except UnicodeError as error:
            raise InputError(
                f"Can't read {self.name} as text: {error}. Open it with 'rb', or give its path."
            ) from error
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Can't read {self.name}: {getattr(error, 'strerror', None) or error}.") from error
        return data.encode("utf-8", "replace") if isinstance(data, str) else bytes(data)

    def _more_is_coming(self) -> bool:
        if not self._is_live:
            return True
        began = time.monotonic()
        try:
            is_ready = self._patience > 0 and bool(select.select([self._file], [], [], self._patience)[0])
        except (OSError, ValueError):  # Windows can't ask this of a pipe
            is_ready = False
        self._patience -= time.monotonic() - began
        return is_ready


def _open(path: str, name: str) -> IO[bytes]:
    try:
        # Unbuffered, so that a thread left waiting on a pipe holds no lock when the program ends.
        return open(0 if path == STANDARD_INPUT else path, "rb", 0, closefd=path != STANDARD_INPUT)
    except OSError as error:
        if _BUS_NAME.fullmatch(path) and not os.path.exists(path):
            raise InputError(f"There is no file {name}. To listen to that bus, use --channel {name}.") from error
        reason = "it is a folder" if os.path.isdir(path) else error.strerror
        raise InputError(f"Can't open {name}: {reason}. Check the path.") from error


def _size_and_kind(file: IO[Any]) -> tuple[int | None, bool]:
    """Its size if it has one, and whether a read may have to wait."""
    try:
        status = os.fstat(file.fileno())
    except (OSError, ValueError, AttributeError):  # it lives in memory
        return None, False
    return (status.st_size, False) if stat.S_ISREG(status.st_mode) else (None, True)
