"""J1939's transport protocol (BAM and RTS/CTS), put together by listening only."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from canmon.protocol import j1939
from canmon.protocol.message import Message

CONTROL_PGN, DATA_PGN = 0xEC00, 0xEB00  # TP.CM and TP.DT
RTS, CTS, ACKNOWLEDGEMENT, BAM, ABORT = 0x10, 0x11, 0x13, 0x20, 0xFF
PACKET_BYTES = 7
SMALLEST, LARGEST = 9, 255 * PACKET_BYTES
SILENCE = 1.25  # the longest that the standard lets either side wait
MOST_OPEN = 256
# The frames themselves, for a decode to name.
MESSAGES = {
    pgn: Message(name, j1939.make_id(7, pgn, j1939.EVERYONE, j1939.EVERYONE), True, 8, [])
    for pgn, name in ((CONTROL_PGN, "TP.CM"), (DATA_PGN, "TP.DT"))
}

_ABORT_REASONS = {1: "busy", 2: "out of resources", 3: "timeout"}


def is_transport(can_id: int) -> bool:
    return j1939.pgn_of(can_id) in MESSAGES


def packets_for(size: int) -> int:
    return -(-size // PACKET_BYTES)


class Whole(NamedTuple):
    """A message, under the ID that it would have if it fitted in a frame."""

    id: int
    data: bytes


class Broken(NamedTuple):
    id: int
    why: str
    began: float
    time: float
    hole_since: float | None = None  # when a packet first came out of turn


@dataclass(slots=True)
class _Transfer:
    id: int
    size: int
    is_broadcast: bool
    began: float
    last: float
    packets: dict[int, bytes] = field(default_factory=dict)
    answered: bool = False
    hole_since: float | None = None
    overtaken: bool = False  # the packets now coming are of a transfer whose announcement was missed

    def broken(self, time: float, cause: str) -> Broken:
        count = packets_for(self.size)
        if self.packets or self.answered or self.is_broadcast:
            first_absent = next(number for number in range(1, count + 1) if number not in self.packets)
            state = f"packet {first_absent} of {count} is absent"
        else:
            state = "its RTS was never answered"
        return Broken(self.id, f"{cause}; {state}", self.began, time, self.hole_since)


class Reassembler:
    """One channel's open transfers. TP.DT names no PGN, so they are known by sender and destination.

    Where frames have no times, give the same time for all: then nothing dies of age.
    """

    def __init__(self) -> None:
        self.silence = SILENCE  # a log with coarse times needs more
        self._open: dict[tuple[int, int], _Transfer] = {}

    def take(self, time: float, can_id: int, data: bytes) -> list[Whole | Broken]:
        """What this TP.CM or TP.DT frame brings to an end."""
        ended: list[Whole | Broken] = [*self.expire(time)] if self._open else []
        pair = (j1939.source_of(can_id), j1939.destination_of(can_id))
        if j1939.pgn_of(can_id) == DATA_PGN:
            ended += self._take_packet(time, pair, data)
        elif len(data) >= 8:
            carried = j1939.make_id(j1939.priority_of(can_id), int.from_bytes(data[5:8], "little"), *pair)
            if data[0] in (RTS, BAM):
                ended += self._announce(time, pair, carried, data)
            else:
                ended += self._control(time, pair, j1939.pgn_of(carried), data)
        return ended

    def expire(self, now: float) -> list[Broken]:
        dead = [pair for pair, transfer in self._open.items() if now > transfer.last + self.silence]
        cause = f"nothing more came for {SILENCE * 1000:g} ms"
        return [self._break(pair, self._open[pair].last + self.silence, cause) for pair in dead]

    @property
    def next_deadline(self) -> float:
        return min((transfer.last + self.silence for transfer in self._open.values()), default=math.inf)

    def forget(self) -> None:
        """Frames were lost, so that the next packets may be another transfer's."""
        self._open.clear()

    def _break(self, pair: tuple[int, int], time: float, cause: str) -> Broken:
        return self._open.pop(pair).broken(time, cause)

    def _announce(self, time: float, pair: tuple[int, int], carried: int, data: bytes) -> list[Broken]:
        ended = []
        if pair in self._open:
            ended.append(self._break(pair, time, f"replaced by a new {'BAM' if data[0] == BAM else 'RTS'}"))
        size, count = int.from_bytes(data[1:3], "little"), data[3]
        if not SMALLEST <= size <= LARGEST:
            why = f"announced with {size} bytes, expected {SMALLEST} to {LARGEST}"
            return [*ended, Broken(carried, why, time, time)]
        if count != packets_for(size):
            why = f"announced with {count} packets for {size} bytes, expected {packets_for(size)}"
            return [*ended, Broken(carried, why, time, time)]
        if len(self._open) >= MOST_OPEN:
            ended.append(self._break(next(iter(self._open)), time, f"given up, with {MOST_OPEN} transfers open"))
        self._open[pair] = _Transfer(carried, size, data[0] == BAM, time, time)
        return ended

    def _control(self, time: float, pair: tuple[int, int], pgn: int, data: bytes) -> list[Broken]:
        """CTS and the acknowledgement come from the receiver; an abort from either side."""
        swapped = (pair[1], pair[0])
        for key in (pair, swapped) if data[0] == ABORT else (swapped,):
            transfer = self._open.get(key)
            if transfer is None:
                continue
            if j1939.pgn_of(transfer.id) != pgn:
                if data[0] == CTS and (transfer.answered or transfer.packets):
                    transfer.overtaken = True
            elif data[0] == ABORT:
                who = f"the {'sender' if key == pair else 'receiver'} (0x{pair[0]:02X})"
                return [self._break(key, time, f"aborted by {who}, reason: {_ABORT_REASONS.get(data[1], data[1])}")]
            elif data[0] == ACKNOWLEDGEMENT:
                transfer.answered = True
                return [self._break(key, time, "acknowledged, so the capture lost it and not the bus")]
            elif data[0] == CTS:
                transfer.last, transfer.answered, transfer.overtaken = time, True, False
                if data[2] == 1 and data[1] >= packets_for(transfer.size):
                    transfer.packets.clear()  # all come again, perhaps of the next transfer
        return []

    def _take_packet(self, time: float, pair: tuple[int, int], data: bytes) -> list[Whole]:
        transfer = self._open.get(pair)
        if transfer is None or not data or not 1 <= data[0] <= packets_for(transfer.size):
            return []
        number, packets = data[0], transfer.packets
        length = min(PACKET_BYTES, transfer.size - (number - 1) * PACKET_BYTES)
        part = data[1 : 1 + length]
        if len(part) < length:
            return []
        if transfer.is_broadcast and packets.get(number, part) != part:
            transfer.overtaken = True  # nobody can ask a broadcast to repeat a packet
        if transfer.overtaken:
            return []
        packets[number], transfer.last = part, time
        if max(packets) == len(packets):
            transfer.hole_since = None
        elif transfer.hole_since is None:
            transfer.hole_since = time
        if len(packets) < packets_for(transfer.size):
            return []
        del self._open[pair]
        return [Whole(transfer.id, b"".join(packets[index] for index in sorted(packets)))]
