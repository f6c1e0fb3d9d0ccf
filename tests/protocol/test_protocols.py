"""The built-in profiles against the protocols' own tables and worked examples, and against cantools."""

import csv
from decimal import Decimal
from functools import cache
from random import Random

import cantools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, canmon, decoded

from canmon.protocol.decoder import decode
from canmon.protocol.registry import built_in_paths, find_profile

with (ROOT / "tests" / "protocol_tables.csv").open(encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file))
LEVELS = {
    "simple": ["critical", "major", "warning"],
    "swap": ["warning", "major", "critical"],
    "daly": ["warning", "critical", "critical"],
}
# Charging sessions have tests of their own.
PROFILES = [*(name for name in built_in_paths() if not find_profile(name).session_rules), "lv-deye"]


def payload_with(row, raw, background):
    start, bits = int(row["start"]), int(row["bits"].rstrip("s"))
    if row["order"] == "motorola":  # from the field's highest bit, down each byte and on to the next
        shift = 64 - (start // 8 * 8 + 7 - start % 8) - bits
        word = int.from_bytes(background.to_bytes(8, "little"), "big")
        return (word & ~((1 << bits) - 1 << shift) | raw << shift).to_bytes(8, "big")
    if row["order"] == "big" and bits > 8:
        raw = int.from_bytes(raw.to_bytes(bits // 8, "big"), "little")
    return (background & ~((1 << bits) - 1 << start) | raw << start).to_bytes(8, "little")


@pytest.mark.parametrize("profile", PROFILES)
def test_every_row_of_the_protocols_tables(profile):
    random = Random(1)
    rows = [row for row in ROWS if row["profile"] == profile]
    assert rows
    for row in rows:
        message = find_profile(profile).messages[row["message"]]
        assert (message.id, message.extended) == (int(row["id"], 16), len(row["id"]) > 5)
        assert (message.cycle_ms or 0, message.presence) == (int(row["cycle"]), row["presence"])
        (signal,) = (signal for signal in message.signals if signal.name == row["signal"])
        assert signal.unit == row["unit"]
        bits = int(row["bits"].rstrip("s"))
        invalid = [int(raw, 16) for raw in row["invalid"].split()]
        for raw in (1, (1 << bits) - 1, random.randrange(1, 1 << bits), *invalid):
            value = signal.value(signal.raw(payload_with(row, raw, random.getrandbits(64))))
            number = raw - (raw >> bits - 1 << bits) if row["bits"].endswith("s") else raw
            expected = None if raw in invalid else float(number * Decimal(row["scale"]) + Decimal(row["offset"]))
            assert value == expected, (row["signal"], raw)
        if row["alarm"]:
            for raw, severity in enumerate(LEVELS[profile] if row["alarm"] == "level" else [row["alarm"]], 1):
                alarms = decode(message, payload_with(row, raw, 0)).alarms
                assert [(alarm.signal, alarm.severity.word) for alarm in alarms] == [(row["signal"], severity)]


def test_no_profile_has_a_signal_that_its_table_lacks():
    for profile, name in {(row["profile"], row["message"]) for row in ROWS}:
        listed = {row["signal"] for row in ROWS if (row["profile"], row["message"]) == (profile, name)}
        assert {signal.name for signal in find_profile(profile).messages[name].signals} == listed


@cache
def oracle(profile):
    return cantools.database.load_file(ROOT / "profiles" / f"{profile}.dbc")


@pytest.mark.parametrize("profile", PROFILES)
@settings(max_examples=40)
@given(data=st.binary(min_size=8, max_size=8))
def test_decoding_agrees_with_cantools(profile, data):
    for layout in oracle(profile).messages:
        message = find_profile(profile).messages[layout.name]
        raws = decode(message, data).raws
        try:
            expected = layout.decode(data, decode_choices=False)
        except cantools.database.DecodeError:  # a page with no signals
            assert not any(signal.multiplexer for signal in raws)
            continue
        assert {signal.name for signal in (*raws, *message.validity)} == set(expected)
        for signal, raw in raws.items():
            assert signal.value(raw) == (None if raw in signal.invalid else pytest.approx(expected[signal.name]))


EXAMPLES = {
    "02F4 13 01 D7 11 33 XX 64 00": {"BattVolt": 27.5, "BattCurr": 56.7, "SOC": 51, "DischgTime": 100},
    "02F4 E1 00 8A 10 10 XX XX XX": {"BattVolt": 22.5, "BattCurr": 23.4, "SOC": 16, "DischgTime": "absent"},
    "04F4 8C 0A 05 92 09 08 XX XX": {"MaxCellVolt": 2700, "MaxCvNO": 5, "MinCellVolt": 2450, "MinCvNO": 8},
    "05F4 48 06 2F 01 3F XX XX XX": {
        "MaxCellTemp": 22,
        "MaxCtNO": 6,
        "MinCellTemp": -3,
        "MinCtNO": 1,
        "AvrgCellTemp": 13,
    },
    "18E5D0F3#88022618A60FF303": {
        "RatedCapacity": 648,
        "RatedVoltage": 618.2,
        "RatedEnergy": 400.6,
        "Chemistry": 3,
        "Cooling": 3,
    },
    "18E6D0F3#1080016000201925": {
        "CscCount": 16,
        "CellCount": 384,
        "ProbeCount": 96,
        "CellNominalVolt": 3.2,
        "CellMinVolt": 2.5,
        "CellMaxVolt": 3.7,
    },
    "1881D0F3#0D0C010000000000": {"Life": 12, "HvState": 0, "PlugConnected": 1},
    "1882D0F3#5FF71027401F401F": {
        "SOC": 38.0,
        "SOH": 98.8,
        "PackCurrent": 0,
        "MaxRegenCurrent": 800,
        "MaxDischargeCurrent": 800,
    },
    "1883D0F3#204ED12CB7180000": {
        "InsulationPos": 20000,
        "InsulationNeg": 11473,
        "PackVoltage": 632.7,
        "LinkVoltage": 0,
    },
    "1885D0F3#DB0C0506D90CFFFF": {"MaxCellVolt": 3.291, "MaxCellCsc": 5, "MaxCellNo": 6, "MeanCellVolt": 3.289},
    "18C1D0F3#6B0EDA0CDA0CD70C": {"FrameNo": 107, "Csc": 14, "Cell1": 3.29, "Cell2": 3.29, "Cell3": 3.287},
    "1882D0F3#FFFFFFFFFFFFFFFF": {"SOC": None, "PackCurrent": None},
    "1806E5F4#0C81024600000000": {"MaxVoltage": 320.1, "MaxCurrent": 58.2},
    "3F4#0C81024600000000": {"MaxVoltage": 320.1},
    "3E5#0C81024600000000": {"OutputVoltage": 320.1, "OutputCurrent": 58.2, "Temperature": -40},
    "35A#AAAAAAAAFFFFFFFF": {"GeneralAlarm": 2, "GeneralWarning": 3},
    "1DB#0460C52A00023141": {"PackCurrent": 17.5, "PackVoltage": 394.0, "Counter": 1},
    "1DB#7FE0FFC67F00000D": {"PackCurrent": None, "PackVoltage": None},
    "55B#E7800000E18011B4": {"SOC": 92.6},
    "18904001#01070000753002BC": {"PackVoltage": 26.3, "PackCurrent": 0, "SOC": 70},
    "18914001#0CE0010CDE04FFFF": {"MaxCellVolt": 3296, "MaxCellNo": 1, "MinCellVolt": 3294, "MinCellNo": 4},
    "313#146EFDCA00DD4F63": {"PackVoltage": 52.3, "PackCurrent": -56.6, "Temperature": 22.1, "SOC": 79, "SOH": 99},
    "311#0238082408240163": {"ChargeVoltage": 56.8, "ChargeCurrentLimit": 208.4, "State": 3, "ChargeAllowed": 1},
    "355#4300": {"SOC": 67, "SOH": "absent"},
}


def test_worked_examples():
    lines = decoded(*EXAMPLES)
    for line, expected in zip(lines, EXAMPLES.values(), strict=True):
        assert {name: line["signals"].get(name, "absent") for name in expected} == expected
        assert line["alarms"] == line["problems"] == []
    assert lines[4]["labels"]["Chemistry"] == "LFP"


@pytest.mark.parametrize(
    ("data", "alarms"),
    [
        ("43 00 20 00", [(1, 3, "warning"), (4, 1, "critical"), (11, 2, "major")]),
        ("00 00 30 00", [(11, 3, "warning")]),
        ("0F 00 00 00", [(1, 3, "warning"), (2, 3, "warning")]),
        ("00 C0 03 00", [(8, 3, "warning"), (9, 3, "warning")]),
    ],
)
def test_worked_alarm_examples(data, alarms):
    (line,) = decoded(*f"07F4 {data} XX XX XX XX".split())
    assert [(int(a["text"].split()[0][1:]), a["level"], a["severity"]) for a in line["alarms"]] == alarms


def test_the_two_chargers_read_one_flag_differently():
    frame = "18FF50E5#0C81024610000000"
    assert decoded("--profile", "obc", frame)[0]["alarms"][0]["signal"] == "OutputUnderVolt"
    assert decoded("--profile", "elcon", frame)[0]["alarms"][0]["signal"] == "CommTimeout"


def test_profiles_lists_them_and_their_signals():
    assert all(name in canmon("profiles").stdout for name in ("simple", "swap", "obc", "elcon", "jk", "lv"))
    sheet = canmon("profiles", "swap").stdout
    assert all(row["signal"] in sheet for row in ROWS if row["profile"] == "swap")
