"""cantools' model of a database as plain data, and from that our messages and signals."""

from __future__ import annotations

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from canmon import limits
from canmon.errors import ProfileError
from canmon.protocol.container import ContainedSignal, Container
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
# The words of GenMsgSendType, which each maker spells in their own way.
_CYCLIC = re.compile("(?<!non)(?<!non.)(?<!not)(?<!not.)(?<!\\ba)(cycl|period)")
_ON_EVENTS = re.compile("event|spontan|change|write|trigger|request|demand|acycl|aperiod|no[nt].?(cycl|period)")
_ONLY_AT_TIMES = re.compile("(?<!and)if.?active|enabled")
# The built-in DBCs are ASCII, so that they open the same in every tool.
_UNIT_SPELLINGS = {"degC": "°C", "℃": "°C", "kOhm": "kΩ"}


def fingerprint(path: Path) -> str:
    return hashlib.sha256(read_document(path, limits.DATABASE_BYTES).encode()).hexdigest()


def parse_layout(path: Path, warnings: list[str] | None = None) -> Layout:
    return [_message_layout(message) for message in load_database(path, warnings).messages]


def _message_layout(message: model.Message) -> dict[str, Any]:
    layout = {field: getattr(message, field) for field in _MESSAGE_FIELDS}
    if message.protocol == "j1939" and message.is_extended_frame:
        layout["by_pgn"] = True
    send_type = (message.send_type or "").lower()
    is_cyclic = _CYCLIC.search(send_type) and not _ONLY_AT_TIMES.search(send_type)
    if _ON_EVENTS.search(send_type) or _ONLY_AT_TIMES.search(send_type):
        # A DBC's default cycle reaches these too. A cyclic message that events also send may come early.
        layout |= {"cycle_is_limit": True} if is_cyclic else {"cycle_time": None}
    layout["signals"] = list(map(_signal_row, message.signals))
    if message.contained_messages:
        layout["contained"] = [
            {"name": part.name, "header_id": part.header_id, "signals": list(map(_signal_row, part.signals))}
            for part in message.contained_messages
        ]
    return layout


def _signal_row(signal: model.Signal) -> list[Any]:
    """The values of _SIGNAL_FIELDS, then the value names."""
    names = [[int(raw), str(name)] for raw, name in (signal.choices or {}).items() if not signal.is_float]
    return [*(getattr(signal, field) for field in _SIGNAL_FIELDS), names]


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
    for source in _stored_layout(path) or parse_layout(path, warnings):
        name = source["name"] if source["name"] not in messages else f"{source['name']}_{source['frame_id']:X}"
        parts = source.get("contained")
        signals = _contained_signals(parts, name, path) if parts else _signals(source["signals"], name, path)
        messages[name] = (Container if parts else Message)(
            name=name,
            id=source["frame_id"],
            extended=source["is_extended_frame"],
            length=source["length"],
            signals=signals,
            sender=source["senders"][0] if source["senders"] else None,
            cycle_ms=max(0, source["cycle_time"] or 0) or None,
            cycle_is_limit=source.get("cycle_is_limit", False),
            by_pgn=source.get("by_pgn", False),
        )
    return messages


def _signals(rows: list[list[Any]], message: str, path: Path, make: Callable[..., Signal] = Signal) -> list[Signal]:
    originals = [dict(zip((*_SIGNAL_FIELDS, "choices"), row, strict=True)) for row in rows]
    signals = [_signal(original, message, path, make) for original in originals]
    by_name = {signal.name: signal for signal in signals}
    for signal, original in zip(signals, originals, strict=True):
        if original["multiplexer_ids"] and original["multiplexer_signal"] != signal.name:
            signal.multiplexer = by_name.get(original["multiplexer_signal"])
            signal.pages = frozenset(original["multiplexer_ids"])
    return signals


def _contained_signals(parts: Layout, message: str, path: Path) -> list[Signal]:
    """A name that two contained messages share gets its message's before it."""
    owners = {
        signal: part["name"]
        for part in parts
        for signal in _signals(part["signals"], message, path, partial(ContainedSignal, header_id=part["header_id"]))
    }
    uses = Counter(signal.name for signal in owners)
    for signal, owner in owners.items():
        signal.name = signal.name if uses[signal.name] == 1 else f"{owner}_{signal.name}"
    return list(owners)


def _signal(source: dict[str, Any], message: str, path: Path, make: Callable[..., Signal]) -> Signal:
    name, start, length = source["name"], source["start"], source["length"]
    fits = start >= 0 and length > 0 and start // 8 * 8 + length <= 8 * 4096
    if not fits or (source["is_float"] and length not in (16, 32, 64)):
        raise ProfileError(f"{path}: {message}.{name} can't have {length} bits from bit {start}. Correct it.")
    unit = (source["unit"] or "").strip()
    unlimited = source["minimum"] == source["maximum"]
    return make(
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
