"""Traffic put together from the protocols' tables and examples, without canmon's own simulator."""

import json
import math
from functools import reduce
from operator import xor
from random import Random

BATT_ST, CELL_VOLT, CELL_TEMP = "1301D71133006400", "8C0A059209080000", "48062F013F000000"
OBC_COMMAND, OBC_STATUS = "0C81024600000000", "0C7F0244000A0041"
SERIAL = "001PB0EF00000001"


def every(cycle, frame, end, start=0.0, jitter=0.002):
    """`frame` is "ID#DATA", or a function that makes it from the frame's number."""
    random = Random(f"{cycle}{frame if isinstance(frame, str) else frame(0)}")
    return [
        (start + (n + random.uniform(0, jitter)) * cycle + 0.001, frame if isinstance(frame, str) else frame(n))
        for n in range(math.ceil(round((end - start) / cycle, 6)))
    ]


def without(stream, can_id, start=0.0, end=math.inf):
    return [entry for entry in stream if not (entry[1].startswith(can_id) and start <= entry[0] < end)]


def until(stream, end):
    return [entry for entry in stream if entry[0] < end]


def changed(stream, can_id, data, start, end):
    """`data` is hex, or a function of the hex that was there."""
    return [
        (time, f"{can_id}#{data if isinstance(data, str) else data(text.partition('#')[2])}")
        if text.startswith(can_id) and start <= time < end
        else (time, text)
        for time, text in stream
    ]


def shifted(stream, can_id, by, start, end=math.inf):
    return [(time + by * (text.startswith(can_id) and start <= time < end), text) for time, text in stream]


def on(channel, stream):
    return [(time, text, channel) for time, text in stream]


def note(time, kind, **fields):
    return [(time, f"# canmon {json.dumps({'kind': kind, 'time': time, 'channel': 'can0', 'text': 'test', **fields})}")]


def with_checksum(seven_bytes):
    return f"{reduce(xor, bytes.fromhex(seven_bytes)):02X}{seven_bytes}"


def little(*values, size=2):
    return b"".join(value.to_bytes(size, "little") for value in values).hex().upper()


def simple_pack(end, start=0.0, address=0, cycles=(0.02, 0.1, 0.1)):
    frames = zip((0x2F4, 0x4F4, 0x5F4), (BATT_ST, CELL_VOLT, CELL_TEMP), cycles, strict=True)
    return [
        entry for can_id, data, cycle in frames for entry in every(cycle, f"{can_id + address:03X}#{data}", end, start)
    ]


def jk_pack(end):
    return [
        *changed(simple_pack(end, cycles=(0.1, 0.1, 1)), "4F4", "F30C10E40C010000", 0, end + 1),
        *every(0.2, "18F128F4#8B01900100000000", end, 0.15),
        *every(0.5, f"1806E5F4#{OBC_COMMAND}", end),
        *(
            entry
            for page in range(4)
            for entry in every(1.5, f"18E{page}28F4#{little(*range(3300 + 4 * page, 3304 + 4 * page))}", end, 0.3)
        ),
    ]


def lv_pack(end):
    frames = ("351#480200050005AE01", "355#43006400", "356#BE14F9FF8C00", "35A#AAAAAAAAAAAAAAAA")
    return [entry for frame in (*frames, "35E#4259442020") for entry in every(0.76, frame, end)]


def charger(end, address="E5"):
    return every(1, f"1806{address}F4#{OBC_COMMAND}", end) + every(1, f"18FF50{address}#{OBC_STATUS}", end, 0.3)


def truck(end, start=0.0, serial=SERIAL, millivolts=lambda cell: 3286 + cell % 5, jitter=0.12):
    """A parked truck with 16 CSCs of 24 cells. Its gaps stray by up to 12 %, as a real one's do."""
    text = serial.encode("latin-1").ljust(27, b"\xff").hex().upper()
    serial_parts = (f"{len(serial) << 3 | 1:02X}{text[:12]}", text[12:26], text[26:40], text[40:])

    def cells(n):
        page = n % 128
        return (
            f"18C1D0F3#{page + 1:02X}{page // 8 + 1:02X}{little(*(millivolts(3 * page + slot) for slot in range(3)))}"
        )

    streams = [
        (0.1, "1880D0F3#0150550100000100"),
        (0.1, lambda n: f"1881D0F3#{with_checksum(f'{n % 15:02X}010000000000')}"),
        (0.1, "1882D0F3#5FF71027401F401F"),
        (0.1, "1883D0F3#204ED12CB7180000"),
        (0.1, "1884D0F3#4E4B4C05060603FF"),
        (0.1, "1885D0F3#DB0C0506D90CFFFF"),
        (0.1, "1886D0F3#D60C0818FFFFFFFF"),
        (0.1, cells),
        (0.2, lambda n: f"18C2D0F3#{n % 16 + 1:02X}{n % 16 + 1:02X}4C4C4C4C4C4C"),
        *((1, f"18E{number}D0F3#{with_checksum(part)}") for number, part in enumerate(serial_parts, 1)),
        (0.1, "18E5D0F3#88022618A60FF303"),
        (0.1, "18E6D0F3#1080016000201925"),
        *((10, f"18F{number}D0F3#102700102700E803") for number in (1, 2, 3)),
    ]
    return [
        entry for cycle, frame in streams for entry in every(cycle, frame, end, start, jitter * min(1, 0.1 / cycle))
    ]


def truck_alarm(stream, bit, value, start, end):
    def raised(data):
        word = int.from_bytes(bytes.fromhex(data), "little") | value << bit
        return with_checksum(little(word, size=8)[2:])

    return changed(stream, "1881D0F3", raised, start, end)
