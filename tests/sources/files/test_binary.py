"""BLF, pcap and gzip: damage costs only what is damaged."""

import gzip
import io
import struct
import zlib

import can
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from canmon.errors import InputError
from canmon.frame import BIT_RATE_SWITCH, ERROR, EXTENDED, FD, REMOTE, NoticeKind
from canmon.sources.files.log import Log


def read(content):
    items = list(Log(io.BytesIO(content)))
    frames = [frame for item in items if isinstance(item, list) for frame in item]
    return frames, [item.kind for item in items if not isinstance(item, list)]


def blf_of(count, compression_level):
    class Kept(io.BytesIO):
        def close(self):
            pass

    file = Kept()
    with can.BLFWriter(file, compression_level=compression_level) as writer:
        writer.max_container_size = 500  # so that objects lie across containers
        for number in range(count):
            writer(can.Message(1.7e9 + number, number, data=[number] * 8))
    return file.getvalue()


@pytest.mark.parametrize(
    ("offset", "spoiled"), [(0, bytes(48)), (0, b"XXXX"), (8, bytes(4)), (8, b"\x90"), (8, b"\xff\xff"), (4, b"\x07")]
)
def test_one_bad_object_of_a_blf_costs_one_frame(offset, spoiled):
    content = bytearray(blf_of(30, 0))
    start = 144 + 32 + 2 * 48 + offset
    content[start : start + len(spoiled)] = spoiled
    frames, kinds = read(bytes(content))
    assert [frame.id for frame in frames] == [0, 1, *range(3, 30)]
    assert kinds == [NoticeKind.UNREADABLE, NoticeKind.DAMAGED]


@settings(max_examples=100)
@given(place=st.integers(144, 1500), spoiled=st.binary(min_size=1, max_size=8))
@example(place=520, spoiled=b"\0")  # zlib gives no error, but never comes to its checksum
def test_damage_to_a_compressed_blf_costs_two_containers_at_most_and_is_said(place, spoiled):
    content = blf_of(100, 6)
    frames, kinds = read(content[:place] + spoiled + content[place + len(spoiled) :])
    assert all((frame.time, frame.data) == (1.7e9 + frame.id, bytes([frame.id] * 8)) for frame in frames)
    assert len(frames) >= 77
    assert len(frames) == 100 or {NoticeKind.UNREADABLE, NoticeKind.DAMAGED} == set(kinds)


# The ID with its flags, the FD flags and the data, as linux/can.h has them.
PACKETS = [(0x2F4, 0, b"\x13\x01"), (0x9882D0F3, 0, b"A" * 8), (0x40000123, 0, bytes(2)), (0x123, 5, b"B" * 12)]
PACKETS += [(0x20000040, 0, bytes(8))]
FRAMES = [(0x2F4, 0, b"\x13\x01"), (0x1882D0F3, EXTENDED, b"A" * 8), (0x123, REMOTE, bytes(2))]
FRAMES += [(0x123, FD | BIT_RATE_SWITCH, b"B" * 12), (0x40, ERROR, bytes(8))]


def packets(link_type, order):
    for bits, fd_flags, data in PACKETS:
        protocol = 0x0D if fd_flags else 0x0C
        heads = {113: struct.pack(">HH10xH", 1, 280, protocol), 276: struct.pack(">H2xLHB9x", protocol, 3, 280, 1)}
        frame = struct.pack(f"{'>' if link_type == 227 else order}LBB2x", bits, len(data), fd_flags)
        yield heads.get(link_type, b"") + frame + data.ljust(64 if fd_flags else 8, b"\0")


def pcap(link_type, order):
    content = struct.pack(f"{order}LHH8xLL", 0xA1B23C4D, 2, 4, 1 << 18, link_type)
    for number, packet in enumerate(packets(link_type, order)):
        content += struct.pack(f"{order}4L", 1_700_000_000, number * 5_000_000, len(packet), len(packet)) + packet
    return content


def pcapng(link_type, order):
    def block(kind, body):
        return struct.pack(f"{order}LL", kind, len(body) + 12) + body + struct.pack(f"{order}L", len(body) + 12)

    content = block(0x0A0D0D0A, struct.pack(f"{order}LHHq", 0x1A2B3C4D, 1, 0, -1))
    content += block(1, struct.pack(f"{order}H2xLHH4sHHB3x4x", link_type, 0, 2, 4, b"can0", 9, 1, 3))
    for number, packet in enumerate(packets(link_type, order)):
        time = divmod(1_700_000_000_000 + number * 5, 1 << 32)
        content += block(6, struct.pack(f"{order}5L", 0, *time, len(packet), len(packet)) + packet)
    return content


@pytest.mark.parametrize("write", [pcap, pcapng])
@pytest.mark.parametrize("link_type", [227, 113, 276])
@pytest.mark.parametrize("order", "<>")
def test_a_capture_of_every_kind_of_frame(write, link_type, order):
    frames, kinds = read(write(link_type, order))
    assert ([frame[2:] for frame in frames], kinds) == (FRAMES, [])
    assert [frame.time for frame in frames] == [1.7e9, 1700000000.005, 1700000000.01, 1700000000.015, 1700000000.02]


@pytest.mark.parametrize(("write", "before_packet"), [(pcap, 8), (pcapng, 24)])
def test_a_damaged_packet_costs_only_itself(write, before_packet):
    content = write(227, "<")
    start = content.index(b"\x98\x82\xd0\xf3") - before_packet
    frames, kinds = read(content[:start] + b"\xff" * 4 + content[start + 4 :])
    assert [frame[2:] for frame in frames] == FRAMES[:1] + FRAMES[2:]
    assert kinds == [NoticeKind.UNREADABLE, NoticeKind.DAMAGED]


def test_a_capture_of_ethernet_is_named():
    with pytest.raises(InputError, match="another network"):
        read(pcap(1, "<"))


@given(place=st.integers(4, 250), spoiled=st.binary(max_size=6), write=st.sampled_from([pcap, pcapng]))
def test_any_damage_to_a_capture_gives_no_traceback(place, spoiled, write):
    content = write(227, "<")
    try:
        assert len(read(content[:place] + spoiled + content[place + 3 :])[0]) <= len(FRAMES) + 1
    except InputError as error:
        assert "another network" in str(error)


def lines(first, last):
    return "".join(f"({number}.000001) can0 123#{number:04X}\n" for number in range(first, last)).encode()


def flushed_but_never_closed(content):
    stream = zlib.compressobj(wbits=31)
    return stream.compress(content) + stream.flush(zlib.Z_SYNC_FLUSH)


@pytest.mark.parametrize(
    ("content", "kinds"),
    [
        (gzip.compress(lines(0, 5)) + bytes(9) + gzip.compress(lines(5, 10)), []),
        (flushed_but_never_closed(lines(0, 10)), [NoticeKind.DAMAGED]),
        (flushed_but_never_closed(lines(0, 11)[:-3]), [NoticeKind.UNREADABLE, NoticeKind.DAMAGED]),
        (
            flushed_but_never_closed(lines(0, 6)[:-3]) + gzip.compress(lines(5, 10)),
            [NoticeKind.UNREADABLE, NoticeKind.DAMAGED],
        ),
    ],
    ids=["two members", "killed", "killed in a line", "killed, then added to"],
)
def test_a_gzip_gives_every_whole_line(content, kinds):
    frames, found = read(content)
    assert ([frame.data for frame in frames], found) == ([bytes([0, number]) for number in range(10)], kinds)
