"""Databases as they are found: slips in a DBC, send types, and AUTOSAR's containers."""

from operator import attrgetter

import cantools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, canmon, json_lines

from canmon.errors import ProfileError
from canmon.protocol.database import load_database
from canmon.protocol.decoder import decode
from canmon.protocol.layout import read_messages

DBC = """VERSION ""
NS_ :
    CM_
    VAL_
BS_:
BU_: BMS
BO_ 256 Status: 8 BMS
 SG_ Soc : 0|8@1+ (0.5,0) [0|100] "%" BMS
 SG_ Mode : 8|8@1+ (1,0) [0|2] "" BMS
BO_ 257 Cells: 8 BMS
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" BMS
 SG_ First m1 : 8|16@1+ (1,0) [0|0] "mV" BMS
 SG_ Ratio : 32|32@1- (1,0) [0|0] "" BMS
CM_ SG_ 256 Soc "Of the \\"whole\\" pack; see
BO_ 1 Quoted: 8 BMS
for more";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_ "GenMsgCycleTime" BO_ 256 100;
VAL_ 256 Mode 0 "Idle" 1 "Charging" ;
SIG_VALTYPE_ 257 Ratio : 1;
"""
PAYLOADS = {256: "A001000000000000", 257: "01E40C000000C03F"}
VALUES = {"Soc": "80.0 %", "Mode": "Charging", "Page": "1", "First": "3300 mV", "Ratio": "1.5"}


def read(write, text, name="own.dbc"):
    warnings = []
    return read_messages(write(text, name), warnings), warnings


def values_of(messages):
    known = [(message, bytes.fromhex(PAYLOADS[message.id])) for message in messages.values() if message.id in PAYLOADS]
    return {s.name: s.describe(raw) for message, data in known for s, raw in decode(message, data).raws.items()}


@pytest.mark.parametrize(
    ("sound", "other"),
    [("", ""), ("BS_:", "BS_: 250000 : 0,0"), ("(0.5,", "(.5,"), ('"%" BMS', '"%"  // per cent'), ("\n SG_", " SG_")],
)
def test_what_the_format_allows_costs_no_warning(write, sound, other):
    messages, warnings = read(write, DBC.replace(sound, other))
    assert (values_of(messages), warnings, messages["Status"].cycle_ms) == (VALUES, [], 100)


@pytest.mark.parametrize(
    ("sound", "slip", "line", "lost"),
    [
        ("VAL_ 256 Mode", 'VAL_ 256 Gone 0 "x";\nVAL_ 256 Mode', 20, ""),
        ("VAL_ 256 Mode", 'VAL_ 999 Mode 1 "Wrong";\nVAL_ 256 Mode', 20, ""),
        ("CM_ SG_ 256 Soc", "CM_ SG_ 256", 14, ""),
        ('for more";', 'for more"', 14, ""),
        ('"Charging" ;', '"Charging"', 20, ""),
        ("BO_ 256 100;", "BO_ 256 100", 19, ""),
        ('BA_DEF_DEF_ "GenMsgCycleTime"', 'BA_DEF_DEF_ "Colour"', 18, ""),
        ('BA_DEF_ BO_ "GenMsgCycleTime"', 'BA_DEF_ BO_ "Colour"', 18, ""),
        ("BA_DEF_ BO_", 'CM_ BO_ 256 "never closed;\nBA_DEF_ BO_', 17, ""),
        ("BO_ 257", "this is no statement\nBO_ 257", 9, ""),
        ("[0|100]", "[100|0]", 8, ""),
        ("(0.5,0)", "(0,5,0)", 8, "Soc"),
        ("0|8@1+ (0.5", "0|8@2+ (0.5", 8, "Soc"),
        ("0|8@1+ (0.5", "0|0@1+ (0.5", 8, "Soc"),
        ("SG_ First m1", "SG_ First m1x", 12, "First"),
        ("SG_ First", "SG First", 12, "First"),
        ("Page M : 0|8", "Page M : 0|x", 11, "Page First"),
        ("Ratio : 1;", "Ratio : one;", 21, "Ratio"),
        ("BO_ 257 Cells: 8", "BO_ 257 Cells 8", 10, "Page First Ratio"),
        ("BO_ 257", "B0_ 257", 10, "Page First Ratio"),
    ],
)
def test_a_slip_costs_a_warning_with_its_line_and_only_what_it_touches(write, sound, slip, line, lost):
    messages, warnings = read(write, DBC.replace(sound, slip))
    assert values_of(messages) == {name: value for name, value in VALUES.items() if name not in lost.split()}
    assert f"line {line}:" in warnings[0]
    assert messages["Status"].cycle_ms == 100


