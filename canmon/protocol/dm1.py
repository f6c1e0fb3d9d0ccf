"""J1939's DM1: the trouble codes that are active at its sender."""

from typing import NamedTuple

from canmon.protocol import j1939
from canmon.protocol.alarm import Severity
from canmon.protocol.message import OPTIONAL, Message
from canmon.protocol.signal import Signal

PGN = 0xFECA

_PRIORITY = 6
_LAMPS = {
    "ProtectLamp": "protect lamp",
    "AmberLamp": "amber lamp",
    "RedStopLamp": "red stop lamp",
    "MalfunctionLamp": "malfunction lamp",
}
_NO_FAULT = (b"\x00\x00\x00", b"\xff\xff\xff")  # whatever the count says
_FAILURE_MODES = {
    0: "far too high",
    1: "far too low",
    2: "erratic",
    3: "voltage high",
    4: "voltage low",
    5: "open circuit",
    6: "current high",
    7: "no mechanical response",
    8: "bad frequency",
    9: "bad update rate",
    10: "bad rate of change",
    11: "cause unknown",
    12: "bad device",
    13: "out of calibration",
    14: "special instructions",
    15: "slightly high",
    16: "moderately high",
    17: "slightly low",
    18: "moderately low",
    19: "bad network data",
    20: "drifted high",
    21: "drifted low",
    31: "condition exists",
}


class TroubleCode(NamedTuple):
    signal: str
    severity: Severity
    text: str


def include_in(messages: dict[str, Message]) -> None:
    """A J1939 database gets DM1 whether it describes it or not. Any sender may send it early, or only with a fault."""
    groups = [message for message in messages.values() if message.by_pgn]
    described = [message for message in groups if j1939.pgn_of(message.id) == PGN]
    if groups and not described:
        name = "DM1" if "DM1" not in messages else f"DM1_{PGN:X}"
        lamps = [
            Signal(lamp, name, 2 * index, 2, labels={0: "off", 1: "on"}, invalid=frozenset({3}))
            for index, lamp in enumerate(_LAMPS)
        ]
        can_id = j1939.make_id(_PRIORITY, PGN, j1939.source_of(groups[0].id), j1939.EVERYONE)
        messages[name] = Message(name, can_id, True, 8, lamps, by_pgn=True)
        described = [messages[name]]
    for message in described:
        message.trouble_codes = message.short_frames = True
        message.cycle_ms = message.timeout_ms = None
        message.presence = OPTIONAL


def trouble_codes(data: bytes) -> list[TroubleCode]:
    """Each fault once; or, where there is none, each lamp that is on. The lamps are shared by all faults."""
    lit = [name for index, name in enumerate(_LAMPS) if data and data[0] >> 2 * index & 3 == 1]
    codes = {}
    for start in range(2, len(data) - 3, 4):
        fault = data[start : start + 4]
        if fault[:3] in _NO_FAULT:
            continue
        spn, fmi = fault[0] | fault[1] << 8 | fault[2] >> 5 << 16, fault[2] & 31
        text = f"SPN {spn} FMI {fmi}" + (f" ({_FAILURE_MODES[fmi]})" if fmi in _FAILURE_MODES else "")
        if fault[3] & 0x80:
            text += f", or another SPN in an older byte order: raw {fault.hex(' ').upper()}"
        codes[spn, fmi] = TroubleCode(f"SPN{spn}_FMI{fmi}", _severity(lit), text)
    if codes:
        return list(codes.values())
    return [TroubleCode(name, _severity([name]), f"The {_LAMPS[name]} is on, with no trouble code") for name in lit]


def _severity(lit: list[str]) -> Severity:
    if "RedStopLamp" in lit:
        return Severity.CRITICAL
    return Severity.MAJOR if lit else Severity.WARNING
