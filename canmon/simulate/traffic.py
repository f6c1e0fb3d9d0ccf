"""A simulated device's frames in order of time, from time 0."""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import takewhile
from operator import attrgetter
from random import Random

from canmon.errors import CanmonError
from canmon.frame import EXTENDED, FD, Frame
from canmon.protocol.message import ON_ALARM, Message
from canmon.protocol.profile import IdKey, Profile
from canmon.simulate.bindings import bind, page_count
from canmon.simulate.encoder import Encoder
from canmon.simulate.faults import SLEEP_NOTICE, Fault, cycle_of, sent_messages
from canmon.simulate.kinds import CHANNEL
from canmon.simulate.layouts import layout_of
from canmon.simulate.pack import WEAK_CELL, Pack, Spread
from canmon.simulate.session import SimulatedSessions
from canmon.simulate.transfers import in_packets

_JITTER = 0.03  # of a cycle, each way
_MOST_JITTER = 0.006
_MODEL_STEP = 0.1
_POLLING_ROUND, _REPLY_GAP = 0.5, 0.0015
_ONE_FRAME = ("late", "early", "checksum", "counter", "length", "range")
_GAPS = {"late": 1.8, "early": 0.4, "wrong_period": 2.0}
_ALARM_SHIFTS = {"cell_max": 0.42, "cell_min": -0.7, "temp_max": 35, "temp_min": -50}


class SimulatedDevice:
    def __init__(
        self, profile: Profile, address: int, faults: Iterable[Fault], random: Random, taken: Collection[IdKey] = ()
    ) -> None:
        """`taken` are the IDs that another device already sends."""
        self._random = random
        self._pack = Pack(profile.simulation, random)
        bindings = bind(profile, self._pack)
        # A dialect may be known by an ID that it does not read.
        signs = [Message(f"{i:X}", i, False, 8, []) for witness in profile.detection.witnesses for i in witness.ids]
        self.ids = {
            message: key
            for message in (*sent_messages(profile), *signs)
            if (key := (profile.id_at(message, address), message.extended)) not in taken
        }
        self._encoders = {message: Encoder(message, layout_of(message), bindings) for message in self.ids}
        self._requests = {route.message: key for key, route in profile.request_ids.items() if route.address == address}
        self._pages = {
            array.page.message: page_count(array, self._pack, spread)
            for array, spread in ((profile.cells, self._pack.cells), (profile.probes, self._pack.probes))
            if array and array.page
        }
        self._coming = iter(faults)
        self._next_fault = next(self._coming, None)
        self._active: list[Fault] = []
        self._shifts: dict[str, tuple[Spread, int, float]] = {}

    def __iter__(self) -> Iterator[Frame]:
        long_ids = {can_id for message, (can_id, _) in self.ids.items() if message.by_pgn and message.length > 8}
        return in_packets(self._frames(), lambda frame: frame.id in long_ids) if long_ids else self._frames()

    def _frames(self) -> Iterator[Frame]:
        messages = list(self.ids)
        first = [self._random.uniform(0.05, 1) * min(cycle_of(message), 0.1) for message in messages]
        polled = [index for index, message in enumerate(messages) if message.request]
        for turn, index in enumerate(polled):
            first[index] = _POLLING_ROUND * turn / len(polled) + _MOST_JITTER
        queue = sorted((due, due, index) for index, due in enumerate(first))
        while queue:
            time, due, index = queue[0]
            message = messages[index]
            self._advance(time)
            faults = {fault.kind: fault for fault in self._active if fault.message in (None, message)}
            yield from self._send(message, time, faults)
            cycle = cycle_of(message)
            due += cycle * next((_GAPS[kind] for kind in _GAPS if kind in faults), 1)
            jitter = min(cycle * _JITTER, _MOST_JITTER)
            heapq.heapreplace(queue, (due + self._random.uniform(-jitter, jitter), due, index))

    def _send(self, message: Message, time: float, faults: dict[str, Fault]) -> Iterator[Frame]:
        """One frame; or for a polled message the host's request, and then all the pages of the reply."""
        can_id, extended = self.ids[message]
        if message.request:
            yield Frame(round(time, 6), CHANNEL, self._requests[message][0], EXTENDED * extended, bytes(8))
        if _is_silent(message, time, faults):
            return
        for _ in range(self._pages.get(message.name, 1) if message.request else 1):
            time += _REPLY_GAP if message.request else 0
            data = self._payload(message, faults)
            yield Frame(round(time, 6), CHANNEL, can_id, EXTENDED * extended | FD * (len(data) > 8), data)
            faults = {kind: fault for kind, fault in faults.items() if kind not in _ONE_FRAME}
        self._active = [f for f in self._active if not (f.kind in _ONE_FRAME and f.message is message)]

    def _advance(self, time: float) -> None:
        while self._next_fault and self._next_fault.start <= time:
            self._begin(self._next_fault)
            self._next_fault = next(self._coming, None)
        for fault in [f for f in self._active if f.kind not in _ONE_FRAME and time > f.start + f.seconds]:
            self._active.remove(fault)
            if fault.kind in self._shifts:
                spread, index, amount = self._shifts.pop(fault.kind)
                spread.shift(index, -amount)
        if time - self._pack.seconds >= _MODEL_STEP:
            self._pack.advance(time)

    def _begin(self, fault: Fault) -> None:
        self._active.append(fault)
        amount = WEAK_CELL if fault.kind == "weak_cell" else _ALARM_SHIFTS.get(fault.at or "")
        if fault.kind == "swap":
            self._pack.replace()
        elif amount and fault.kind not in self._shifts:
            spread = self._pack.probes if (fault.at or "").startswith("temp") else self._pack.cells
            index = self._random.randrange(len(spread))
            spread.shift(index, amount)
            self._shifts[fault.kind] = (spread, index, amount)
            self._pack.advance(self._pack.seconds)

    def _payload(self, message: Message, faults: dict[str, Fault]) -> bytes:
        encoder = self._encoders[message]
        encoder.sent += "counter" in faults
        data = encoder.next_payload({name: raw for fault in faults.values() for name, raw in fault.overrides.items()})
        if "checksum" in faults and message.checksum:
            index = message.checksum.signal.first_byte
            data = data[:index] + bytes([data[index] ^ 0x5A]) + data[index + 1 :]
        return data[: message.full_length - 1] if "length" in faults else data


