"""A loaded profile: the messages of one kind of device, and what they say about it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from canmon.protocol.addressing import AnyAddress, FixedAddresses
from canmon.protocol.conditions import Condition
from canmon.protocol.message import REQUIRED, Message
from canmon.protocol.roles import ROLE_UNITS as ROLE_UNITS
from canmon.protocol.signal import Number, Signal, decimals_of
from canmon.protocol.witnesses import Detection

if TYPE_CHECKING:
    from pathlib import Path

    from canmon.protocol.margins import Margins
    from canmon.protocol.session import SessionRules
    from canmon.protocol.table import Table

BATTERY, CHARGER = KINDS = ("battery", "charger")

# An ID with whether it is extended: standard 0x100 and extended 0x100 are different messages.
IdKey = tuple[int, bool]


@dataclass(eq=False)
class Quantity:
    """A signal, converted to the product's unit and sign."""

    signal: Signal
    factor: Number = 1
    offset: Number = 0
    at: Signal | None = None
    module: Signal | None = None
    label: str = ""
    valid_while: Condition | None = None

    def __post_init__(self) -> None:
        own_decimals = 3 if self.signal.is_float else self.signal.decimals
        self.decimals = max(own_decimals + decimals_of(self.factor), decimals_of(self.offset))

    def value(self, raw: int) -> Number | None:
        if self.signal.range_is_physical and self.signal.range_problem(raw):
            return None
        value = self.signal.value(raw)
        if value is None or (self.factor == 1 and not self.offset and not self.signal.is_float):
            return value
        return round(value * self.factor + self.offset, self.decimals) + 0


@dataclass(eq=False, frozen=True)
class Array:
    """Every cell or probe: a signal for each, or a few slots that a page number moves through the pack."""

    slots: list[Quantity]
    page: Signal | None = None
    first_page: int = 1
    module: Signal | None = None
    count: Signal | None = None
    module_count: Signal | None = None
    per_module: int | None = None


@dataclass(eq=False, frozen=True)
class Spelling:
    """A text sent a character to a signal."""

    characters: list[Signal]
    length: Signal | None = None


class Route(NamedTuple):
    profile: Profile
    message: Message
    address: int


@dataclass(eq=False)
class Profile:
    name: str
    title: str
    messages: dict[str, Message]
    database_path: Path
    simulation: Table  # read only by the simulator
    session: Table  # [session], as written
    margins: Margins
    kind: str = BATTERY
    bitrate: int | None = None
    addresses: list[int] = field(default_factory=lambda: [0])
    module_name: str = "module"
    roles: dict[str, list[Quantity]] = field(default_factory=dict)  # in order of preference
    cells: Array | None = None
    probes: Array | None = None
    serial: Spelling | None = None
    maker_name: Spelling | None = None
    details: dict[str, dict[str, Signal]] = field(default_factory=dict)
    events: dict[Signal, str] = field(default_factory=dict)
    sleep: Condition | None = None  # a silence that begins while it holds was announced
    notes: dict[str, Condition] = field(default_factory=dict)  # what to tell the user, and when
    charging: Condition | None = None  # these two say which sign the current should have
    discharging: Condition | None = None
    detection: Detection = field(default_factory=Detection)
    warnings: list[str] = field(default_factory=list)  # slips in the database that were worked around
    session_rules: SessionRules | None = None
    fixed_addresses: bool = False  # of its J1939 messages: any other source is not one of its devices

    @property
    def family(self) -> str:
        return self.detection.dialect_of or self.name

    def id_at(self, message: Message, address: int) -> int:
        return message.id + (address - self.addresses[0]) * message.address_step

    @cached_property
    def routes(self) -> dict[IdKey, Route]:
        routes: dict[IdKey, Route] = {}
        for address in self.addresses:
            for message in self.messages.values():
                routes.setdefault((self.id_at(message, address), message.extended), Route(self, message, address))
        for message in self.messages.values():
            if message.standard_id is not None:
                routes[message.standard_id, False] = Route(self, message, self.addresses[0])
        return routes

    @cached_property
    def request_ids(self) -> dict[IdKey, Route]:
        """The IDs that ask for a polled message, each with the reply that it asks for."""
        requests = {}
        for message in self.messages.values():
            if request := message.request:
                for address in self.addresses:
                    can_id = request.id + (address - self.addresses[0]) * request.address_step
                    requests[can_id, message.extended] = Route(self, message, address)
        return requests

    @cached_property
    def j1939(self) -> AnyAddress | FixedAddresses | None:
        groups = [message for message in self.messages.values() if message.by_pgn]
        if not groups or not self.fixed_addresses:
            return AnyAddress(groups) if groups else None
        return FixedAddresses({self.id_at(m, address): (m, address) for address in self.addresses for m in groups})

    def route(self, key: IdKey) -> Route | None:
        """Like `routes`, but J1939 messages match by their parameter group."""
        exact = self.routes.get(key)
        if self.j1939 is None or not key[1] or (exact and (self.fixed_addresses or not exact.message.by_pgn)):
            return exact
        found = self.j1939.find(key[0])
        return Route(self, *found) if found else None

    @cached_property
    def own_messages(self) -> set[str]:
        """Those that show the device itself to be there, as opposed to a neighbour that talks to it."""
        senders = {message.sender for message in self.messages.values() if message.presence == REQUIRED}
        return {name for name, message in self.messages.items() if not senders or message.sender in senders}

    def expects(self, key: IdKey) -> bool:
        """Whether an ID that it does not read is at home on its bus."""
        return key in self.request_ids or (not key[1] and any(key[0] in ids for ids in self.detection.neighbours))

    def is_marked(self, address: int, ids: Iterable[IdKey]) -> bool:
        """Whether one of these IDs tells this profile from the one that it refines."""
        if self.detection.marker is None:
            return False
        marker, mask = self.detection.marker
        wanted = (marker + address - self.addresses[0]) & mask
        return any(extended and can_id & mask == wanted for can_id, extended in ids)

    def device_label(self, address: int) -> str:
        """Addresses that count from 0 are numbers; others are bytes of an ID, which people know in hex."""
        if isinstance(self.j1939, AnyAddress) and address:
            return f"{self.name} {address:02X}"
        if address == self.addresses[0]:
            return self.name
        return f"{self.name} {address:02X}" if self.addresses[0] > 1 else f"{self.name} {address}"
