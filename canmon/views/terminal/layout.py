"""Styled lines of text. Everything shown passes through a layout, which keeps foreign text from acting on a terminal.

Lines are plain lists rather than rich's tables, which take some 20 ms a screen to lay out. rich does the printing.
"""

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from canmon.text import printable

Span = tuple[str, str]  # text and a rich style
Line = list[Span]  # made by a layout, so already safe
Part = str | Span | Line

_ASCII = str.maketrans("·█░▀▄▁▂▃▅▆▇╭╮╰╯─│┤▲▼↑↓…", '|#."=_.:+*%++++-||^v^v~') | str.maketrans(
    {"°": "", "\u03a9": "Ohm", "\u2126": "Ohm", "µ": "u", "±": "+/-"}
)
_WIDEST_COLUMN = 40
_NARROWEST_LAST_COLUMN = 20


class Column(NamedTuple):
    title: str = ""
    right: bool = False
    spare: int = 0  # where there is no room, the highest goes first; 0 stays


def _text_width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def width_of(line: Line) -> int:
    return _text_width(line[0][0] if len(line) == 1 else "".join([text for text, _ in line]))


def plain(line: Line) -> str:
    return "".join([text for text, _ in line]).rstrip()


def padded(line: Line, width: int, right: bool = False) -> Line:
    space = [(" " * (width - width_of(line)), "")]
    return space + line if right else line + space


class Layout:
    def __init__(self, width: int, unicode: bool = True) -> None:
        self.width = max(1, width)
        self.unicode = unicode

    def narrower(self, by: int) -> "Layout":
        return Layout(self.width - by, self.unicode)

    def _safe(self, text: str) -> str:
        text = printable(text)
        return text if self.unicode or text.isascii() else text.translate(_ASCII).encode("ascii", "replace").decode()

    def line(self, *parts: Part) -> Line:
        line: Line = []
        for part in parts:
            if isinstance(part, list):
                line += part
            elif part:
                text, style = (part, "") if isinstance(part, str) else part
                line.append((self._safe(text), style))
        return line

    def joined(self, parts: Iterable[Part], separator: str = " · ") -> Line:
        lines = [line for part in parts if width_of(line := self.line(part))]
        return [span for index, line in enumerate(lines) for span in self.line(separator if index else "", line)]

    def crop(self, line: Line, width: int | None = None) -> Line:
        """A cut is marked, so that part of a number never passes for the whole."""
        room = self.width if width is None else width
        if width_of(line) <= room:
            return line
        from rich.cells import set_cell_size

        kept: Line = []
        for text, style in line:
            if _text_width(text) >= room:
                return [*kept, (set_cell_size(text, room - 1) + self._safe("…"), style)] if room > 0 else kept
            kept.append((text, style))
            room -= _text_width(text)
        return kept

    def paragraph(self, text: str, style: str = "") -> list[Line]:
        return [[(row, style)] for row in textwrap.wrap(self._safe(text), self.width, break_on_hyphens=False)]

    def flow(self, label: Part, parts: Iterable[Part], gap: int = 3) -> list[Line]:
        """Parts side by side after a label, going on below where they don't fit."""
        lines = [self.line(label)]
        indent = used = width_of(lines[0])
        for part in parts:
            if size := width_of(line := self.line(part)):
                if used > indent and used + gap + size > self.width:
                    lines.append([(" " * indent, "")])
                    used = indent
                space = gap if used > indent else 0
                lines[-1] += [(" " * space, ""), *line]
                used += space + size
        return lines

    def box(self, title: Part, lines: Iterable[Line], style: str = "dim") -> list[Line]:
        """For lines made by `narrower(4)`."""
        inner = max(0, self.width - 4)
        heading = self.crop(self.line(" ", title, " "), inner + 2)
        top = self.line(("╭", style), heading, ("─" * (inner + 2 - width_of(heading)) + "╮", style))
        body = [self.line(("│ ", style), padded(self.crop(line, inner), inner), (" │", style)) for line in lines]
        return [top, *body, self.line((f"╰{'─' * (inner + 2)}╯", style))]

    def table(self, columns: Sequence[Column], rows: Iterable[Sequence[Part]], wrap: bool = False) -> list[Line]:
        """Empty columns are left out. With `wrap`, the last column goes on below rather than being cut."""
        cells = [[self.line(part) for part in row] for row in rows]
        widths = {
            index: max(widest, len(column.title))
            for index, column in enumerate(columns)
            if (widest := max((width_of(row[index]) for row in cells), default=0))
        }
        if not widths:
            return []
        if any(column.title for column in columns):
            cells.insert(0, [self.line((column.title, "bold")) for column in columns])
        gap = self._fit(columns, widths, _WIDEST_COLUMN if wrap else _NARROWEST_LAST_COLUMN)
        *leading, last = widths
        indent = sum(widths[index] + gap for index in leading)
        rest = Layout(max(_NARROWEST_LAST_COLUMN, self.width - indent), self.unicode)
        lines = []
        for row in cells:
            line: Line = []
            for index in leading:
                spare = widths[index] - width_of(row[index])
                cell = row[index] if spare >= 0 else self.crop(row[index], widths[index])
                if spare > 0 and columns[index].right:
                    line += [(" " * spare, ""), *cell, (" " * gap, "")]
                else:
                    line += [*cell, (" " * (max(0, spare) + gap), "")]
            tail = padded(row[last], widths[last], right=True) if columns[last].right else row[last]
            first, *more = (wrap and width_of(tail) > rest.width and rest.paragraph(plain(tail), tail[0][1])) or [tail]
            lines += [line + first, *([(" " * indent, ""), *further] for further in more)]
        return lines

    def _fit(self, columns: Sequence[Column], widths: dict[int, int], last_needs: int) -> int:
        """Narrows and drops columns until they fit, and gives the gap to put between them."""

        def overflow(gap: int) -> int:
            *leading, last = widths.values()
            return sum(leading) + gap * len(leading) + min(last, last_needs) - self.width

        if overflow(2) > 0:
            widths.update({index: min(width, _WIDEST_COLUMN) for index, width in widths.items()})
        for index in sorted((i for i in widths if columns[i].spare), key=lambda i: -columns[i].spare):
            if overflow(1) > 0 and len(widths) > 1:
                del widths[index]
        return 2 if overflow(2) <= 0 else 1
