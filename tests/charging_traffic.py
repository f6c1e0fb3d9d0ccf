"""Charging sessions put together from the protocols' tables and examples, without canmon's own simulator."""

from devices import every

BRM = "01010003F00A001844454D4F0100000027051438010001FF" + b"LTESTVIN000000001".hex().upper() + "FF" * 8
BCP, CML = "7201DA052A02A510730803C60E", "1C257C01DC05A00F"
BCL, BCS, CCS, BSM = "A510580E02", "FE0E5A0E51414D2B00", "050F580E0000FD", "533606350F0010"
BSD, CSD = "4D4D014E013536", "0000010001010101"
SOC_REACHED, MANUAL_STOP, ECHO = "010000F0", "0400F0F0", "400000F0"


def transfer(time, pgn, data, source="F4", destination="56"):
    """By RTS/CTS, or by BAM to FF."""
    size = len(data) // 2
    count = -(-size // 7)
    tail = f"{size.to_bytes(2, 'little').hex()}{count:02X}FF{pgn.to_bytes(3, 'little').hex()}".upper()
    forth, back = destination + source, source + destination
    packets = [f"1CEB{forth}#{n + 1:02X}{data[14 * n : 14 * n + 14].ljust(14, 'F')}" for n in range(count)]
    frames = [f"1CEC{forth}#10{tail}", f"1CEC{back}#11{count:02X}01FFFF{tail[-6:]}", *packets, f"1CEC{back}#13{tail}"]
    if destination == "FF":
        frames = [f"1CEC{forth}#20{tail}", *packets]
    return [(time + 0.001 * n, frame) for n, frame in enumerate(frames)]


def transfers(cycle, pgn, data, start, end, **addresses):
    return [frame for time, _ in every(cycle, "", end, start) for frame in transfer(time, pgn, data, **addresses)]


def handshake(start, end):
    return every(0.25, "1826F456#010100", end, start) + every(0.25, "182756F4#A510", end, start + 0.02)


def preparation(start, brm=BRM):
    """Identification and configuration, in 3 s."""
    return [
        (start, "1801F456#0001000000FFFFFF"),
        *transfer(start + 0.05, 0x0200, brm),
        (start + 0.25, "1801F456#AA01000000FFFFFF"),
        *transfer(start + 0.3, 0x0600, BCP),
        *every(0.25, f"1808F456#{CML}", start + 1.5, start + 0.5),
        *every(0.25, "100956F4#00", start + 1.5, start + 0.55),
        *every(0.25, "100956F4#AA", start + 3, start + 1.55),
        *every(0.25, "100AF456#00", start + 2.9, start + 1.6),
        (start + 2.99, "100AF456#AA"),
    ]


def charging(start, end, ccs_cycle=0.05):
    return [
        *every(0.05, f"181056F4#{BCL}", end, start),
        *transfers(0.25, 0x1100, BCS, start + 0.01, end),
        *every(ccs_cycle, f"1812F456#{CCS}", end, start + 0.02),
        *every(0.25, f"181356F4#{BSM}", end, start + 0.03),
    ]


def stop(time, bst=SOC_REACHED, cst=ECHO, by="bms"):
    late = 0.005
    return [
        *every(0.01, f"101956F4#{bst}", time + 0.05, time + late * (by != "bms")),
        *every(0.01, f"101AF456#{cst}", time + 0.05, time + late * (by == "bms")),
    ]


def totals(time):
    return [(time, f"181C56F4#{BSD}"), (time + 0.05, f"181DF456#{CSD}")]


def session(start=0.0, seconds=8, brm=BRM, **stopping):
    """Current flows from 4 s after the start."""
    end = start + 4 + seconds
    before = handshake(start, start + 1) + preparation(start + 1, brm)
    return before + charging(start + 4, end) + stop(end, **stopping) + totals(end + 0.1)


def others(end):
    """Something else on the bus, which shows that time goes on."""
    return every(0.5, "18AA0102#00", end)


def vehicle(start, end, faults="00", status="01", level=0x49, cycle=0.1):
    return [
        *every(cycle, "100#00000000B3016400", end, start),
        *every(cycle, "101#00FF3C0000000000", end, start + 0.01),
        *every(cycle, f"102#029A010E{faults}{status}{level:02X}00", end, start + 0.02),
    ]


def charger(start, end, status="05", amps=14):
    return every(0.1, "108#00F4017DB3010000", end, start + 0.04) + every(
        0.1, f"109#027901{amps:02X}01{status}FF3C", end, start + 0.05
    )


def chademo_start(start=0.0, seconds=6):
    """Up to the stop. Current flows from 2 s after the start."""
    end = start + 2 + seconds
    return [
        *vehicle(start, start + 1, status="08", level=3),
        *vehicle(start + 1, end),
        *charger(start, start + 2, "20", amps=5),
        *charger(start + 2, end),
    ]
