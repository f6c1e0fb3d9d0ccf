"""Printing lines: through rich on a terminal, and as plain text anywhere else."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, TextIO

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

        self.console.print(Segments(pieces), end="", crop=False)

    def write(self, text: str) -> None:
        self.stream.write(text)
        self.stream.flush()


def warn(text: str) -> None:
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
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda done: bar.update(task, completed=done)
