"""cantools' model of a database as plain data, and from that our messages and signals."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from canmon import limits
from canmon.errors import ProfileError
from canmon.protocol.database import load_database, read_document
from canmon.protocol.message import Message
from canmon.protocol.signal import Signal

if TYPE_CHECKING:
    from cantools.database import can as model

Layout = list[dict[str, Any]]

# Importing cantools and parsing the DBCs takes longer than all the rest of a `decode`, so each built-in layout is
# stored, with the hash of its DBC. scripts/generate.py writes the files; an edited DBC is simply parsed again.
STORED_LAYOUTS = Path(__file__).with_name("layouts")

_MESSAGE_FIELDS = ("name", "frame_id", "is_extended_frame", "length", "senders", "cycle_time")
_SIGNAL_FIELDS = (
    *("name", "start", "length", "byte_order", "is_signed", "is_float", "scale", "offset", "unit"),
    *("minimum", "maximum", "multiplexer_signal", "multiplexer_ids"),
)
# The built-in DBCs are ASCII, so that they open the same in every tool.
_UNIT_SPELLINGS = {"degC": "°C", "℃": "°C", "kOhm": "kΩ"}


def fingerprint(path: Path) -> str:
    return hashlib.sha256(read_document(path, limits.DATABASE_BYTES).encode()).hexdigest()


def parse_layout(path: Path) -> Layout:
    """A signal is a list: the values of _SIGNAL_FIELDS, then its value names."""
    database = load_database(path)
    return [
        {field: getattr(message, field) for field in _MESSAGE_FIELDS}
        | ({"by_pgn": True} if _is_j1939(message, database) else {})
        | {
            "signals": [
                [
                    *(getattr(signal, field) for field in _SIGNAL_FIELDS),
                    [[int(raw), str(name)] for raw, name in (signal.choices or {}).items() if not signal.is_float],
                ]
                for signal in message.signals
            ]
        }
        for message in database.messages
    ]


def _is_j1939(message: model.Message, database: model.Database) -> bool:
    """Only the database's word counts: many protocols look like J1939 and are not."""
    if not message.is_extended_frame or message.dbc is None or database.dbc is None:
        return message.is_extended_frame and message.protocol == "j1939"
    if message.protocol == "j1939":
        return True
    if "VFrameFormat" in message.dbc.attributes:
        return False
    stated = database.dbc.attributes.get("ProtocolType")
    default = database.dbc.attribute_definitions.get("ProtocolType")
    return str(stated.value if stated else default and default.default_value).upper() == "J1939"


def stored_layout_path(database: Path) -> Path:
    return STORED_LAYOUTS / f"{database.stem}.json"


def stored_layout_text(database: Path) -> str:
    messages = ",\n".join(json.dumps(message) for message in parse_layout(database))
    return f'{{"{fingerprint(database)}": [\n{messages}\n]}}\n'


def _stored_layout(database: Path) -> Layout | None:
    path = stored_layout_path(database)
    return dict(json.loads(path.read_bytes())).get(fingerprint(database)) if path.is_file() else None


def read_messages(path: Path, warnings: list[str] | None = None) -> dict[str, Message]:
    """Each slip in the database that was worked around is added to `warnings`."""
    messages: dict[str, Message] = {}
    for source in _stored_layout(path) or parse_layout(path):
        name = source["name"] if source["name"] not in messages else f"{source['name']}_{source['frame_id']:X}"
        originals = [dict(zip((*_SIGNAL_FIELDS, "choices"), row, strict=True)) for row in source["signals"]]
        signals = [_signal(original, name, path) for original in originals]
        by_name = {signal.name: signal for signal in signals}
        for signal, original in zip(signals, originals, strict=True):
            if original["multiplexer_ids"] and original["multiplexer_signal"] != signal.name:
                signal.multiplexer = by_name.get(original["multiplexer_signal"])
                signal.pages = frozenset(original["multiplexer_ids"])
        messages[name] = Message(
            name=name,
            id=source["frame_id"],
            extended=source["is_extended_frame"],
            length=source["length"],
            signals=signals,
            sender=source["senders"][0] if source["senders"] else None,
            cycle_ms=max(0, source["cycle_time"] or 0) or None,
            by_pgn=source.get("by_pgn", False),
        )
    return messages


def _signal(source: dict[str, Any], message: str, path: Path) -> Signal:
    name, start, length = source["name"], source["start"], source["length"]
    fits = start >= 0 and length > 0 and start // 8 * 8 + length <= 8 * 4096
    if not fits or (source["is_float"] and length not in (16, 32, 64)):
        raise ProfileError(f"{path}: {message}.{name} can't have {length} bits from bit {start}. Correct it.")
    unit = (source["unit"] or "").strip()
    unlimited = source["minimum"] == source["maximum"]
    return Signal(
        name=name,
        message=message,
        start=start,
        length=length,
        big_endian=source["byte_order"] == "big_endian",
        signed=source["is_signed"],
        is_float=source["is_float"],
        scale=source["scale"],
        offset=source["offset"],
        unit=_UNIT_SPELLINGS.get(unit, unit),
        minimum=None if unlimited else source["minimum"],
        maximum=None if unlimited else source["maximum"],
        labels={raw & (1 << length) - 1: label for raw, label in source["choices"]},
    )
