"""On a UDP socket of the loopback address, which the kernel stamps and counts as it does a CAN socket."""

import select
import socket
import struct
import time

import pytest

from canmon.sources.live.back_ends.recvmmsg import Receiver

CLASSIC = struct.pack("=IB3x8s", 0x123, 2, b"\1\2")
FD = struct.pack("=IBB2x64s", 0x80001234, 64, 1, bytes(range(64)))


@pytest.fixture
def connected():
    with socket.socket(type=socket.SOCK_DGRAM) as receiving, socket.socket(type=socket.SOCK_DGRAM) as sending:
        for option in (35, 40):  # SO_TIMESTAMPNS and SO_RXQ_OVFL
            receiving.setsockopt(socket.SOL_SOCKET, option, 1)
        receiving.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8000)
        receiving.bind(("127.0.0.1", 0))
        sending.connect(receiving.getsockname())
        yield receiving, sending


def drain(receiver):
    received = []
    with pytest.raises(BlockingIOError):
        while True:
            received += receiver.receive()
    return received


def test_frames_come_with_their_size_and_time(connected):
    receiving, sending = connected
    for frame in (FD, CLASSIC, CLASSIC):
        sending.send(frame)
    received = drain(Receiver(receiving, 2))
    assert [(size, *slot[:3], slot[3][: slot[1]]) for size, slot in received] == [
        (72, 0x80001234, 64, 1, bytes(range(64))),
        *[(16, 0x123, 2, 0, b"\1\2")] * 2,
    ]
    assert all(abs(slot[4] + slot[5] / 1e9 - time.time()) < 60 for _, slot in received)


def test_received_and_dropped_add_up_to_sent(connected):
    receiving, sending = connected
    receiver = Receiver(receiving, 4)
    for _ in range(500):
        sending.send(CLASSIC)
    kept = len(drain(receiver))
    sending.send(CLASSIC)
    select.select([receiving], [], [], 10)
    ((_, slot),) = drain(receiver)
    assert 0 < slot[6] == 500 - kept
