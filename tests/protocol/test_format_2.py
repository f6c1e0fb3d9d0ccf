"""What format 2 adds to a profile, as far as single frames show it."""

import pytest
from crccheck import crc
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, judged

from canmon.errors import ProfileError
from canmon.protocol.checksums import Crc
from canmon.protocol.decoder import decode
from canmon.protocol.registry import find_profile

DBC = """VERSION ""
BU_: BMS
BO_ 256 Status: 8 BMS
 SG_ Mode : 0|8@1+ (1,0) [0|0] "" BMS
 SG_ Volts : 8|16@1- (0.01,0) [0|0] "V" BMS
 SG_ Hot : 24|1@1+ (1,0) [0|0] "" BMS
 SG_ Crc : 55|16@0+ (1,0) [0|0] "" BMS
BO_ 257 Nested: 8 BMS
 SG_ Last m1 : 56|8@1+ (1,0) [0|0] "" BMS
 SG_ Outer M : 0|8@1+ (1,0) [0|0] "" BMS
 SG_ Inner m0M : 8|8@1+ (1,0) [0|0] "" BMS
 SG_ Deep m2 : 16|8@1+ (1,0) [0|9] "" BMS
SG_MUL_VAL_ 257 Last Outer 1-1;
SG_MUL_VAL_ 257 Inner Outer 0-0;
SG_MUL_VAL_ 257 Deep Inner 2-3;
"""


@pytest.fixture
def load(write):
    write(DBC, "own.dbc")
    return lambda toml: find_profile(str(write(toml, "own.toml")))


def values(message, data):
    return {signal.name: signal.value(raw) for signal, raw in decode(message, bytes.fromhex(data)).raws.items()}


CATALOGUE = [crc.Crc8SaeJ1850, crc.Crc8Maxim, crc.Crc16Modbus, crc.Crc16CcittFalse, crc.Crc16Riello, crc.Crc32]


@pytest.mark.parametrize("known", CATALOGUE)
@settings(max_examples=25, derandomize=True)
@given(data=st.binary(max_size=64))
def test_a_crc_agrees_with_crccheck(known, data):
    ours = Crc(known.width(), known.poly(), known.initvalue(), known.reflect_input(), known.xor_output())
    assert ours(data) == known.calc(data)


def test_a_wide_crc_covers_the_bytes_that_it_names(load):
    rule = '{ signal = "Crc", method = "crc", polynomial = 0x1021, initial = 0xFFFF, bytes = [1, 4] }'
    message = load(f"[messages]\nStatus.checksum = {rule}").messages["Status"]
    good = bytes.fromhex("AA01020304BB") + crc.Crc16CcittFalse.calcbytes(bytes.fromhex("01020304"))
    for index in range(8):
        spoiled = good[:index] + bytes([good[index] ^ 1]) + good[index + 1 :]
        assert bool(decode(message, spoiled).problems) == (index not in (0, 5))
    assert message.checksum.sealed(good[:6] + b"\0\0") == good


@pytest.mark.parametrize(
    ("condition", "holding"),
    [
        ("{ Mode = 1 }", ["01E803", "010080", "01"]),
        ("{ Mode = [0, 2] }", ["00E803", "022C01"]),
        ("{ Mode = 1, Volts = { min = 10 } }", ["01E803"]),
        ('[{ Volts = "invalid" }, { Volts = "absent" }]', ["010080", "01"]),
        ("{ Volts = { raw = 0x8000 } }", ["010080"]),
        ('{ Volts = { max = 1.5, of = "Mode" } }', ["022C01"]),
    ],
)
def test_conditions(load, condition, holding):
    sleep = load(f"[invalid]\nVolts = 0x8000\n[states]\nsleep = {condition}").sleep
    payloads = ["00E803", "01E803", "022C01", "010080", "01"]
    assert [data for data in payloads if sleep.holds_in(bytes.fromhex(data))] == holding


def test_a_signal_that_its_own_frame_voids_is_left_out_with_its_alarm(load):
    message = load('[signals]\nHot.valid_while = { Mode = 1 }\n[alarms]\nHot = "major"').messages["Status"]
    assert [len(decode(message, bytes([mode, 0, 0, 1, 0, 0, 0, 0])).alarms) for mode in (0, 1)] == [0, 1]


def test_signals_can_be_corrected(load):
    message = load("[signals]\nStatus.Volts = { scale = 0.1, signed = false, possible = [0, 1500] }").messages["Status"]
    assert values(message, "00FFFF0000000000")["Volts"] == 6553.5
    assert decode(message, bytes.fromhex("00FFFF0000000000")).problems == [
        "range: Volts is 6553.5 V, expected 0 to 1500"
    ]


