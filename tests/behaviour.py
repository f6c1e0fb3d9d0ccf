"""Devices whose values follow functions of time, built from the protocols' tables."""

import struct

from devices import SERIAL, every, little, truck, without


def steps(*pairs):
    """steps(30, (10, 5)) is 30 until 10 s, and then 5."""
    first, *later = pairs
    return lambda time: next((value for since, value in reversed(later) if time >= since), first)


def _at(value, time):
    return value(time) if callable(value) else value


def following(cycle, can_id, payload, end, start=0.0):
    return [(time, f"{can_id}#{payload(time)}") for time, _ in every(cycle, f"{can_id}#", end, start)]


def _packed(form, time, *values):
    return struct.pack(form, *(round(_at(value, time) * factor) for value, factor in values)).hex().upper()


def commanded_charger(end, volts=330, amps=10, max_volts=360, max_amps=10, control=0):
    return [
        *following(1, "1806E5F4", lambda t: _packed(">HHB3x", t, (max_volts, 10), (max_amps, 10), (control, 1)), end),
        *following(1, "18FF50E5", lambda t: _packed(">HH", t, (volts, 10), (amps, 10)) + "000A0046", end, 0.4),
    ]


def storage_pack(end, charging=0, soc=50, volts=52, charge_limit=100, discharge_limit=100, start=0.0):
    limits = ((56.8, 10), (charge_limit, 10), (discharge_limit, 10), (45, 10))
    return [
        *following(1, "351", lambda t: _packed("<HhhH", t, *limits), end, start),
        *following(1, "355", lambda t: _packed("<HH", t, (soc, 1), (100, 1)), end, start + 0.01),
        *following(1, "356", lambda t: _packed("<hhh", t, (volts, 100), (charging, 10), (22, 10)), end, start + 0.02),
        *every(1, "359#0000000001504E", end, start + 0.03),
    ]


def working_truck(end, start=0.0, serial=SERIAL, amps=0, soc=38, level=3290, offsets=None, stated=None, lag=0.0):
    """Cells are `level` mV and their `offsets`, by number from 1. The extremes cover those in `stated`, or else all."""
    offsets = offsets or {}
    stated = offsets if stated is None else stated

    def extreme(pick):
        return lambda t: (
            little(round(_at(level, t) + pick(0, 4, *(_at(each, t) for each in stated.values())))) + "0101FFFFFFFF"
        )

    def cells(n, time):
        numbers = range(n % 128 * 3 + 1, n % 128 * 3 + 4)
        then = time - _at(lag, time)
        millivolts = (round(_at(level, then) + _at(offsets.get(cell, cell % 5), time)) for cell in numbers)
        return f"18C1D0F3#{n % 128 + 1:02X}{n % 128 // 8 + 1:02X}{little(*millivolts)}"

    def pack(time):
        return f"{round(_at(soc, time) / 0.4):02X}F7{little(round((_at(amps, time) + 1000) * 10))}401F401F"

    stream = truck(end, start, serial, jitter=0.002)
    for can_id in ("1882", "1885", "1886", "18C1"):
        stream = without(stream, can_id)
    return [
        *stream,
        *following(0.1, "1882D0F3", pack, end, start + 0.01),
        *following(0.1, "1886D0F3", extreme(min), end, start + 0.02),
        *following(0.1, "1885D0F3", extreme(max), end, start + 0.05),
        *((time, cells(n, time)) for n, (time, _) in enumerate(every(0.1, "18C1D0F3#", end, start + 0.07))),
    ]


def texts(snapshot, kind):
    return [finding.text for finding in snapshot.findings if finding.kind == kind]
