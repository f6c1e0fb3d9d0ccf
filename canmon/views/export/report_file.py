"""A file that is written whole or not at all."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from canmon.files import unwritable


class ReportFile:
    def __init__(self, path: Path) -> None:
        """Fails now, rather than after an hour's run, if the path can't be written."""
        self.path = path
        with self._explained():
            if path.is_dir():
                raise OSError(errno.EISDIR, "it is a folder")
            if path.exists() and not os.access(path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            self._is_stream = path.exists() and not path.is_file()  # a pipe or a device, which must not be replaced
            self._target = Path(os.path.realpath(path))
            self._draft = self._target.with_name(f".{self._target.name}.{os.getpid()}.tmp")
            if not self._is_stream:
                self._draft.touch()
                self._draft.unlink()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise unwritable(self.path, error) from error

    def write(self, pieces: Iterable[str]) -> None:
        with self._explained():
            try:
                with (self.path if self._is_stream else self._draft).open("w", encoding="utf-8", newline="") as file:
                    file.writelines(pieces)
                if not self._is_stream:
                    self._draft.replace(self._target)
            finally:
                with suppress(OSError):
                    self._draft.unlink()