@pytest.mark.parametrize(
    ("data", "names", "problems"),
    [
        ("0100000000000007", ["Last", "Outer"], []),
        ("000305", ["Outer", "Inner", "Deep"], []),
        ("00030A", ["Outer", "Inner", "Deep"], ["range"]),
        ("0004", ["Outer", "Inner"], []),
        ("0002", ["Outer", "Inner"], ["length"]),
        ("010203", ["Outer"], ["length"]),
        ("", [], ["length"]),
    ],
)
def test_pages_within_pages(load, data, names, problems):
    message = load("").messages["Nested"]
    assert list(values(message, data)) == names
    assert [text.partition(":")[0] for text in decode(message, bytes.fromhex(data)).problems] == problems


@pytest.mark.parametrize(
    ("message", "data", "texts"),
    [
        ("LV_PYLON_ALARMS", "00100000FF504EFF", ["Unnamed alarm (byte 1, bit 4)"]),
        ("LV_PYLON_ALARMS", "03", ["Unnamed alarm (byte 0, bit 0)", "Overvoltage protection"]),
        ("LV_ALARMS", "AAAAAA1AAAAAAAFA", ["Unnamed alarm (byte 3, bits 4 to 5)"]),
        ("LV_ALARMS", "AAAAAAFEAAAAAA02", []),
    ],
)
def test_an_alarm_bit_with_no_name_shows_its_position(message, data, texts):
    decoded = decode(find_profile("lv").messages[message], bytes.fromhex(data))
    assert sorted(alarm.text for alarm in decoded.alarms) == sorted(texts)
    assert not any(signal.name.startswith("Byte") for signal in decoded.raws)


def test_a_profile_that_extends_lv_may_give_a_message_a_fixed_cycle(write):
    profile = find_profile(str(write('extends = "lv"\n[messages]\nLV_PACK = { cycle_ms = 500 }', "mine.toml")))
    assert [bool(profile.messages[name].usual_gap) for name in ("LV_PACK", "LV_SOC")] == [False, True]


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ('[messages]\nStatus.checksum = { signal = "Mode", method = "crc", polynomial = 0x185 }', "highest term"),
        ('[messages]\nStatus.checksum = { signal = "Mode", method = "crc" }', "polynomial: is missing"),
        ('[messages]\nStatus.checksum = { signal = "Hot", method = "sum" }', "whole byte"),
        ('[messages]\nStatus.checksum = { signal = "Mode", method = "sum", bytes = [1, 8] }', "within [0, 7]"),
        ("[messages]\nStatus.request = { unanswered = 3 }", "request.id: is missing"),
        ("[messages]\nStatus.usual_gap = { longest_ms = 5 }", "at least 3000"),
        ("[messages]\nStatus.unnamed_alarms = { bytes = 3 }", "first and the last"),
        ("[messages]\nNested.copies = 2", "pages"),
        ("[signals]\nVolts.possible = [5, 1]", "lowest and the highest"),
        ("[signals]\nVolts.valid_while = { Mod = 1 }", "'Mode'"),
        ('[signals]\nVolts.valid_while = { Mode = "on" }', "must be a number"),
        ("[signals]\nVolts.valid_while = {}", "is empty"),
        ("[states]\nslep = { Mode = 1 }", "'sleep'"),
        ('[detect.witnesses]\nx = { messages = "Statos" }', "'Status'"),
        ('[detect]\nneeds = 2\nwitnesses.x = { messages = "Status" }', "number of witnesses"),
        ('without = "Statos"', "'Status'"),
        ('more_dbc = "none.dbc"', "there is no file"),
    ],
)
def test_a_mistake_is_explained(load, toml, said):
    with pytest.raises(ProfileError, match=r"own\.toml") as error:
        load(toml)
    assert said in str(error.value)


def test_the_stored_profile_of_format_2():
    frames = "101#3802\n100#060E02F6FF040230\n102#63\n"
    snapshot = judged(frames, profiles=[str(ROOT / "tests" / "stored" / "profile-2.toml")])
    assert [snapshot.devices[0].summary[role] for role in ("soc", "soh", "voltage", "current")] == [3, 99, 52.6, 1.0]
    assert [(finding.severity.word, finding.signal) for finding in snapshot.findings] == [("major", "Byte5Bit2")]
    assert "Nearly empty." in snapshot.notes
