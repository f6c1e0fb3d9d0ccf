"""Printing lines: through rich on a terminal, and as plain text anywhere else."""

from __future__ import annotations

import errno
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, TextIO

from canmon.errors import OutputError
from canmon.text import printable
from canmon.views.terminal.layout import Layout, Line, plain

if TYPE_CHECKING:
    from rich.console import Console
    from rich.segment import Segment

_VIRTUAL_TERMINAL_PROCESSING = 4
_FILE_WIDTH = 1000  # lines in a file are for grep, so they are not wrapped


def _locale_is_utf8() -> bool:
    """Python writes UTF-8 even in the C locale, and then sets LC_CTYPE to say so."""
    names = [os.environ.get(variable) for variable in ("LC_ALL", "LC_CTYPE", "LANG")]
    if names[1] == "C.UTF-8" and names[2] in ("C", "POSIX"):
        names[1] = None
    return "utf" in next(filter(None, names), "utf-8").lower() or sys.platform == "win32"


def _enable_escapes(stream: TextIO) -> None:
    """Windows' own console window has them, but switched off. Without them there is no alternate screen."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno())), ctypes.c_ulong()
        if ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)):
            ctypes.windll.kernel32.SetConsoleMode(handle, mode.value | _VIRTUAL_TERMINAL_PROCESSING)


def segments(line: Line) -> Iterator[Segment]:
    from rich.segment import Segment
    from rich.style import Style

    for style, spans in groupby(line, itemgetter(1)):  # rich's cost is by the segment
        yield Segment("".join([text for text, _ in spans]), Style.parse(style) if style else None)


def reader_has_gone(error: BaseException | None) -> bool:
    """Whether a write failed because the pipe was closed, which Windows calls an invalid argument."""
    closed_on_windows = sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL
    return closed_on_windows or isinstance(error, BrokenPipeError)


class _Writing:
    """Times the write that is under way, so that another thread can tell a stalled reader from slow work."""

    began: float | None = None

    def __enter__(self) -> None:
        self.began = time.monotonic()

    def __exit__(self, *_: object) -> None:
        self.began = None


_writing = _Writing()


def seconds_blocked() -> float:
    began = _writing.began
    return 0.0 if began is None else time.monotonic() - began


def unwritable_output(error: OSError) -> OutputError:
    return OutputError(f"can't write the output: {error.strerror or error}. Check where it goes.")


class Output:
    def __init__(self, stream: TextIO | None = None) -> None:
        self.stream = stream or sys.stdout
        self.is_terminal = self.stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
        self._unicode = "utf" in self.stream.encoding.lower() and (not self.stream.isatty() or _locale_is_utf8())

    @cached_property
    def console(self) -> Console:
        from rich.console import Console

        _enable_escapes(self.stream)
        return Console(file=self.stream, force_terminal=True, markup=False, highlight=False, emoji=False)

    @property
    def size(self) -> tuple[int, int]:
        try:
            columns, rows = os.get_terminal_size(self.stream.fileno())
        except OSError:
            columns = rows = 0
        return columns or 80, rows or 24

    @property
    def layout(self) -> Layout:
        return Layout(self.size[0] if self.is_terminal else _FILE_WIDTH, self._unicode)

    def print(self, lines: Iterable[Line]) -> None:
        if self.is_terminal:
            self.send([segment for line in lines for segment in segments([*line, ("\n", "")])])
        else:
            self.write("".join([plain(line) + "\n" for line in lines]))

    def send(self, pieces: list[Segment]) -> None:
        from rich.segment import Segments

        with _writing:
            self.console.print(Segments(pieces), end="", crop=False)

    def write(self, text: str) -> None:
        with _writing:
            self.stream.write(text)
            self.stream.flush()


def warn(text: str) -> None:
    """A remark that can't be delivered must not change how the command ends."""
    with suppress(OSError), _writing:
        print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """On standard error, if that is a terminal and there is a total. Gives the function that moves it."""
    if total is None or not Output(sys.stderr).is_terminal:
        yield lambda done: None
        return
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Output(sys.stderr).console
    bar = progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(printable(label), total=total)
    try:
        with suppress(OSError):  # the work goes on when the terminal has gone
            bar.start()
        yield lambda done: bar.update(task, completed=done)
    finally:
        with suppress(OSError):
            bar.stop()
