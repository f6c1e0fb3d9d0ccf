"""Putting a picture on the terminal. Only rows that changed are sent, so nothing flickers over a slow link."""

from contextlib import suppress
from itertools import zip_longest

from rich.control import Control
from rich.segment import ControlType, Segment

from canmon.views.terminal.layout import Line, width_of
from canmon.views.terminal.output import Output, segments

_ERASE_REST = Control((ControlType.ERASE_IN_LINE, 0)).segment


class Painter:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._size = (0, 0)
        self._shown: list[Line] = []

    def __enter__(self) -> "Painter":
        self._output.console.set_alt_screen(True)
        self._output.console.show_cursor(False)
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(OSError):  # the terminal may have gone
            self._output.console.show_cursor(True)
            if not self._output.console.set_alt_screen(False):
                self._output.console.clear()

    def paint(self, lines: list[Line], size: tuple[int, int]) -> None:
        pieces: list[Segment] = []
        if size != self._size:
            self._size, self._shown = size, []
            pieces.append(Control.clear().segment)
        for row, (line, shown) in enumerate(zip_longest(lines, self._shown)):
            if line != shown:
                pieces += [Control.move_to(0, row).segment, *segments(line or [])]
                if width_of(line or []) < size[0]:
                    pieces.append(_ERASE_REST)
        self._shown = lines
        if pieces:
            self._output.send(pieces)
