"""The two charging profiles' values, and the [session] table in a profile of one's own."""

import re
from random import Random

import cantools
import pytest
from devices import every
from support import ROOT, found, judged

from canmon.errors import ProfileError
from canmon.protocol.decoder import decode
from canmon.protocol.registry import find_profile

# Payloads of real sessions, with what they are known to say.
READINGS = [
    ("182756F4#A510", {"MaxChargeVoltage": 426.1}),
    (
        "1C0656F4#7201DA052A02A510730803C60E",
        {"CellVoltLimit": 3.7, "CurrentLimit": -250.2, "RatedEnergy": 55.4, "VoltageLimit": 426.1, "TempLimit": 65}
        | {"StartSOC": 77.6, "StartVoltage": 378.2},
    ),
    (
        "1808F456#1C257C01DC05A00F",
        {"MaxOutputVoltage": 950, "MinOutputVoltage": 38, "MaxOutputCurrent": -250, "MinOutputCurrent": 0},
    ),
    ("181056F4#A510580E02", {"VoltageDemand": 426.1, "CurrentDemand": -32.8, "ChargeMode": 2}),
    (
        "1C1156F4#FE0E5A0E51414D2B00",
        {"PackVoltage": 383.8, "PackCurrent": -32.6, "MaxCellVolt": 3.37, "MaxCellGroup": 4, "SOC": 77}
        | {"RemainingTime": 43},
    ),
    ("1812F456#050F580E0000FD", {"OutputVoltage": 384.5, "OutputCurrent": -32.8, "ChargerPermits": 1}),
    (
        "181356F4#533606350F0010",
        {"MaxCellNo": 84, "MaxTemp": 4, "MaxTempProbe": 7, "MinTemp": 3, "MinTempProbe": 16, "BmsPermits": 1},
    ),
    ("101AF456#0400F0F0", {"ManualStop": 1, "FaultStop": 0}),
    ("101956F4#40000000", {"ChargerStopped": 1}),
    ("181C56F4#4D4D014E013536", {"EndSOC": 77, "EndMinCellVolt": 3.33, "EndMaxCellVolt": 3.34, "EndMaxTemp": 4}),
    ("181DF456#0000010001010101", {"TotalTime": 0, "Energy": 0.1}),
    ("081E56F4#F0F0F1FC", {"CcsTimeout": 1, "CstTimeout": 0}),
    ("081FF456#FCF0C4FC", {"BclTimeout": 1, "BcsTimeout": 0}),
    ("100#00000000B3016400", {"MaxBatteryVoltage": 435, "FullLevel": 100}),
    ("102#029A010E00C14900", {"TargetVoltage": 410, "CurrentRequest": 14, "ChargeLevel": 73, "ChargeEnabled": 1}),
    ("109#0279010E0105FF3C", {"OutputVoltage": 377, "OutputCurrent": 14, "RemainingSeconds": None, "Charging": 1}),
]


@pytest.mark.parametrize("frame, expected", READINGS)
def test_real_payloads_read_rightly(frame, expected):
    can_id, data = frame.split("#")
    extended = len(can_id) > 3
    message = find_profile("gbt27930" if extended else "chademo").route((int(can_id, 16), extended)).message
    values = {signal.name: signal.value(raw) for signal, raw in decode(message, bytes.fromhex(data)).raws.items()}
    assert expected.items() <= values.items()


@pytest.mark.parametrize("name", ["gbt27930", "chademo"])
def test_decoding_agrees_with_cantools(name):
    profile, random = find_profile(name), Random(1)
    for layout in cantools.database.load_file(profile.database_path, strict=False).messages:
        for data in (random.randbytes(layout.length) for _ in range(2)):
            raws = decode(profile.messages[layout.name], data).raws
            assert {signal.name: raw for signal, raw in raws.items()} == layout.decode(data, False, scaling=False)


def test_ones_throughout_are_no_alarm():
    for message in find_profile("gbt27930").messages.values():
        decoded = decode(message, b"\xff" * message.length)
        assert (decoded.alarms, decoded.problems) == ([], [])
        assert [signal.name for signal, raw in decoded.raws.items() if signal.unit and signal.value(raw)] == []


DBC = """VERSION ""
BU_: BMS Charger
BO_ 1 Hello: 1 Charger
BO_ 2 Ready: 1 BMS
 SG_ State : 0|8@1+ (1,0) [0|0] "" Charger
BO_ 3 Demand: 1 BMS
BO_ 4 Output: 1 Charger
BO_ 5 Stop: 1 BMS
 SG_ Full : 0|1@1+ (1,0) [0|0] "" Charger
"""


@pytest.fixture
def own(write):
    """The manual's example, with a change."""
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "charging.md").read_text("utf-8"), re.S)[1]
    write(DBC, "port.dbc")
    return lambda old="", new="": str(write(example.replace(old, new, 1), "port.toml"))


def test_the_manuals_example_follows_a_session(own):
    start = [(0, "001#00"), (1, "002#00"), (2, "002#01"), *every(0.1, "003#00", 5, 2.1)]
    snapshot = judged(start, every(0.1, "004#00", 5, 2.2), [(5, "005#01"), (30, "7FF#00")], profiles=[own()])
    assert snapshot.findings == []
    assert (
        snapshot.sessions[0].sentence == 'The BMS stopped charging, because it reported "Full". That is a normal end.'
    )
    assert found(judged(start, profiles=[own()])) == [("sequence", "Output")]


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        ('bms = "BMS"', 'bms = "Pack"', "session.bms: 'Pack' is not valid"),
        ('bms = "BMS"', 'bms = "Charger"', "must be another"),
        ("phases.charging", "phases.flow", "one must be named charging"),
        ('after = "Hello"', 'after = "Helo"', "Did you mean 'Hello'"),
        (", within_s = 5", "", "give both after and within_s"),
        ("within_s = 5", "within_s = 0", "must be at least"),
        ("State = 1", "Full = 1", "no signal is named 'Full'"),
        ("Output = 1", "Outpt = 1", "Did you mean 'Output'"),
        ("Output = { after", "Hello = { after", "is a step of handshake too"),
        ("Stop = {}", "Halt = {}", "Did you mean"),
        ("Stop = {}", "Stop = { was = { Full = 0 } }", "needs `when`"),
    ],
)
def test_a_mistake_is_named(own, old, new, complaint):
    with pytest.raises(ProfileError, match=complaint):
        find_profile(own(old, new))
