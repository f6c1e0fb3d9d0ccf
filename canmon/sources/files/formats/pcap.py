"""SocketCAN captures, as tcpdump and Wireshark save them: pcap and pcapng.

The libraries for these stop at a damaged record, and the part of the formats that CAN needs is small.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from canmon import limits
from canmon.errors import InputError
from canmon.frame import (
    BIT_RATE_SWITCH,
    ERROR,
    ERROR_STATE,
    EXTENDED,
    FD,
    MAX_EXTENDED_ID,
    Frame,
    Item,
    Notice,
    NoticeKind,
)
from canmon.sources.files.formats.base import make_frame, remote_frame
from canmon.sources.files.problems import Unreadable
from canmon.sources.files.stream import ByteReader

# The byte order, and how many parts a second has.
_PCAP_MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
MAGICS = (*_PCAP_MAGICS, _SECTION)

_SOCKETCAN, _LINUX_COOKED, _LINUX_COOKED_2 = 227, 113, 276
_CAN_PROTOCOL, _FD_PROTOCOL, _XL_PROTOCOL = 0x0C, 0x0D, 0x0E
_OUTGOING = 4
_INTERFACE_BLOCK, _SIMPLE_PACKET_BLOCK, _PACKET_BLOCK = 1, 3, 6
_NAME_OPTION, _RESOLUTION_OPTION, _OFFSET_OPTION = 2, 9, 14
_EXTENDED_BIT, _REMOTE_BIT, _ERROR_BIT = 0x80000000, 0x40000000, 0x20000000
_FD_PACKET_SIZE = 72
_LARGEST_PACKET = 1 << 18
_ECHO_SECONDS = 0.01
_DAY = 86400


class _Interface(NamedTuple):
    link_type: int
    order: str
    name: str | None = None
    per_second: int = 10**6
    offset: int = 0


class _Packet(NamedTuple):
    interface: _Interface
    time: float | None
    data: bytes


def read_pcap(chunks: Iterator[bytes], name: str) -> Iterator[Item]:
    file = ByteReader(chunks)
    frames: list[Frame] = []
    sent: Frame | None = None
    is_damaged = has_can = has_others = False
    for number, packet in enumerate(_pcapng_packets(file) if file.peek(4) == _SECTION else _pcap_packets(file), 1):
        try:
            if packet is None:
                raise Unreadable("it is cut or damaged")
            frame, is_outgoing = _read_packet(packet)
        except Unreadable as reason:
            is_damaged |= packet is None
            yield from (frames, Notice(NoticeKind.UNREADABLE, text=f"{name}, packet {number}: {reason}"))
            frames = []
            continue
        has_can, has_others = has_can or bool(frame), has_others or not frame
        if frame and (is_outgoing or not _is_echo(frame, sent)):
            frames.append(frame)
        sent = frame if is_outgoing else None
        if file.at_hand < _FD_PACKET_SIZE * 2:  # before a live capture keeps them waiting
            yield frames
            frames = []
    yield frames
    if has_others and not has_can:
        raise InputError(f"{name} is a capture of another network than CAN. Capture on a SocketCAN link, such as can0.")
    if is_damaged:
        yield Notice(NoticeKind.DAMAGED, text=f"{name} is cut or damaged: frames may be missing.")


def _is_echo(frame: Frame, sent: Frame | None) -> bool:
    """A cooked capture may show a frame of this host's own both going out and coming back."""
    return sent is not None and frame[1:] == sent[1:] and (frame.time or 0) - (sent.time or 0) < _ECHO_SECONDS


def _pcap_packets(file: ByteReader) -> Iterator[_Packet | None]:
    """None stands for damage."""
    header = file.take(24)
    if len(header) < 24:
        yield None
        return
    order, per_second = _PCAP_MAGICS[header[:4]]
    interface = _Interface(struct.unpack_from(f"{order}L", header, 20)[0] & 0xFFFF, order)
    record = struct.Struct(f"{order}4L")
    largest = _FD_PACKET_SIZE + 2048 if interface.link_type == _SOCKETCAN else _LARGEST_PACKET
    is_lost, last_second = False, None
    while len(head := file.peek(record.size)) == record.size:
        second, part, size, size_on_wire = record.unpack(head)
        is_sound = part < per_second and 0 < size <= size_on_wire <= largest
        if is_sound and is_lost:  # more is asked of a record that was found by searching
            is_sound = size == size_on_wire and (last_second is None or abs(second - last_second) < _DAY)
        if is_sound and len(whole := file.peek(record.size + size)) == record.size + size:
            file.take(len(whole))
            is_lost, last_second = False, second
            yield _Packet(interface, (second * per_second + part) / per_second, whole[record.size :])
            continue
        if not is_lost:
            yield None
        is_lost = True
        file.take(1)
    if head and not is_lost:
        yield None


