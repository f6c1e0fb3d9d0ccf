"""The one reader for files and pipes. It tells the format from the content, never from the name."""

import os
import stat
from collections.abc import Iterator

from canmon.errors import InputError
from canmon.frame import Item, Notice, NoticeKind
from canmon.protocol.profile import IdKey
from canmon.sources.files.formats import blf, mdf
from canmon.sources.files.stream import CHUNK_BYTES, GZIP_MAGIC, Gunzip, peek, text_blocks
from canmon.sources.files.text_reader import TextReader

STANDARD_INPUT = "-"

_NOT_LOGS = {
    b"PK\x03\x04": "a ZIP archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\xfd7zX": "compressed with xz. Unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
}


class Log:
    def __init__(self, path: str, default_id: IdKey | None = None, *, eager: bool = False) -> None:
        """`eager` hands on each line from a pipe at once, at the price of less to tell the kind of times by."""
        self.name = "standard input" if path == STANDARD_INPUT else path
        self._default_id = default_id
        self._eager = eager
        self.position = 0
        try:
            # Unbuffered, so that a thread left waiting on a pipe holds no lock when the program ends.
            self._file = open(0 if path == STANDARD_INPUT else path, "rb", 0, closefd=path != STANDARD_INPUT)  # noqa: SIM115
            status = os.fstat(self._file.fileno())
        except OSError as error:
            reason = "it is a folder" if os.path.isdir(path) else error.strerror
            raise InputError(f"Can't open {self.name}: {reason}. Check the path.") from error
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None

    def _chunks(self) -> Iterator[bytes]:
        waiting = b""
        with self._file:
            try:
                while chunk := self._file.read(CHUNK_BYTES):
                    self.position += len(chunk)
                    waiting += chunk
                    if self._eager or len(waiting) >= CHUNK_BYTES:
                        yield waiting
                        waiting = b""
            except OSError as error:
                raise InputError(f"Can't read {self.name}: {error.strerror}.") from error
        yield waiting

    def __iter__(self) -> Iterator[Item]:
        start, chunks = peek(self._chunks())
        gunzip = Gunzip(chunks) if start.startswith(GZIP_MAGIC) else None
        if gunzip:
            start, chunks = peek(iter(gunzip))
        if start[:4] in _NOT_LOGS:
            raise InputError(f"{self.name} is {_NOT_LOGS[start[:4]]}.")
        if start.startswith(blf.MAGIC) and b"\0" in start[:8]:
            yield from blf.read_blf(chunks, self.name)
        elif start.startswith(mdf.MAGICS):
            yield from mdf.read_mdf(chunks, self.name)
        else:
            yield from TextReader(self.name, self._default_id).read(text_blocks(chunks, self.name))
        if gunzip and gunzip.damaged:
            yield Notice(NoticeKind.DAMAGED, text=f"{self.name} is a cut or damaged gzip file: its end is missing.")
