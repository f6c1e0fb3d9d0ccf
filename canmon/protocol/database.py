"""Reading a DBC, or another of cantools' formats."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from canmon import limits
from canmon.errors import ProfileError
from canmon.text import decode_document

if TYPE_CHECKING:
    from cantools.database import can as model

SUFFIXES = (".dbc", ".kcd", ".sym", ".arxml")


def read_document(path: Path, limit: int) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise ProfileError(f"Can't read {path}: {error.strerror}. Check the path.") from error
    if len(raw) > limit:
        raise ProfileError(f"{path} is larger than the limit of {limit >> 20} MB. Export only the messages you need.")
    return decode_document(raw)


def load_database(path: Path) -> model.Database:
    text = read_document(path, limits.DATABASE_BYTES)
    from cantools import database

    suffix = path.suffix.lower() if path.suffix.lower() in SUFFIXES else ".dbc"
    try:
        loaded = database.load_string(text, suffix[1:], strict=False, sort_signals=None)
    except Exception as error:  # cantools lets its parsers' own exceptions through
        raise ProfileError(_explain(path, text, error.__cause__ or error)) from error
    if not isinstance(loaded, database.Database) or not loaded.messages:
        raise ProfileError(f"{path} defines no CAN messages. Check that it is the right file.")
    return loaded


def _explain(path: Path, text: str, error: BaseException) -> str:
    place = re.search(r"line (\d+)", str(error))
    if place is None:
        return f"{path} can't be read as a CAN database ({error!s:.200}). Check it in the tool that made it."
    line = "".join(text.split("\n")[int(place[1]) - 1 : int(place[1])]).strip()
    if not "".join(text.split("\n")[int(place[1]) - 1 :]).strip():
        return f"{path} is empty, or ends too soon. Export it again."
    name = re.match(r"(?:BO_\s+\d+|SG_)\s+([^\s:]+)", line)
    if name and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name[1]):
        advice = f"Rename '{name[1]}': a name has only ASCII letters, digits and _, and no leading digit."
    else:
        advice = "Correct that line, or the one before it."
    return f"{path}, line {place[1]}: can't read '{line:.100}'. {advice}"