@pytest.mark.parametrize("name", ["2ndSoc", "电量"])
def test_a_name_that_other_tools_refuse_is_kept(write, name):
    done = canmon("decode", "--format", "jsonl", "--profile", write(DBC.replace("Soc", name), "own.dbc"), "100#A001")
    assert json_lines(done.stdout)[0]["signals"][name] == 80
    assert "line 8" in done.stderr


def test_a_long_id_without_its_flag_is_extended_and_keeps_its_value_names(write):
    messages, warnings = read(write, DBC.replace("256", "403105268"))
    status = messages["Status"]
    assert (status.id, status.extended, status.signals[1].labels[1], len(warnings)) == (0x1806E5F4, True, "Charging", 1)


@settings(max_examples=150, derandomize=True)
@given(place=st.integers(0, len(DBC)), removed=st.integers(0, 6), text=st.text('0159"|@:;.,-() \nMmB_', max_size=4))
def test_any_damage_leaves_one_message_whole(write, place, removed, text):
    try:
        messages, _ = read(write, DBC[:place] + text + DBC[place + removed :])
    except ProfileError:
        pytest.fail("the whole file was refused")
    values = values_of(messages)
    assert (
        values.get("Soc") == "80.0 %" or values.get("First") == "3300 mV" or "\nBO_ 257" in DBC[place - 9 : place + 16]
    )


def facts(message):
    names = "name start length byte_order is_signed scale offset minimum maximum unit comment multiplexer_signal"
    signals = [
        (
            attrgetter(*names.split())(s),
            sorted(s.multiplexer_ids or ()),
            [(*map(str, c),) for c in (s.choices or {}).items()],
        )
        for s in message.signals
    ]
    return message.name, message.frame_id, message.is_extended_frame, message.length, message.cycle_time, signals


@pytest.mark.parametrize("path", sorted((ROOT / "profiles").glob("*.dbc")), ids=lambda path: path.name)
def test_a_sound_dbc_is_read_as_cantools_reads_it(path):
    warnings = []
    ours, theirs = load_database(path, warnings), cantools.database.load_file(path, strict=False, sort_signals=None)
    assert (list(map(facts, ours.messages)), warnings) == (list(map(facts, theirs.messages)), [])


def test_multiplexers_within_multiplexers(write):
    signals = ["Outer M : 0", "Inner m2M : 8", "Low m0 : 16", "High m1 : 16"]
    text = "BO_ 1 M: 8 X\n" + "".join(f' SG_ {signal}|8@1+ (1,0) [0|0] "" X\n' for signal in signals)
    text += "SG_MUL_VAL_ 1 Inner Outer 2-2;\nSG_MUL_VAL_ 1 Low Inner 0-0;\nSG_MUL_VAL_ 1 High Inner 1-3, 7-7;\n"
    message = read(write, text)[0]["M"]
    names = [
        [signal.name for signal in decode(message, bytes(data)).raws] for data in ([2, 7, 9], [2, 0, 9], [1, 0, 9])
    ]
    assert names == [["Outer", "Inner", "High"], ["Outer", "Inner", "Low"], ["Outer"]]


@pytest.mark.parametrize(
    ("send_type", "cycle", "may_come_early"),
    [
        ("Cyclic", 100, False),
        ("FixedPeriodic", 100, False),
        ("NoMsgSendType", 100, False),
        ("CyclicAndSpontanWithDelay", 100, True),
        ("EventPeriodic", 100, True),
        ("Event", None, False),
        ("spontaneous", None, False),
        ("IfActive", None, False),
        ("cyclicIfActive", None, False),
        ("NonCyclic", None, False),
    ],
)
def test_only_cyclic_send_types_are_timed(write, send_type, cycle, may_come_early):
    text = DBC + f'BA_DEF_ BO_ "GenMsgSendType" ENUM "Other","{send_type}";\nBA_ "GenMsgSendType" BO_ 256 1;\n'
    status = read(write, text)[0]["Status"]
    assert (status.cycle_ms, status.cycle_is_limit) == (cycle, may_come_early)


@pytest.mark.parametrize(
    ("attributes", "by_pgn"),
    [
        ("", False),
        ('BA_ "ProtocolType" "J1939";', True),
        ('BA_ "VFrameFormat" BO_ 2565902846 3;', True),
        ('BA_DEF_DEF_ "VFrameFormat" "J1939PG";', True),
        ('BA_ "ProtocolType" "J1939";\nBA_ "VFrameFormat" BO_ 2565902846 1;', False),
    ],
)
def test_only_the_dbcs_word_makes_a_message_j1939(write, attributes, by_pgn):
    messages, _ = read(write, f"BO_ 2565902846 Long: 8 X\nBO_ 256 Short: 8 X\n{attributes}\n")
    assert (messages["Long"].by_pgn, messages["Short"].by_pgn) == (by_pgn, False)


