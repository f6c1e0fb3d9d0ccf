"""Reading a DBC, or another of cantools' formats, into messages and signals."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from canmon import limits
from canmon.errors import ProfileError
from canmon.protocol.message import Message
from canmon.protocol.signal import Signal
from canmon.text import decode_document

if TYPE_CHECKING:
    from cantools.database import can as model

SUFFIXES = (".dbc", ".kcd", ".sym", ".arxml")

# The built-in DBCs are ASCII, so that they open the same in every tool.
_UNIT_SPELLINGS = {"degC": "°C", "℃": "°C", "kOhm": "kΩ"}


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
    name = re.match(r"(?:BO_\s+\d+|SG_)\s+([^\s:]+)", line)
    if name and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name[1]):
        advice = f"Rename '{name[1]}': a name has only ASCII letters, digits and _, and no leading digit."
    else:
        advice = "Correct that line, or the one before it."
    return f"{path}, line {place[1]}: can't read '{line:.100}'. {advice}"


def read_messages(database: model.Database, path: Path) -> dict[str, Message]:
    messages: dict[str, Message] = {}
    for source in database.messages:
        name = source.name if source.name not in messages else f"{source.name}_{source.frame_id:X}"
        signals = [_read_signal(signal, name, path) for signal in source.signals]
        by_name = {signal.name: signal for signal in signals}
        for signal, original in zip(signals, source.signals, strict=True):
            if original.multiplexer_ids and original.multiplexer_signal != signal.name:
                signal.multiplexer = by_name.get(original.multiplexer_signal or "")
                signal.pages = frozenset(original.multiplexer_ids)
        messages[name] = Message(
            name=name,
            id=source.frame_id,
            extended=source.is_extended_frame,
            length=source.length,
            signals=signals,
            sender=source.senders[0] if source.senders else None,
            cycle_ms=source.cycle_time if source.cycle_time and source.cycle_time > 0 else None,
        )
    return messages


def _read_signal(source: model.Signal, message: str, path: Path) -> Signal:
    fits = source.start >= 0 and source.length > 0 and source.start // 8 * 8 + source.length <= 8 * 4096
    if not fits or (source.is_float and source.length not in (16, 32, 64)):
        raise ProfileError(
            f"{path}: {message}.{source.name} can't have {source.length} bits from bit {source.start}. Correct it."
        )
    ones = (1 << source.length) - 1
    unit = (source.unit or "").strip()
    unlimited = source.minimum == source.maximum
    return Signal(
        name=source.name,
        message=message,
        start=source.start,
        length=source.length,
        big_endian=source.byte_order == "big_endian",
        signed=source.is_signed,
        is_float=source.is_float,
        scale=source.scale,
        offset=source.offset,
        unit=_UNIT_SPELLINGS.get(unit, unit),
        minimum=None if unlimited else source.minimum,
        maximum=None if unlimited else source.maximum,
        labels={} if source.is_float else {int(raw) & ones: str(name) for raw, name in (source.choices or {}).items()},
    )
