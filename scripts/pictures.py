"""Takes the README's pictures from `canmon demo`, running in a pseudo-terminal.

python scripts/pictures.py
"""

import io
import re
import sys
from itertools import groupby
from pathlib import Path

from rich.console import Console
from rich.style import Style
from rich.terminal_theme import MONOKAI
from rich.text import Text
from terminal import Terminal

CANMON = Path(sys.executable).with_name("canmon")
PICTURES = Path(__file__).parent.parent / "docs" / "pictures"
_COLOUR_NAMES = {"default": None, "brown": "yellow"}


def _colour(name: str) -> str | None:
    return f"#{name}" if re.fullmatch("[0-9a-f]{6}", name) else _COLOUR_NAMES.get(name, name)


def save(terminal: Terminal, name: str) -> None:
    screen, text = terminal.screen, Text()
    for row in range(screen.lines):
        cells = (screen.buffer[row][column] for column in range(screen.columns))
        for look, run in groupby(cells, lambda cell: cell._replace(data="")):
            style = Style(color=_colour(look.fg), bgcolor=_colour(look.bg), bold=look.bold, reverse=look.reverse)
            text.append("".join(cell.data for cell in run), style)
        text.append("\n")
    text.rstrip()
    console = Console(file=io.StringIO(), record=True, width=screen.columns)
    console.print(text, no_wrap=True)
    svg = console.export_svg(title="canmon", theme=MONOKAI, unique_id="canmon")
    # rich's font rules would have a viewer fetch from the web.
    (PICTURES / name).write_text(re.sub(r"@font-face \{.*?\}", "", svg, flags=re.DOTALL), "utf-8")


def take(name: str, size: tuple[int, int], keys: str, ready: str) -> None:
    with Terminal([CANMON, "demo", "--seed", 1], size) as terminal:
        terminal.wait_for("quit")
        terminal.press(keys)
        terminal.wait_for(ready, patience=120)
        save(terminal, name)


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    take("overview.svg", (80, 24), "1", r"CRITICAL .* for [2-9]")
    take("cells.svg", (160, 44), "2", r"lowest 31\d\d mV")