def _pcapng_packets(file: ByteReader) -> Iterator[_Packet | None]:
    order, is_lost = "<", False
    interfaces: list[_Interface] = []
    while len(head := file.peek(12)) == 12:
        if head[:4] == _SECTION:
            order, interfaces = "<" if head[8] == 0x4D else ">", []
        kind, size = struct.unpack_from(f"{order}LL", head)
        block = file.peek(size) if 12 <= size <= _LARGEST_PACKET and not size % 4 else b""
        if len(block) != size or block[-4:] != head[4:8]:
            if not is_lost:
                yield None
            is_lost = True
            file.take(1)
            continue
        is_lost, body = False, file.take(size)[8:-4]
        if kind == _INTERFACE_BLOCK and len(body) >= 8 and len(interfaces) < 16 * limits.CHANNELS:
            interfaces.append(_interface(body, order, len(interfaces)))
        elif kind == _SIMPLE_PACKET_BLOCK:
            yield _Packet(interfaces[0], None, body[4:]) if interfaces else None
        elif kind == _PACKET_BLOCK:
            index, high, low, length = struct.unpack_from(f"{order}4L", body.ljust(16, b"\xff"))
            if index >= len(interfaces) or length > len(body) - 20:
                yield None
                continue
            interface = interfaces[index]
            yield _Packet(
                interface, interface.offset + (high << 32 | low) / interface.per_second, body[20 : 20 + length]
            )
    if head and not is_lost:
        yield None


def _interface(body: bytes, order: str, index: int) -> _Interface:
    interface = _Interface(struct.unpack_from(f"{order}H", body)[0], order, str(index))
    position = 8
    while position + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, position)
        value = body[position + 4 : position + 4 + size]
        position += 4 + size + -size % 4
        if code == _NAME_OPTION and value:
            interface = interface._replace(name=value.rstrip(b"\0").decode("utf-8", "replace"))
        elif code == _RESOLUTION_OPTION and value:
            interface = interface._replace(per_second=(2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F))
        elif code == _OFFSET_OPTION and len(value) == 8:
            interface = interface._replace(offset=struct.unpack(f"{order}q", value)[0])
    return interface


def _read_packet(packet: _Packet) -> tuple[Frame | None, bool]:
    """Its frame, unless it is of another network, and whether this host sent it."""
    interface, time, data = packet
    if interface.link_type == _SOCKETCAN:
        return _read_frame(time, interface.name, data, ">"), False
    if interface.link_type == _LINUX_COOKED and len(data) >= 16:
        direction, protocol = struct.unpack_from(">H12xH", data)
        channel, data = interface.name, data[16:]
    elif interface.link_type == _LINUX_COOKED_2 and len(data) >= 20:
        protocol, index, direction = struct.unpack_from(">H2xL2xB", data)
        channel, data = str(index), data[20:]
    else:
        return None, False
    if protocol not in (_CAN_PROTOCOL, _FD_PROTOCOL, _XL_PROTOCOL):
        return None, False
    return _read_frame(time, channel, data, interface.order), direction == _OUTGOING  # here in the host's byte order


def _read_frame(time: float | None, channel: str | None, packet: bytes, order: str) -> Frame:
    if len(packet) < 8:
        raise Unreadable("it is too short for a CAN frame")
    bits, length, fd_bits, reserved = struct.unpack_from(f"{order}LBBH", packet)
    can_id, flags, data = bits & MAX_EXTENDED_ID, EXTENDED if bits & _EXTENDED_BIT else 0, packet[8 : 8 + length]
    if length & 0x80:
        raise Unreadable("CAN XL is not read")
    if bits & _ERROR_BIT:
        return Frame(time, channel, can_id, ERROR, data)
    if bits & _REMOTE_BIT:
        return remote_frame(time, channel, can_id, flags, length)
    if len(data) < length:
        raise Unreadable(f"the length says {length} bytes, but there are {len(data)}")
    # Older kernels left anything in a classic frame's spare bytes.
    if len(packet) == _FD_PACKET_SIZE or length > 8 or (fd_bits & ~0x3 == 0x4 and not reserved):
        flags |= FD | (BIT_RATE_SWITCH if fd_bits & 1 else 0) | (ERROR_STATE if fd_bits & 2 else 0)
    return make_frame(time, channel, can_id, flags, data)
