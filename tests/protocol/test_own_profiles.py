"""Users' own DBC and TOML files."""

import re
import struct

import cantools
import pytest
from devices import changed, every, simple_pack, without
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, canmon, checked, decoded, found, judged, log_text, refusal

from canmon.protocol.decoder import decode
from canmon.protocol.registry import find_profile

DBC = """VERSION ""

BU_: BMS

BO_ 256 Status: 8 BMS
 SG_ Code : 0|8@1+ (1,0) [0|0] "" BMS
 SG_ Bit0 : 0|1@1+ (1,0) [0|0] "" BMS
 SG_ Temp : 15|16@0- (0.1,0) [0|0] "°C" BMS

BO_ 2147483904 Pages: 8 BMS
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" BMS
 SG_ Plain : 8|8@1+ (1,0) [0|0] "" BMS
 SG_ First m0 : 16|8@1+ (1,0) [0|0] "" BMS
 SG_ Second m1 : 16|8@1+ (1,0) [0|0] "" BMS

BO_ 512 Wide: 64 BMS
 SG_ Ratio : 480|32@1- (1,0) [0|0] "" BMS

BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_ "GenMsgCycleTime" BO_ 256 100;
VAL_ 256 Bit0 0 "off" 1 "on" ;
SIG_VALTYPE_ 512 Ratio : 1;
"""


@pytest.fixture
def dbc(write):
    return write(DBC, "own.dbc")


def test_overlaps_multiplexers_signs_floats_and_both_kinds_of_id(dbc):
    wide = (bytes(60) + struct.pack("<f", 1.5)).hex()
    lines = decoded("--profile", dbc, "100#81FF9C", "00000100#010709", "00000100#050709", f"200##0{wide}")
    assert [line["signals"] for line in lines] == [
        {"Code": 129, "Bit0": 1, "Temp": -10.0},
        {"Page": 1, "Plain": 7, "Second": 9},
        {"Page": 5, "Plain": 7},
        {"Ratio": 1.5},
    ]
    assert lines[0]["labels"] == {"Bit0": "on"}


@pytest.mark.parametrize(
    ("encoding", "label"),
    [("cp1252", "geöffnet"), ("gbk", "闭合"), ("utf-8", "闭合"), ("utf-8-sig", "geöffnet"), ("utf-16", "闭合")],
)
def test_encodings_of_both_files(write, encoding, label):
    write(DBC.replace('"on"', f'"{label}"').replace("\n", "\r\n").encode(encoding), "own.dbc")
    toml = write(f'[alarms]\r\nBit0 = {{ severity = "major", text = "{label}" }}\r\n'.encode(encoding), "own.toml")
    text = canmon("decode", "--profile", toml, "100#81FF9C").stdout
    assert "-10.0 °C" in text
    assert text.count(label) == 2


@pytest.mark.parametrize("suffix", ["kcd", "sym"])
def test_cantools_other_formats(tmp_path, suffix):
    path = tmp_path / f"pack.{suffix}"
    cantools.database.dump_file(cantools.database.load_file(ROOT / "profiles" / "simple.dbc"), path)
    assert decoded("--profile", path, "2F4#1301D71133006400")[0]["signals"]["BattCurr"] == 56.7


def test_timing_comes_from_the_dbc_and_each_page_keeps_its_value_and_age(dbc):
    pages = [(1.0, "00000100#00070A"), *every(0.5, "00000100#01070B", 20)]
    snapshot = judged(without(every(0.1, "100#81FF9C", 20), "100", 5, 5.1), pages, profiles=[str(dbc)])
    values = {value.signal.name: (value.raw, value.stale) for value in snapshot.devices[0].signals}
    assert found(snapshot) == [("late", "Status")]
    assert (values["First"], values["Second"]) == ((10, True), (11, False))


@given(
    start=st.integers(0, 63),
    length=st.integers(1, 64),
    order=st.sampled_from("01"),
    sign=st.sampled_from("+-"),
    data=st.binary(min_size=16, max_size=16),
)
def test_any_signal_agrees_with_cantools(write, start, length, order, sign, data):
    path = write(f'BO_ 1 M: 16 X\n SG_ S : {start}|{length}@{order}{sign} (1,0) [0|0] "" X\n', "any.dbc")
    ((signal, raw),) = decode(find_profile(str(path)).messages["M"], data).raws.items()
    assert signal.value(raw) == cantools.database.load_file(path).decode_message(1, data)["S"]


@pytest.mark.parametrize(
    ("toml", "key", "hint"),
    [
        ('[summary]\ntemp_max = "Tmp"', "summary.temp_max", "'Temp'"),
        ('[sumary]\nsoc = "Code"', "sumary", "'summary'"),
        ('[alarms]\nBit0 = "majr"', "alarms.Bit0", "'major'"),
        ("[messages.Statos]\ncycle_ms = 5", "messages.Statos", "'Status'"),
        ("format = 3", "format", "Upgrade"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_nearest_name(dbc, write, toml, key, hint):
    write(toml, "own.toml")
    message = refusal("profiles", dbc)
    assert f"own.toml: {key}:" in message and hint in message


def test_an_oversized_dbc_is_refused(write):
    assert "limit of 16 MB" in refusal("profiles", write(b" " * (17 << 20), "huge.dbc"))


def test_a_profile_can_extend_a_built_in_one(write):
    toml = write('extends = "simple"\n[messages]\nBATT_ST = { cycle_ms = 100 }\n', "slow.toml")
    assert checked("-", "--profile", toml, input=log_text(simple_pack(5, cycles=(0.1, 0.1, 0.1))))["verdict"] == "pass"


def test_an_edited_copy_of_a_built_in_dbc_is_not_served_from_the_stored_layouts(write):
    edited = (ROOT / "profiles" / "simple.dbc").read_text().replace("(0.1,-400)", "(0.1,-300)")
    assert decoded("--profile", write(edited, "simple.dbc"), "2F4#1301D71133006400")[0]["signals"]["BattCurr"] == 156.7


def test_the_worked_example_in_the_docs(write, tmp_path):
    page = (ROOT / "docs" / "own-profiles.md").read_text("utf-8")
    blocks = dict(reversed(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)))
    write(blocks["dbc"], "pack.dbc")
    write(blocks["toml"], "pack.toml")
    command, *shown = blocks["console"].splitlines()
    assert canmon(*command.split()[2:], cwd=tmp_path).stdout.splitlines() == shown
    stream = changed(every(0.1, "100#A08C14F6FF000000", 3), "100", "A08C14F6FF020000", 1, 2)
    result = checked("-", "--profile", tmp_path / "pack.dbc", input=log_text(stream))
    assert [result["devices"][0]["summary"][role] for role in ("soc", "voltage", "current")] == [80.0, 52.6, 1.0]
    assert [(finding["severity"], finding["text"]) for finding in result["findings"]] == [
        ("critical", "Overtemperature")
    ]
