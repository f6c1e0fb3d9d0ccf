"""Each column's latest value, and until when it holds."""

import math
from collections import defaultdict, deque
from functools import lru_cache
from typing import NamedTuple

from canmon.core.decode_notes import DecodeNotes
from canmon.core.wide.columns import Columns, Device
from canmon.protocol.conditions import Condition
from canmon.protocol.decoder import decode
from canmon.protocol.message import ON_ALARM, Message, Validity
from canmon.protocol.profile import Route
from canmon.protocol.signal import Number, Signal
from canmon.protocol.tolerances import timeout_for

_REMEMBERED_PAYLOADS = 4096
_REMEMBERED_GAPS = 9


class _Lifetime:
    """How long the values of one device's message hold."""

    def __init__(self, message: Message) -> None:
        self._message = message
        self._pages = max(1, message.page_count)
        self._stated = _stated_lifetime(message)
        self._gaps: deque[float] = deque(maxlen=_REMEMBERED_GAPS)
        self._last = math.nan

    def from_frame_at(self, time: float) -> float:
        if self._stated:
            return self._stated * self._pages
        if time > self._last:
            self._gaps.append(time - self._last)
        self._last = time
        usual = sorted(self._gaps)[len(self._gaps) // 2] if self._gaps else None
        own_pace = self._message.usual_gap
        return (own_pace.timeout(usual) if own_pace else timeout_for(max(1.0, usual or 0.0))) * self._pages


def _stated_lifetime(message: Message) -> float | None:
    if message.stale_after_ms:
        return message.stale_after_ms / 1000
    if message.presence == ON_ALARM:
        return message.clear_after_ms / 1000
    if message.usual_gap:
        return None
    if message.timeout_ms:
        return message.timeout_ms / 1000
    return timeout_for(message.cycle_ms / 1000) if message.cycle_ms else None


class _Waking:
    """What a device has said since it woke, for values that are placeholders until then or while another says so."""

    def __init__(self) -> None:
        self._raws: dict[Signal, int] = {}
        self._have_held: set[Condition] = set()
        self._woke_at = self._silent_from = -math.inf

    def take(self, raws: dict[Signal, int], time: float, expiry: float) -> None:
        if time > self._silent_from:
            self._raws, self._have_held, self._woke_at = {}, set(), time
        self._silent_from = max(self._silent_from, expiry)
        self._raws.update(raws)

    def allows(self, validity: Validity, time: float) -> bool:
        if validity.valid_after and validity.valid_after not in self._have_held:
            if not validity.valid_after.holds(self._raws.get):
                return False
            self._have_held.add(validity.valid_after)
        if validity.valid_while and not validity.valid_while.holds(self._raws.get):
            return False
        return not time < self._woke_at + validity.hold_off


class _Payload(NamedTuple):
    device: Device
    raws: dict[Signal, int]
    cells: list[tuple[int, Number | None]]
    conditions: list[tuple[int, Validity]]


class LatestValues:
    """Frames without times are given the time minus infinity, at which nothing expires."""

    def __init__(self, columns: Columns, notes: DecodeNotes) -> None:
        self._columns = columns
        self._notes = notes
        self._values: list[Number | None] = [None] * len(columns.names)
        self._expiries = [-math.inf] * len(columns.names)
        self._lifetimes: dict[tuple[Device, Message], _Lifetime] = {}
        self._waking: dict[Device, _Waking] = defaultdict(_Waking)
        self._told: set[Device | int] = set()  # devices without columns, and columns that were out of range
        self._payload = lru_cache(_REMEMBERED_PAYLOADS)(self._decode)

    def at(self, time: float) -> list[Number | None]:
        return [value if time <= expiry else None for value, expiry in zip(self._values, self._expiries, strict=True)]

    def take(self, time: float, channel: str | None, route: Route, data: bytes, flags: int) -> bool:
        """Whether the frame bears on any column."""
        device, raws, cells, conditions = self._payload(channel, route, data, flags)
        if (lifetime := self._lifetimes.get((device, route.message))) is None:
            lifetime = self._lifetimes[device, route.message] = _Lifetime(route.message)
        expiry = time + lifetime.from_frame_at(time)
        waking = self._waking[device]
        waking.take(raws, time, expiry)
        for column, value in cells:
            self._values[column], self._expiries[column] = value, expiry
        for column, validity in conditions:
            if not waking.allows(validity, time):
                self._values[column] = None
        return bool(cells)

    def _decode(self, channel: str | None, route: Route, data: bytes, flags: int) -> _Payload:
        device, message = Device(channel, route.profile, route.address), route.message
        places = self._columns.places.get((device, message), {})
        if not places and self._columns.selection.signals_of(message):
            self._tell_left_out(device)
        is_short = message.length_problem(data, flags) is not None
        is_corrupt = message.checksum_problem(data, flags) is not None or (is_short and message.checksum is not None)
        raws = {} if is_corrupt else decode(message, data, flags).raws
        # A damaged frame empties all of its message's columns, and a sound one sets those of its own page.
        signals = places if is_short or is_corrupt else [s for s in message.present_signals(data, flags) if s in places]
        cells = [(places[signal], signal.value(raws[signal]) if signal in raws else None) for signal in signals]
        for signal in signals:
            if signal.has_range and signal in raws and (problem := signal.range_problem(raws[signal])):
                self._tell_out_of_range(places[signal], problem)
        conditions = [(places[signal], message.validity[signal]) for signal in signals if signal in message.validity]
        return _Payload(device, raws, cells, conditions)

    def _tell_left_out(self, device: Device) -> None:
        if device not in self._told:
            self._told.add(device)
            name = " on ".join(filter(None, [device.label, device.channel]))
            self._notes.left_out(f"{name} came after the heading, and has no columns. Decode a file, not a pipe.")

    def _tell_out_of_range(self, column: int, problem: str) -> None:
        if column not in self._told:
            self._told.add(column)
            self._notes.remark(f"{self._columns.names[column]} has values out of range, kept as sent: {problem}.")