def _is_silent(message: Message, time: float, faults: dict[str, Fault]) -> bool:
    if "sleep" in faults and time > faults["sleep"].start + SLEEP_NOTICE:
        return True
    is_stopped = bool(faults.keys() & {"missing", "timeout", "silence"})
    return is_stopped or (message.presence == ON_ALARM and "alarm" not in faults)


def traffic(
    profiles: Sequence[Profile],
    plans: Sequence[Iterable[Fault]],
    addresses: Sequence[int] = (),
    seed: int | None = None,
    duration: float = math.inf,
) -> Iterator[Frame]:
    """A device for each profile at each address that it has. A profile's faults go to its first device."""
    for address in addresses:
        if not any(address in profile.addresses for profile in profiles):
            valid = ", ".join(hex(a) if a > 15 else str(a) for profile in profiles for a in profile.addresses)
            raise CanmonError(f"No profile here has the address {address}. Choose from: {valid}.")
    random = Random(seed)
    devices: list[SimulatedDevice | SimulatedSessions] = []
    for profile, faults in zip(profiles, plans, strict=True):
        if profile.session_rules:
            devices.append(SimulatedSessions(profile, profile.session_rules, faults, Random(random.random()), duration))
            continue
        own = [address for address in dict.fromkeys(addresses) if address in profile.addresses]
        for index, address in enumerate(own or profile.addresses[:1]):
            taken = {key for device in devices for key in device.ids.values()}
            devices.append(SimulatedDevice(profile, address, () if index else faults, Random(random.random()), taken))
    return takewhile(lambda frame: (frame.time or 0) < duration, heapq.merge(*devices, key=attrgetter("time")))
