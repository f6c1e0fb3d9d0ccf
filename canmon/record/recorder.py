"""A recording that never overwrites unasked, and whose failure does not stop the run."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from canmon.errors import OutputError
from canmon.files import create_file, unwritable
from canmon.frame import Item, Notice
from canmon.log_format import RECORDED_KINDS
from canmon.record.text_formats import AscWriter, CandumpWriter, TextWriter, TrcWriter
from canmon.text import plural

if TYPE_CHECKING:
    from canmon.record.blf import BlfWriter

FLUSH_SECONDS = 0.5
_NOT_WRITTEN = (".csv", ".gz", ".zip", ".mf4", ".mdf", ".json", ".jsonl", ".xlsx", ".db", ".dbc", ".toml")


class Recorder:
    def __init__(
        self, path: Path, start: float, overwrite: bool = False, clock: Callable[[], float] = time.monotonic
    ) -> None:
        """`start` is the time that ASC and TRC count from."""
        self.path = path
        self.frames = 0
        self.problem = ""
        self._clock = clock
        self._flushed_at = clock()
        self._unflushed = False
        if path.suffix.lower() in _NOT_WRITTEN:
            raise OutputError(f"canmon writes no {path.suffix} logs. End the name in .log, .asc, .blf or .trc.")
        try:
            self._writer = self._open(start, overwrite)
        except OSError as error:
            raise unwritable(path, error) from error

    def _open(self, start: float, overwrite: bool) -> TextWriter | BlfWriter:
        file = create_file(self.path, overwrite)
        suffix = self.path.suffix.lower()
        if suffix == ".blf":
            from canmon.record.blf import BlfWriter

            file.close()
            return BlfWriter(self.path, start)
        if suffix in (".asc", ".trc"):
            return (AscWriter if suffix == ".asc" else TrcWriter)(file, start)
        return CandumpWriter(file)

    def write(self, item: Item) -> None:
        """A live source's ticks keep this called, and so the file flushed, while the bus is silent."""
        if self.problem:
            return
        try:
            if not isinstance(item, Notice):
                self._writer.write_frames(item)
                self.frames += len(item)
                self._unflushed = True
            elif item.kind in RECORDED_KINDS:
                self._writer.write_notice(item)
                self._unflushed = True
            if self._unflushed and self._clock() - self._flushed_at >= FLUSH_SECONDS:
                self._writer.flush()
                self._flushed_at, self._unflushed = self._clock(), False
        except OSError as error:
            self._give_up(error)
            with suppress(OSError, ValueError):
                self._writer.close()

    def close(self) -> None:
        if not self.problem:
            try:
                self._writer.close()
            except OSError as error:
                self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self.problem = (
            f"Recording stopped: {error.strerror or error}. {self.path} holds at most the first "
            f"{plural(self.frames, 'frame')}. Free some space, or record elsewhere."
        )
