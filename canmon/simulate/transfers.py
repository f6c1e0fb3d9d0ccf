"""Sending J1939's long messages by the transport protocol, with the receiver's answers."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from itertools import count

from canmon.frame import EXTENDED, Frame
from canmon.protocol import j1939, transport

_PRIORITY = 7
_SPACING = 0.002
_BROADCAST_SPACING = 0.01
_LONGEST_BACKLOG = 5.0  # past it, a database asks for more than the bus can carry


def _parts(can_id: int, data: bytes) -> list[tuple[int, bytes]]:
    source, destination = j1939.source_of(can_id), j1939.destination_of(can_id)
    packets = transport.packets_for(len(data))
    size = len(data).to_bytes(2, "little") + bytes([packets, 0xFF])
    pgn = j1939.pgn_of(can_id).to_bytes(3, "little")
    forth = j1939.make_id(_PRIORITY, transport.CONTROL_PGN, source, destination)
    back = j1939.make_id(_PRIORITY, transport.CONTROL_PGN, destination, source)
    carrier = j1939.make_id(_PRIORITY, transport.DATA_PGN, source, destination)
    padded = data.ljust(packets * transport.PACKET_BYTES, b"\xff")
    starts = range(0, len(padded), transport.PACKET_BYTES)
    body = [(carrier, bytes([n]) + padded[at : at + transport.PACKET_BYTES]) for n, at in enumerate(starts, 1)]
    if destination == j1939.EVERYONE:
        return [(forth, bytes([transport.BAM]) + size + pgn), *body]
    return [
        (forth, bytes([transport.RTS]) + size + pgn),
        (back, bytes([transport.CTS, packets, 1, 0xFF, 0xFF]) + pgn),
        *body,
        (back, bytes([transport.ACKNOWLEDGEMENT]) + size + pgn),
    ]


def in_packets(
    frames: Iterable[Frame], is_long: Callable[[Frame], bool], loses_one: Callable[[Frame], bool] = lambda _: False
) -> Iterator[Frame]:
    """Each pair of addresses has one transfer at a time, so that others wait their turn."""
    waiting: list[tuple[float, int, Frame]] = []
    free_at: dict[tuple[int, int], float] = {}
    order = count()
    for frame in frames:
        now = frame.time or 0.0
        while waiting and waiting[0][0] <= now:
            yield heapq.heappop(waiting)[2]
        if not is_long(frame):
            yield frame
            continue
        pair = (j1939.source_of(frame.id), j1939.destination_of(frame.id))
        time = max(now, free_at.get(pair, now))
        if time - now > _LONGEST_BACKLOG:
            continue
        parts = _parts(frame.id, frame.data)
        if loses_one(frame):
            del parts[-2:]  # and so no acknowledgement
        for can_id, data in parts:
            heapq.heappush(waiting, (time, next(order), Frame(round(time, 6), frame.channel, can_id, EXTENDED, data)))
            time += _BROADCAST_SPACING if pair[1] == j1939.EVERYONE else _SPACING
        free_at[pair] = time
    yield from (frame for _, _, frame in sorted(waiting))
