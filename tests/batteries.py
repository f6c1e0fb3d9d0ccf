"""Traffic of the storage batteries and second-life packs, from their protocols' tables."""

from random import Random

from crccheck.crc import Crc
from devices import every, little

_LEAF_CRC = Crc(8, 0x85)


def rounds(frames, end, cycle=1.0, start=0.0):
    """The frames in turn, 10 ms apart."""
    return [entry for turn, frame in enumerate(frames) for entry in every(cycle, frame, end, start + turn / 100)]


def lv_frames(volts=5264, charge_volts=568, name="PYLON", amps=-70, alarms="0000000001504E00"):
    """`volts`, `charge_volts` and `amps` are raw values."""
    return [
        f"351#{little(charge_volts, 1000, 1000, 0)}",
        "355#40006300",
        f"356#{little(volts, amps & 0xFFFF, 215)}",
        f"359#{alarms}",
        *([f"35E#{name.encode('latin-1').hex()}"] if name else []),
    ]


def leaf_frame(can_id, seven_bytes, count):
    data = bytearray.fromhex(seven_bytes)
    data[6] |= count % 4
    return f"{can_id}#{data.hex()}{_LEAF_CRC.calc(data):02x}".upper()


def leaf(end, start=0.0, pack="0460C52A000230", soc="E7800000E18010", count=lambda n: n):
    return [
        *every(0.01, lambda n: leaf_frame("1DB", pack, count(n)), end, start),
        *every(0.01, lambda n: leaf_frame("1DC", "6E0F0FFD000000", count(n)), end, start + 0.002),
        *every(0.1, lambda n: leaf_frame("55B", soc, count(n)), end, start + 0.004),
        *every(0.5, "5BC#50000000C6000000", end, start + 0.006),
    ]


def growatt_frames(pack="146EFDCA00DD4F63", alarms="0000000001000000"):
    return ["311#0238082408240163", f"312#{alarms}", f"313#{pack}"]


DALY_REPLIES = {
    0x90: ["01070000753002BC"],
    0x91: ["0CE0010CDE04FFFF"],
    0x93: ["0001014500022858"],
    0x94: ["0502000000000040"],
    0x95: ["010CE00CDF0CDF00", "020CDE0CE00CDF00"],
    0x98: ["0000000000000000"],
}


def daly(times, replies=DALY_REPLIES, address=1, answers=lambda time, command: True):
    """A host's round at each of the times."""
    stream = []
    for time in times:
        for turn, (command, pages) in enumerate(replies.items()):
            asked = time + turn / 100
            stream.append((asked, f"18{command:02X}{address:02X}40#0000000000000000"))
            if answers(time, command):
                reply = f"18{command:02X}40{address:02X}"
                stream += [(asked + (page + 1) / 1000, f"{reply}#{data}") for page, data in enumerate(pages)]
    return stream


def car(end, ids=("0A8", "130")):
    """Noise on each ID, ten times a second."""
    return [
        entry
        for can_id in ids
        for entry in every(0.1, lambda n, i=can_id: f"{i}#{Random(f'{i}{n}').randbytes(8).hex().upper()}", end)
    ]
