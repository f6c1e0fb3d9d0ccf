"""The TOML's [detect] table: what shows a device, or one of its dialects, to be there."""

import re
from dataclasses import dataclass
from fnmatch import translate
from functools import cached_property

from canmon.frame import MAX_STANDARD_ID
from canmon.protocol.conditions import Condition, optional_condition
from canmon.protocol.message import Message
from canmon.protocol.names import Names
from canmon.protocol.table import Table

_WITNESS_KEYS = ("messages", "length", "when", "text", "data", "in_a_row", "ids", "without", "unless", "enough")


@dataclass(frozen=True, eq=False)
class Witness:
    """A test that the latest frames of some messages pass together. A bad checksum always fails it."""

    description: str
    messages: tuple[Message, ...]
    length: int | None = None
    when: Condition | None = None
    texts: tuple[str, ...] = ()  # patterns for the first message's payload, as characters
    hex_patterns: tuple[str, ...] = ()  # likewise, as hex digits
    in_a_row: int = 1  # so many frames, with the counter running
    ids: tuple[int, ...] = ()  # these must have come too, whatever they hold
    without: Message | None = None  # this must never have come
    unless: Condition | None = None  # if this holds first, the witness never will
    enough: bool = False

    @cached_property
    def heeded(self) -> set[str]:
        """The messages whose frames can change the outcome."""
        conditions = [condition.messages for condition in (self.when, self.unless) if condition]
        return {message.name for message in self.messages}.union(*conditions)

    def payload_matches(self, data: bytes) -> bool:
        return _any_match(self.texts, data.decode("latin-1")) and _any_match(self.hex_patterns, data.hex().upper())


def _any_match(patterns: tuple[str, ...], text: str) -> bool:
    return not patterns or any(re.match(translate(pattern), text) for pattern in patterns)


@dataclass(frozen=True)
class Detection:
    automatic: bool = True
    refines: str | None = None
    marker: tuple[int, int] | None = None  # an extended ID and the mask under which it must match
    note: str = ""
    dialect_of: str | None = None
    outranks: str | None = None  # the dialect that this one is a special case of
    witnesses: tuple[Witness, ...] = ()
    needs: int = 0
    needs_alone: int = 0  # where nothing foreign is on the bus
    neighbours: tuple[range, ...] = ()  # IDs that the profile does not read, yet are not foreign


def read_detection(table: Table, names: Names) -> Detection:
    table.allow(
        *("automatic", "refines", "marker", "note", "dialect_of", "outranks"),
        *("witnesses", "needs", "needs_alone", "neighbours"),
    )
    marker = table.table("marker").allow("id", "mask")
    listed = table.table("witnesses")
    witnesses = tuple(_read_witness(description, listed.table(description), names) for description in listed)
    needs = table.get("needs", len(witnesses))
    if not min(1, len(witnesses)) <= needs <= len(witnesses):
        raise table.error("needs", f"must be from 1 to the number of witnesses, {len(witnesses)}.")
    if not 0 <= table.get("needs_alone", 0) <= needs:
        raise table.error("needs_alone", f"must be from 0 to {needs}.")
    return Detection(
        automatic=table.get("automatic", True),
        refines=table.optional("refines", str),
        marker=(marker.need("id", int), marker.need("mask", int)) if "marker" in table else None,
        note=table.get("note", ""),
        dialect_of=table.optional("dialect_of", str),
        outranks=table.optional("outranks", str),
        witnesses=witnesses,
        needs=needs,
        needs_alone=table.get("needs_alone", 0),
        neighbours=_read_neighbours(table),
    )


def _read_neighbours(table: Table) -> tuple[range, ...]:
    written = table.values.get("neighbours", [])
    spans = []
    for item in written if isinstance(written, list) else [written]:
        ends = item if isinstance(item, dict) else {"min": item, "max": item}
        span = Table(ends, table.path, f"{table.prefix}neighbours.").allow("min", "max")
        spans.append(range(span.need("min", int), span.need("max", int) + 1))
    return tuple(spans)


def _read_witness(description: str, table: Table, names: Names) -> Witness:
    table.allow(*_WITNESS_KEYS)

    def optional_list(key: str) -> tuple[str, ...]:
        return tuple(table.several(key, str)) if key in table else ()

    without = table.optional("without", str)
    ids = tuple(table.several("ids", int)) if "ids" in table else ()
    if not all(0 <= can_id <= MAX_STANDARD_ID for can_id in ids):
        raise table.error("ids", "must be from 0 to 0x7FF.")
    return Witness(
        description=description,
        messages=tuple(m for name in table.several("messages", str) for m in names.matching_messages(table, name)),
        length=table.optional("length", int),
        when=optional_condition(table, "when", names),
        texts=optional_list("text"),
        hex_patterns=tuple(pattern.upper() for pattern in optional_list("data")),
        in_a_row=table.count("in_a_row", 1),
        ids=ids,
        without=names.matching_messages(table, without)[0] if without else None,
        unless=optional_condition(table, "unless", names),
        enough=table.get("enough", False),
    )