def element(tag, name, *content):
    return f"<{tag}><SHORT-NAME>{name}</SHORT-NAME>{''.join(content)}</{tag}>"


def reference(tag, kind, path):
    return f'<{tag}-REF DEST="{kind}">/P/{path}</{tag}-REF>'


def nested(tags, content):
    for tag in reversed(tags.split()):
        content = f"<{tag}>{content}</{tag}>"
    return content


def pdu(name, signal, bits, header_id):
    mapping = element(
        "I-SIGNAL-TO-I-PDU-MAPPING",
        "Place",
        reference("I-SIGNAL", "I-SIGNAL", signal),
        nested("PACKING-BYTE-ORDER", "MOST-SIGNIFICANT-BYTE-LAST") + nested("START-POSITION", 0),
    )
    settings = nested("LENGTH", bits // 8) + nested("CONTAINED-I-PDU-PROPS HEADER-ID-SHORT-HEADER", header_id)
    return (
        element("I-SIGNAL", signal, nested("LENGTH", bits))
        + element("I-SIGNAL-I-PDU", name, settings, nested("I-SIGNAL-TO-PDU-MAPPINGS", mapping))
        + element("PDU-TRIGGERING", f"{name}Trigger", reference("I-PDU", "I-SIGNAL-I-PDU", name))
    )


def arxml(header_type):
    frames = triggerings = ""
    for name, can_id, length, kind, content in (
        ("Plain", 256, 2, "I-SIGNAL-I-PDU", "Volts"),
        ("Box", 512, 16, "CONTAINER-I-PDU", "Parts"),
    ):
        mapping = element("PDU-TO-FRAME-MAPPING", "Place", reference("PDU", kind, content))
        frames += element("CAN-FRAME", name, nested("FRAME-LENGTH", length), nested("PDU-TO-FRAME-MAPPINGS", mapping))
        address = nested("CAN-ADDRESSING-MODE", "STANDARD") + nested("IDENTIFIER", can_id)
        triggerings += element("CAN-FRAME-TRIGGERING", name, reference("FRAME", "CAN-FRAME", name), address)
    channel = element("CAN-PHYSICAL-CHANNEL", "Channel", nested("FRAME-TRIGGERINGS", triggerings))
    parts = (reference("CONTAINED-PDU-TRIGGERING", "PDU-TRIGGERING", f"{name}Trigger") for name in ("Volts", "Charge"))
    elements = (
        element(
            "CAN-CLUSTER", "Bus", nested("CAN-CLUSTER-VARIANTS CAN-CLUSTER-CONDITIONAL PHYSICAL-CHANNELS", channel)
        ),
        frames + pdu("Volts", "Voltage", 16, 0x0A0B0C) + pdu("Charge", "Soc", 8, 2),
        element(
            "CONTAINER-I-PDU",
            "Parts",
            nested("LENGTH", 16) + nested("HEADER-TYPE", header_type),
            nested("CONTAINED-PDU-TRIGGERING-REFS", "".join(parts)),
        ),
    )
    package = element("AR-PACKAGE", "P", nested("ELEMENTS", "".join(elements)))
    return f'<AUTOSAR xmlns="http://autosar.org/schema/r4.0">{nested("AR-PACKAGES", package)}</AUTOSAR>'


def test_arxml_with_a_container_in_any_order(write):
    volts, soc, unknown = "0A0B0C025802", "0000020150", "00000901FF"
    payloads = [volts + soc + "00", soc + unknown + volts, soc + "FFFFFF"]
    frames = ["100#5802", *(f"200##0{payload}" for payload in payloads), "200#0A0B0C0258"]
    path = write(arxml("SHORT-HEADER"), "pack.arxml")
    lines = json_lines(canmon("decode", "--format", "jsonl", "--profile", path, *frames).stdout)
    both = {"Voltage": 600, "Soc": 80}
    assert [line["signals"] for line in lines] == [{"Voltage": 600}, both, both, {"Soc": 80}, {}]
    assert [bool(line["problems"]) for line in lines] == [False, False, False, False, True]


def test_a_container_that_cannot_be_decoded_is_named(write):
    messages, warnings = read(write, arxml("LONG-HEADER"), "pack.arxml")
    assert (messages["Box"].signals, "Box" in warnings[0]) == ([], True)
