"""cantools' model of a database as plain data, and from that our messages and signals."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from canmon import limits
from canmon.errors import ProfileError
from canmon.protocol.database import load_database, read_document
from canmon.protocol.message import Message
from canmon.protocol.signal import Signal

Layout = list[dict[str, Any]]

# Importing cantools and parsing six DBCs takes longer than all the rest of a `decode`, so the built-in layouts are
# stored, each under the hash of its DBC. scripts/generate.py writes the file; an edited DBC is simply parsed again.
STORED_LAYOUTS = Path(__file__).with_name("stored_layouts.json")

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
    return [
        {field: getattr(message, field) for field in _MESSAGE_FIELDS}
        | {
            "signals": [
                [
                    *(getattr(signal, field) for field in _SIGNAL_FIELDS),
                    [[int(raw), str(name)] for raw, name in (signal.choices or {}).items() if not signal.is_float],
                ]
                for signal in message.signals
            ]
        }
        for message in load_database(path).messages
    ]


@cache
def _stored_layouts() -> dict[str, Layout]:
    return dict(json.loads(STORED_LAYOUTS.read_bytes()))


def read_messages(path: Path) -> dict[str, Message]:
    messages: dict[str, Message] = {}
    for source in _stored_layouts().get(fingerprint(path)) or parse_layout(path):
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
