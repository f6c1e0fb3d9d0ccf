"""The numbered files of a recording that rolls over: run.log.gz becomes run-0001.log.gz, run-0002.log.gz and so on."""

import os
import re
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from canmon.errors import OutputError
from canmon.files import create_file


def split_name(path: Path) -> tuple[str, str, str]:
    """The stem, the format's suffix and gzip's. Either suffix may be empty."""
    gzip_suffix = path.suffix if path.suffix.lower() == ".gz" else ""
    plain = Path(path.name.removesuffix(gzip_suffix))
    return plain.stem, plain.suffix, gzip_suffix


def _number_of(path: Path, name: str) -> int | None:
    stem, *suffixes = split_name(path)
    match = re.fullmatch(rf"{re.escape(stem)}-(0\d{{3}}|[1-9]\d{{3,}}){re.escape(''.join(suffixes))}", name)
    return int(match[1]) if match else None


def is_part_of(path: Path, other: str | Path) -> bool:
    """Whether a recording to `path` that rolls over could write to `other`."""
    other = Path(other).resolve()
    return other.parent == path.parent.resolve() and _number_of(path, other.name) is not None


class Parts:
    def __init__(self, path: Path, overwrite: bool, keep: int | None) -> None:
        self._path = path
        self._overwrite = overwrite
        self._keep = keep
        self._number = 0
        self._kept: deque[tuple[Path, os.stat_result]] = deque()
        self.deleted = 0
        if path.exists() and not path.is_file():
            raise OutputError(f"{path} is not a file, so it can't roll over. Leave out --record-size, or name a file.")
        numbers = (_number_of(path, name) for name in os.listdir(path.parent))
        self._earlier_numbers = sorted(filter(None, numbers))
        if self._earlier_numbers and not overwrite:
            taken = self._numbered(self._earlier_numbers[0])
            raise OutputError(f"{taken} already exists. Choose another name, or add --overwrite.")

    def _numbered(self, number: int) -> Path:
        stem, *suffixes = split_name(self._path)
        # Not a dot: python-can opens no .gz with a third suffix.
        return self._path.with_name(f"{stem}-{number:04}{''.join(suffixes)}")

    @property
    def oldest(self) -> Path:
        return self._kept[0][0] if self._kept else self._numbered(1)

    @property
    def newest(self) -> Path:
        return self._numbered(self._number)

    @property
    def left_from_earlier(self) -> list[Path]:
        return [self._numbered(number) for number in self._earlier_numbers if number > self._number]

    def create_next(self) -> BinaryIO:
        number = self._number + 1
        while not self._overwrite and os.path.lexists(self._numbered(number)):  # someone else's, made meanwhile
            number += 1
        file = create_file(self._numbered(number), self._overwrite)
        self._number = number
        if self._keep:
            self._kept.append((self.newest, os.fstat(file.fileno())))
            with suppress(OSError):  # Windows keeps a file that is being read; it goes at the next roll
                while len(self._kept) > self._keep:
                    self._delete_oldest()
        return file

    def _delete_oldest(self) -> None:
        path, as_created = self._kept[0]
        if path.exists() and os.path.samestat(path.stat(), as_created):
            path.unlink()
            self.deleted += 1
        self._kept.popleft()
