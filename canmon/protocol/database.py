"""Reading a DBC, or another of cantools' formats."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from canmon import limits
from canmon.errors import ProfileError
from canmon.text import decode_document, plural

if TYPE_CHECKING:
    from cantools.database import can as model

SUFFIXES = (".dbc", ".kcd", ".sym", ".arxml")

_NAMED_SLIPS = 20


def read_document(path: Path, limit: int) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise ProfileError(f"Can't read {path}: {error.strerror}. Check the path.") from error
    if len(raw) > limit:
        raise ProfileError(f"{path} is larger than the limit of {limit >> 20} MB. Export only the messages you need.")
    return decode_document(raw)


def load_database(path: Path, warnings: list[str] | None = None) -> model.Database:
    """Each slip that was worked around is added to `warnings`."""
    text = read_document(path, limits.DATABASE_BYTES)
    from cantools import database

    from canmon.protocol.dbc import read_dbc

    suffix = path.suffix.lower() if path.suffix.lower() in SUFFIXES else ".dbc"
    messages, slips = read_dbc(text) if suffix == ".dbc" else ([], [])
    try:
        if suffix == ".dbc":
            loaded: object = database.Database(messages, strict=False, sort_signals=None)
        else:
            loaded = database.load_string(text, suffix[1:], strict=False, sort_signals=None)
    except Exception as error:  # cantools lets its parsers' own exceptions through
        raise ProfileError(_explain(path, text, error.__cause__ or error)) from error
    if not isinstance(loaded, database.Database) or not loaded.messages:
        first_slip = "".join(f" In line {line}, {slip}." for line, slip in slips[:1])
        raise ProfileError(f"{path} defines no CAN messages.{first_slip} Check that it is the right file.")
    if warnings is not None and suffix == ".arxml":
        # cantools gives no signals for a container with long headers, or for a PDU of a kind that it does not know.
        names = [message.name for message in loaded.messages if not (message.signals or message.contained_messages)]
        if names:
            listed = ", ".join(names[:5]) + ", ..." * (len(names) > 5)
            warnings.append(f"{path}: no signal could be read for {listed}, so these messages are not decoded.")
    if warnings is not None:
        warnings += [f"{path}, line {line}: {slip}." for line, slip in slips[:_NAMED_SLIPS]]
        # Whatever else is only counted, a lost signal is named.
        losses = [(line, slip) for line, slip in slips[_NAMED_SLIPS:] if slip.endswith("left out")][:_NAMED_SLIPS]
        warnings += [f"{path}, line {line}: {slip}." for line, slip in losses]
        if (others := len(slips) - _NAMED_SLIPS - len(losses)) > 0:
            warnings.append(f"{path} has {plural(others, 'more slip')}. Correct those above to see them.")
    return loaded


def _explain(path: Path, text: str, error: BaseException) -> str:
    place = re.search(r"line (\d+)", str(error))
    if place is None:
        return f"{path} can't be read as a CAN database ({error!s:.200}). Check it in the tool that made it."
    lines = text.split("\n")[int(place[1]) - 1 :]
    if not "".join(lines).strip():
        return f"{path} is empty, or ends too soon. Export it again."
    return f"{path}, line {place[1]}: can't read '{lines[0].strip():.100}'. Correct that line, or the one before it."
