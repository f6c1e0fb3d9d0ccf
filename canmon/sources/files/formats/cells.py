"""A table's row, cut into cells that are known by the roles of their columns."""

import csv
import re

from canmon.frame import BIT_RATE_SWITCH, ERROR, ERROR_STATE, EXTENDED, FD, REMOTE
from canmon.sources.files.formats.base import (
    HEX,
    number,
)
from canmon.sources.files.formats.headings import WIDE_SPACE, Heading, clean_cell
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Unreadable

_TRUE = ("1", "1.0", "t", "true", "wahr", "vrai", "y", "yes", "x", "是")
FLAG_COLUMNS = {
    "extended": EXTENDED,
    "remote": REMOTE,
    "error": ERROR,
    "fd": FD,
    "brs": BIT_RATE_SWITCH,
    "esi": ERROR_STATE,
}
_FLAG_WORDS = {
    EXTENDED: pattern(r"扩展|\b(ext|exd\b|xtd\b|eff\b|x\b|29)"),
    REMOTE: pattern(r"远程|remote|rtr"),
    ERROR: pattern(r"错误|(?<!no )error"),
    FD: pattern(r"(\b|can)fd\b"),
    BIT_RATE_SWITCH: pattern(r"\bbrs\b|加速"),
}
ID_CELL = pattern(rf"(?:0[xX]|\$)?({HEX}{{1,10}}) ?([hHxX]?)")
_LENGTH_CELL = pattern(rf"\[?((?:0[xX])?{HEX}{{1,2}})\]?")
_RESAVED_WHOLE_NUMBER = pattern(r"\d+[.,]0{1,2}|\d{1,3}(?:([,.' \u00a0\u202f])\d{3})(?:\1\d{3})*")
SCIENTIFIC = pattern(r"\d(?:[.,]\d+)?[Ee]\+\d+")


class Cells:
    """One row, by the roles of its columns."""

    def __init__(self, heading: Heading, cells: list[str]) -> None:
        self.heading = heading
        self.cells = cells

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def one(self, role: str) -> str:
        index = self.heading.first(role)
        return "" if index is None else self.at(index)

    def flags(self) -> int:
        heading = self.heading
        unnamed = (index for index, name in enumerate(heading.names[: heading.data_columns[0]]) if not name)
        words = " ".join(cell for cell in map(self.at, unnamed) if cell.isalpha())
        words = " ".join([words, *map(self.at, heading.columns.get("kind", ()))]).lower().strip()
        flags = sum(flag for role, flag in FLAG_COLUMNS.items() if self.one(role).lower() in _TRUE)
        if words:
            flags |= sum(flag for flag, spellings in _FLAG_WORDS.items() if spellings.search(words))
        if words in ("1", "9") and heading.is_css_logger:  # received and sent
            flags |= EXTENDED
        return flags

    def length(self) -> int | None:
        role = "length" if "length" in self.heading.columns else "code"
        if role not in self.heading.columns:
            return None
        text = whole_number(self.one(role))
        if cell := _LENGTH_CELL.fullmatch(text):
            return number(cell[1], 10 if cell[1].isdigit() else 16, "a length")
        raise Unreadable(f"'{text}' is not a length")

    def data_tokens(self) -> list[str]:
        indexes = self.heading.data_columns
        cells = self.cells[indexes[0] :] if self.heading.data_runs_on else list(map(self.at, indexes))
        while cells and cells[-1] in ("", "-", "--"):
            cells.pop()
        if "data" not in self.heading.columns or self.heading.is_python_can:
            return list(map(whole_number, cells))
        text = " ".join(cells)
        if SCIENTIFIC.fullmatch(text):
            return [text]
        return re.sub(r"^x\||[,;:\[\]{}-]|\.0$", " ", text).split()


def separated_cells(heading: Heading, line: str) -> list[str]:
    cells = re.split(heading.separator, line)
    # Quotes are often left open, so they are honoured only where a cell must hold the separator.
    if '"' in line and len(heading.separator) == 1 and (len(cells) > len(heading.names) or line.count('"') % 2 == 0):
        try:
            quoted = next(csv.reader([line], delimiter=heading.separator))
        except csv.Error:
            quoted = []
        cells = quoted if len(quoted) >= min(len(heading.names), heading.data_columns[0] + 1) else cells
    return [clean_cell(cell) for cell in cells]


def spaced_cells(heading: Heading, line: str) -> list[str] | None:
    """Columns that are lined up with spaces may have spaces within their cells, or only one between them."""
    data_index, name_index = heading.data_columns[0], heading.first("name")
    wide = re.split(WIDE_SPACE, line.strip())
    words = re.sub(r"(?i) frame\b|x\|", "", line).split()
    for cells in (wide, words):
        for has_blank_name in (False, True) if name_index is not None else (False,):
            row = Cells(heading, [*cells[:name_index], "", *cells[name_index:]] if has_blank_name else cells)
            length = row.one("length") or row.one("code")
            if not ID_CELL.fullmatch(row.one("id")) or (heading.has_length and not _LENGTH_CELL.fullmatch(length)):
                continue
            if cells is words and not heading.data_runs_on:
                return _with_data_gathered(heading, row.cells, int(length) if length.isdigit() else None)
            if cells is words or " " not in row.at(data_index) or "data" in heading.columns:
                return row.cells
    return None


def _with_data_gathered(heading: Heading, words: list[str], length: int | None) -> list[str]:
    start, width = heading.data_columns[0], len(heading.data_columns)
    end = start
    while end < len(words) and end - start != length and re.fullmatch(f"(?:0x)?{HEX}+", words[end]):
        end += 1
    data = [" ".join(words[start:end])] if "data" in heading.columns else (words[start:end] + [""] * width)[:width]
    return [*words[:start], *data, *words[end:]]


def whole_number(text: str) -> str:
    """A spreadsheet writes 8 as 8.0, and 1268 as 1,268."""
    if text.isalnum() or not _RESAVED_WHOLE_NUMBER.fullmatch(text):
        return text
    return re.sub(r"[.,]0{1,2}$|\D", "", text)
