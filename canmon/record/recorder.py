"""A recording that never overwrites unasked, and whose failure does not stop the run."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from canmon import limits
from canmon.errors import OutputError
from canmon.files import create_file, unwritable
from canmon.frame import Frame, Item, Notice, NoticeKind
from canmon.log_format import RECORDED_KINDS
from canmon.record.output import GzipOutput, Output
from canmon.record.parts import Parts, split_name
from canmon.record.text_formats import AscWriter, CandumpWriter, TextWriter, TrcWriter
from canmon.text import plural

if TYPE_CHECKING:
    from canmon.record.blf import BlfWriter

FLUSH_SECONDS = 0.5
SMALLEST_SIZE = 1000
_LONGEST_ROW = 500  # bytes of a CAN FD row with its notes, and what closing the file adds
_CLOSE_SECONDS = 1.0
_STANDING_KINDS = (NoticeKind.LINK_DOWN, NoticeKind.STATED_RESOLUTION)
_NOT_WRITTEN = (".csv", ".gz", ".zip", ".xz", ".mf4", ".mdf", ".json", ".jsonl", ".xlsx", ".db", ".dbc", ".toml")


class Recorder:
    def __init__(
        self,
        path: Path,
        start: float,
        overwrite: bool = False,
        size: int | None = None,
        keep: int | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`start` is the time that ASC and TRC count from. With a `size` in bytes it rolls over to numbered files."""
        self.path = path
        self.frames = 0
        self.problem = ""
        self._start = self._latest = start
        self._overwrite = overwrite
        self._size = size
        self._clock = clock
        self._flushed_at = clock()
        self._unflushed = self._closed = self._part_is_used = False
        self._lock = threading.Lock()
        self._channel_numbers: dict[str | None, int] = {}
        self._standing: dict[tuple[NoticeKind, str | None], Notice] = {}  # what each new file has to say again
        _, suffix, gzip_suffix = split_name(path)
        self._format, self._compressed = suffix.lower(), bool(gzip_suffix)
        self._check_request(keep)
        try:
            self._parts = Parts(path, overwrite, keep) if size else None
            self._open()
        except OSError as error:
            raise unwritable(path, error) from error
        threading.Thread(target=self._keep_flushing, daemon=True).start()

    def _check_request(self, keep: int | None) -> None:
        if self._format in _NOT_WRITTEN:
            raise OutputError(f"canmon writes no {self._format} logs. End the name in .log, .asc, .blf or .trc.")
        if self._format == ".blf" and self._compressed:
            raise OutputError("BLF is compressed already. Leave out the .gz.")
        if keep and not self._size:
            raise OutputError("--record-keep counts the files that --record-size makes. Add --record-size 100M.")
        if self._size is not None and self._size < SMALLEST_SIZE:
            raise OutputError(f"--record-size {self._size} is in bytes, and too small. Did you mean {self._size}M?")

    def _open(self) -> None:
        file = self._parts.create_next() if self._parts else create_file(self.path, self._overwrite)
        self._writer: TextWriter | BlfWriter
        self._output: Output | BlfWriter
        if self._format == ".blf":
            from canmon.record.blf import BlfWriter  # loads python-can

            file.close()
            self._writer = self._output = BlfWriter(Path(file.name), self._latest, self._channel_numbers)
            return
        self._output = GzipOutput(file) if self._compressed else Output(file)
        if self._format in (".asc", ".trc"):
            writer_class = AscWriter if self._format == ".asc" else TrcWriter
            self._writer = writer_class(self._output, self._start, self._channel_numbers)
        else:
            self._writer = CandumpWriter(self._output)

    def write(self, item: Item) -> None:
        with self._lock:
            if self._closed:
                return
            try:
                if not isinstance(item, Notice):
                    self._write_frames(item)
                elif item.kind in RECORDED_KINDS:
                    self._write_notice(item)
                if self._unflushed and self._clock() - self._flushed_at >= FLUSH_SECONDS:
                    self._writer.flush()
                    self._flushed_at, self._unflushed = self._clock(), False
            except (OSError, OutputError) as error:
                self._give_up(error)
                with suppress(OSError, ValueError):
                    self._writer.close()

    def _keep_flushing(self) -> None:
        """A source that waits on a silent pipe calls nothing."""
        while not self._closed:
            time.sleep(FLUSH_SECONDS / 2)
            self.write([])

    def _write_frames(self, frames: list[Frame]) -> None:
        while frames:
            room = self._make_room() if self._size else len(frames)
            fitting, frames = frames[:room], frames[room:]
            self._writer.write_frames(fitting)
            self.frames += len(fitting)
            self._latest = fitting[-1].time or self._latest
            self._unflushed = self._part_is_used = True

    def _write_notice(self, notice: Notice) -> None:
        if self._size:
            self._make_room()
        self._writer.write_notice(notice)
        self._unflushed = self._part_is_used = True
        if notice.kind is NoticeKind.LINK_UP:
            self._standing.pop((NoticeKind.LINK_DOWN, notice.channel), None)
        elif notice.kind in _STANDING_KINDS and len(self._standing) < len(_STANDING_KINDS) * limits.CHANNELS:
            self._standing[notice.kind, notice.channel] = notice

    def _rows_that_fit(self) -> int:
        return ((self._size or 0) - self._output.size) // _LONGEST_ROW

    def _make_room(self) -> int:
        """Rolls over if the file is full. Gives the number of rows that may be written now."""
        if self._rows_that_fit() < 1 and self._part_is_used:
            self._writer.flush()  # what waits to be compressed is counted at its full size
            if self._rows_that_fit() < 1:
                self._roll_over()
        return max(1, self._rows_that_fit())

    def _roll_over(self) -> None:
        self._writer.close()
        self._open()
        self._part_is_used = False
        for notice in self._standing.values():
            if notice.kind is NoticeKind.LINK_DOWN:
                notice = notice._replace(time=max(notice.time or 0, self._latest))
            self._writer.write_notice(notice)

    def close(self) -> None:
        """Any thread may call this, and more than once."""
        if not self._lock.acquire(timeout=_CLOSE_SECONDS):
            self._give_up(TimeoutError("writing has stalled"))
            return
        try:
            if not self._closed:
                self._closed = True
                self._writer.close()
        except OSError as error:
            self._give_up(error)
        finally:
            self._lock.release()

    def _give_up(self, error: Exception) -> None:
        self._closed = True
        cause = error.__cause__ or error
        self.problem = (
            f"Recording stopped: {getattr(cause, 'strerror', None) or cause}. {self._files()} holds at most the first "
            f"{plural(self.frames, 'frame')}. Free some space, or record elsewhere."
        )

    def _files(self) -> str:
        if self._parts is None:
            return str(self.path)
        oldest, newest = self._parts.oldest, self._parts.newest
        return str(oldest) if oldest == newest else f"{oldest} to {newest.name}"

    @property
    def summary(self) -> str:
        if self.problem:
            return self.problem
        text = f"Recorded {plural(self.frames, 'frame')} in {self._files()}"
        if self._parts and self._parts.deleted:
            text += f", less those in {plural(self._parts.deleted, 'older file')} that --record-keep deleted"
        if self._parts and (left := self._parts.left_from_earlier):
            text += f". The files from {left[0].name} on are an earlier run's"
        return text
