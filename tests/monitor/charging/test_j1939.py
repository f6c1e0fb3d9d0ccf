"""A user's own J1939 database: matching by PGN, long messages and DM1."""

import pytest
from charging_traffic import transfer, transfers
from devices import every, note, without
from support import decoded, found, judged, log_text

PLAIN = """VERSION ""
BU_: BMS Motor
BO_ 2566852862 Status: 8 BMS
 SG_ Soc : 0|8@1+ (0.5,0) [0|100] "%" Vector__XXX
BO_ 2566852643 SpareStatus: 8 BMS
 SG_ Spare : 0|8@1+ (1,0) [0|0] "" Vector__XXX
BO_ 2566853118 Cells: 12 BMS
 SG_ Cell1 : 0|16@1+ (0.001,0) [0|0] "V" Vector__XXX
 SG_ Cell6 : 80|16@1+ (0.001,0) [0|0] "V" Vector__XXX
BO_ 2565865214 Limits: 8 BMS
 SG_ MaxAmps : 0|16@1+ (0.1,0) [0|0] "A" Vector__XXX
BO_ 2566856958 Speed: 8 Motor
 SG_ Rpm : 0|16@1+ (1,0) [0|0] "" Vector__XXX
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_DEF_ "ProtocolType" STRING ;
BA_DEF_DEF_ "ProtocolType" "";
BA_ "GenMsgCycleTime" BO_ 2566852862 100;
BA_ "GenMsgCycleTime" BO_ 2566853118 500;
BA_ "GenMsgCycleTime" BO_ 2565865214 100;
"""
J1939 = PLAIN + 'BA_ "ProtocolType" "J1939";\n'
CELLS = "E50CE60CE70CE80CE90CEA0C"
SOC = 'format = 2\n[summary]\nsoc = "Soc"\n'


@pytest.fixture
def truck(write):
    write(SOC, "truck.toml")
    return [str(write(J1939, "truck.dbc"))]


def pack(source, end=3, soc="7C"):
    cells = transfers(0.5, 0xFF11, CELLS, 0.01, end, source=source, destination="FF")
    return every(0.1, f"0CFF10{source}#{soc}FFFFFFFFFFFFFF", end) + cells


def dm1(time, data):
    return [(time, f"18FECA21#{data}")] if len(data) == 16 else transfer(time, 0xFECA, data, "21", "FF")


def test_each_source_is_a_device(truck):
    snapshot = judged(pack("21"), pack("22", soc="60"), profiles=truck)
    assert [(device.address, device.summary["soc"]) for device in snapshot.devices] == [(0x21, 62), (0x22, 48)]
    assert snapshot.findings == [] and all(state.message for state in snapshot.messages)


def test_a_database_that_does_not_say_j1939_matches_whole_ids(write):
    assert found(judged(pack("21"), profiles=[str(write(PLAIN, "plain.dbc"))])) == [("no_data", None)]


def test_stated_addresses_leave_only_the_priority_free(write):
    write("addresses = [0xFE, 0xFF]\n" + SOC, "truck.toml")
    snapshot = judged(pack("21"), pack("FE"), profiles=[str(write(J1939, "truck.dbc"))])
    assert [device.address for device in snapshot.devices] == [0xFE]


def test_a_message_to_two_destinations_is_timed_for_each(truck):
    limits = every(0.1, "18EF2721#DC05FFFFFFFFFFFF", 3) + every(0.1, "18EF2821#DC05FFFFFFFFFFFF", 3, 0.003)
    assert judged(pack("21"), limits, profiles=truck).findings == []


def test_a_change_of_priority_is_no_timeout(truck):
    frames = [(time, text.replace("0CFF10", "18FF10") if time > 1 else text) for time, text in pack("21")]
    assert judged(frames, profiles=truck).findings == []


def test_a_source_owes_only_its_own_nodes_messages(write):
    write('format = 2\n[messages]\n"S[tp][ae]*" = { presence = "required" }\nLimits.presence = "required"', "t.toml")
    motor = every(0.1, "18FF2030#0000FFFFFFFFFFFF", 8)
    snapshot = judged(pack("21", 8), motor, [(1, "18FECA40#00FF00000000FFFF")], profiles=[str(write(J1939, "t.dbc"))])
    assert [(f.kind, f.subject.message, f.subject.device) for f in snapshot.findings] == [("missing", "Limits", "t 21")]


def test_decode_adds_one_line_for_a_whole_message(truck):
    frames = [(0, "0CFF1023#05"), *transfer(1, 0xFF11, CELLS, "21", "FF"), *transfer(2, 0xFF11, CELLS, "22", "FF")[:2]]
    lines = decoded("--profile", *truck, input=log_text(frames))
    assert [line["message"] for line in lines] == ["SpareStatus", "TP.CM", "TP.DT", "TP.DT", "Cells", "TP.CM", "TP.DT"]
    whole = lines[4]
    assert (whole["time"], whole["data"], whole["address"]) == (1.002, CELLS, 0x21)
    assert whole["signals"] == {"Cell1": 3.301, "Cell6": 3.306}


def test_a_broken_transfer_is_one_finding_unless_frames_were_lost(truck):
    frames = without(pack("21"), "1CEBFF21#02", 1, 1.2)
    snapshot = judged(frames, profiles=truck)
    assert found(snapshot) == [("transport", "Cells")] and "packet 2 of 2" in snapshot.findings[0].text
    assert found(judged(frames, note(1.02, "loss", frames=1), profiles=truck)) == [("loss", None)]


def test_a_broken_transfer_of_an_unknown_group_names_its_pgn(truck):
    (finding,) = judged(pack("21"), transfer(0.1, 0xFEE3, CELLS, "30", "FF")[:2], profiles=truck).findings
    assert finding.kind == "transport" and "0xFEE3" in finding.text


def test_trouble_codes_are_alarms_until_a_whole_dm1_lacks_them(truck):
    codes = dm1(0.2, "04FFA8000103FFFF") + dm1(0.3, "14FFA800010300F0E201") + dm1(2.2, "04FF00F0E201FFFF")
    snapshot = judged(pack("21", 12), codes, profiles=truck)
    assert {(f.subject.message, f.signal, f.severity.word, f.active, f.count) for f in snapshot.findings} == {
        ("DM1", "SPN168_FMI1", "critical", False, 1),
        ("DM1", "SPN520192_FMI2", "critical", True, 1),
    }
    assert [(alarm.severity.word, alarm.text) for alarm in snapshot.devices[0].alarms] == [
        ("major", "SPN 520192 FMI 2 (erratic)")
    ]


def test_a_dm1_that_the_database_describes_is_not_timed(write):
    described = J1939.replace(
        "BA_DEF_ BO_", 'BO_ 2566834942 DM1: 22 BMS\n SG_ Fifth : 144|32@1+ (1,0) [0|0] "" BMS\nBA_DEF_ BO_'
    )
    path = write(described + 'BA_ "GenMsgCycleTime" BO_ 2566834942 1000;\n', "truck.dbc")
    codes = dm1(0.2, "00FF00000000FFFF") + dm1(0.3, "00FFA8000103FFFF")
    assert found(judged(pack("21", 9), codes, profiles=[str(path)])) == [("alarm", "DM1")]


def test_packets_from_both_sides_of_a_loss_make_no_message(truck):
    first, second = (transfer(time, 0xFF11, CELLS, "21", "FF") for time in (1, 1.5))
    snapshot = judged(without(pack("21"), "1CE"), first[:2], note(1.5, "loss", frames=3), second[2:], profiles=truck)
    assert "Cells" not in [state.subject.message for state in snapshot.messages]
