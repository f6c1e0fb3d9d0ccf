"""Where a text recording's bytes go, counted, and compressed if asked."""

import gzip
from typing import BinaryIO

_LARGEST_MEMBER = 1 << 20


class Output:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = 0  # on disk once flushed, or more

    def write(self, data: bytes) -> None:
        self._file.write(data)
        self.size += len(data)

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._file.close()


class GzipOutput(Output):
    """Each flush writes a whole gzip member, so that a killed process leaves a file that any tool reads to its end."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self._waiting = bytearray()

    def write(self, data: bytes) -> None:
        self._waiting += data
        self.size += len(data)
        if len(self._waiting) >= _LARGEST_MEMBER:
            self.flush()

    def flush(self) -> None:
        if self._waiting or not self.size:  # an empty file is not gzip
            waiting, self._waiting = self._waiting, bytearray()
            self.size -= len(waiting)
            super().write(gzip.compress(waiting, compresslevel=4, mtime=0))
        super().flush()
