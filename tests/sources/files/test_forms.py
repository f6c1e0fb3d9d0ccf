"""The families of layouts that people bring, and the account of every line."""

import io
import json
import shlex

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import INPUTS, canmon, decoded, refusal

from canmon.frame import EXTENDED, REMOTE, NoticeKind
from canmon.sources.files.arguments import sort_arguments
from canmon.sources.files.log import Log
from canmon.text import decode_document


def read(text):
    """Its frames as candump writes them, and its notices."""
    items = list(Log(io.StringIO(f"{text}\n")))
    frames = [
        f"{frame.id:0{8 if frame.flags & EXTENDED else 3}X}#{'R' if frame.flags & REMOTE else frame.data.hex().upper()}"
        for item in items
        if isinstance(item, list)
        for frame in item
    ]
    return frames, [item for item in items if not isinstance(item, list)]


def unreadable(notices):
    return [notice.text for notice in notices if notice.kind is NoticeKind.UNREADABLE]


@pytest.mark.parametrize(
    "text",
    [
        "Time,ID,Data(0),Data(1),Data(2)\n0.5,2F4,13,01,D7",
        "Time,ID,Data0,...,Data7\n0.5,2F4,13,01,D7",
        "millis;CAN ID;Len;B1;B2;B3\n1.005.000;756;3,0;19;1;215",
        'Time Stamp,ID,Extended,Bus,LEN,D1,D2,D3\n"1,005,000",2F4,FALSE,0,3.0,13.0,1.0,D7',
        "time,addr,bus,data\n0.100,756,0,0x1301d7",
        'datetime,can_id,payload\n2025-03-14T09:15:00.123Z,0x2F4,"[19, 1, 215]"',
        '"No","Time (abs)","ID (hex)","DLC","Data (hex)","ASCII"\n"1","12:00:01.123","2F4","3","13 01 D7",".,."',
        "# time,id,data\n0.5,2F4,1301D7",
        "| ID | Data |\n|---|---|\n| 0x2F4 | 13 01 D7 |",
        "ID  DLC   DATA\n2F4 3 13 1 D7",
        "序号  接收时间标识  帧ID  帧类型  数据长度  数据\n0\t\t0x00138d78  0x000002f4  标准帧  0x03  13 01 d7",
        ",,SYS_MS,MAKE_CAN_ID(HEX),DATA(HEX)\nRX,Std,1380410838,000002F4,13 01 D7 ",
        "1000,2F4,3,13,01,D7",
        "12.345 can0 RX 0x2F4 [3] 13 01 D7",
        "100 02F4 13 01 D7",
        "0x2F4 S 3 13 1 D7",
        "Time: 1000 ms ID: 0x2F4 Len: 3 Data: 19 1 215",
        "I (1236) main: RX: 0x2F4 [3] 13 01 D7\nI (1237) wifi: id=3 len=45 connected",
        "[12:00:01][I][can:123]: 2F4#1301D7\n[12:00:01][D][rf:1]: Channel 61 --> 15 82 94 11 22 80 14 82 66 80 0B 00",
        "Message is in Standard Format\nID: 2f4\nByte: 0 = 13, 1 = 01, 2 = d7,",
        "Received packet with id 0x2F4 and length 3\n13 1 D7",
        "root@pi:~# sudo cansend can0 '2F4#1301D7' && echo sent",
        '{"timestamp":1700000000000,"ext":false,"canid":756,"dlc":3,"data":{"type":"Buffer","data":[19,1,215]}}',
        'wican/can/rx {"ts":1,"frame":[{"id":756,"dlc":3,"extd":false,"data":[19,1,215,9,9,9,9,9]}]}\n{"up": true}',
        json.dumps([{"id": 756, "data": [19, 1, 215]}], indent=2),
        "{id: 0x2F4, data: [0x13, 0x01, 0xD7]}",
        "{'id': 756, 'data': [19, 1, 215]}",
        '{"id": "2F4", "data": "13 01 D7"}',
    ],
)
def test_one_frame_in_many_layouts(text):
    frames, notices = read(text)
    assert (frames, unreadable(notices)) == (["2F4#1301D7"], [])


@pytest.mark.parametrize(
    ("text", "frame"),
    [
        ("ID,DLC,Data\n123,9," + "AB" * 12, "123#" + "AB" * 12),
        ("ID,DLC,Data\n123,12," + "AB" * 12, "123#" + "AB" * 12),
        ("ID,DLC,Data\n123,12," + "AB" * 24, "123#" + "AB" * 24),
        ("ID,DLC,Data\n123,F," + "AB" * 8, "123#" + "AB" * 8),
        ("ID,Data\nABC,FF FF", "00000ABC#FFFF"),
        ("帧ID,长度,数据(Hex)\n0x123,1,0", "123#00"),
        ("Timestamp;Type;ID;Data\n14T091559980;1;123;01", "00000123#01"),
        ("ID: 0x123 Data: 2 20 30", "123#022030"),
        ("ID: 80000123 Data: 01", "00000123#01"),
        ("Received extended RTR packet with id 0x123 and requested length 8", "00000123#R"),
    ],
)
def test_lengths_and_flags(text, frame):
    assert read(text)[0] == [frame]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ID,DLC,Data\n123,2," + "AB" * 12, "length says 2"),
        ("ID,Data\n2.00E+06,01", "spreadsheet"),
        ("ID,Data\n123,1.30E+15", "spreadsheet"),
        ('{"id":756,"dlc":2,"data":[19,', "JSON"),
        ('"id":756,"data":[19,1]}', "JSON"),
        ("[09:15:01][D][canbus:069]: received can message (#1) std can_id=0x2f4 size=8", "VERBOSE"),
        ("Received packet with id 0x2F4 and length 1\n5", "characters"),
        ('VERSION ""\nBO_ 256 Status: 8 BMS\n SG_ Soc : 0|8@1+ (1,0) [0|0] "" X', "--profile"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_cause(text, words):
    frames, notices = read(text)
    (complaint,) = unreadable(notices)
    assert (frames, words in complaint) == ([], True)


@pytest.mark.parametrize("start", ["4 [8] 8C 0A 05 92 09 08 00 00", "F4#8C0A", "4F4#8C0A", "n0 4F4#8C0A"])
def test_a_first_line_without_its_start_invents_no_frame(start):
    form = "({}.0) can0 2F4#1301" if "#" in start else "({}.0) can0 2F4 [2] 13 01"
    frames, notices = read("\n".join([start, *map(form.format, range(4))]))
    assert (frames, "line 1:" in unreadable(notices)[0]) == (["2F4#1301"] * 4, True)


def test_pastes_of_different_forms_may_follow_each_other():
    assert read("111#01\n(1.0) can0 222#02\n333#03\n444 04\nID: 555 Data: 05")[0] == [
        f"{n}{n}{n}#0{n}" for n in "12345"
    ]


def test_an_unknown_layout_gets_one_message_with_its_first_line():
    done = canmon("decode", input="".join(f"RX {n} SFF 2F4 3 HEX 13 01 D7 11 12345\n" for n in range(100)))
    first, count = done.stderr.splitlines()
    assert (done.returncode, "line 1:" in first, "RX 0 SFF" in first, "100 lines" in count) == (1, True, True, True)


def test_a_bus_in_place_of_a_log_points_to_its_option():
    assert "--channel vcan7" in refusal("check", "vcan7")


@pytest.mark.parametrize("output_format", ["jsonl", "csv"])
def test_our_own_output_reads_back(output_format):
    log = INPUTS / "candump-log.log"
    assert decoded(input=canmon("decode", "--format", output_format, log).stdout) == decoded(log)


@pytest.mark.parametrize(
    ("typed", "frames"),
    [
        ("2F4#1301 D711 3300 6400 4F4#8C0A 0592", ["2F4#1301D71133006400", "4F4#8C0A0592"]),
        ("2F4 2 '13 01' 4F4 '8C 0A' '05 92'", ["2F4#1301", "4F4#8C0A0592"]),
        ("'2F4 2' '13 01'", ["2F4#1301"]),
        ("can0 2F4 [2] '13 01'", ["2F4#1301"]),
        ("2F4 1301 D711 4F4 8C0A", ["2F4#1301D711", "4F4#8C0A"]),
        ("2F4#1301 '4F4 8C 0A' 02F4 11 22", ["2F4#1301", "4F4#8C0A", "2F4#1122"]),
    ],
)
def test_a_frame_may_be_split_over_arguments(typed, frames):
    assert [frame for text, _ in sort_arguments(shlex.split(typed)) for frame in read(text)[0]] == frames


def frame_lines(sample):
    """Its heading, and the lines of its first frame and of its fourth, where each frame has one line."""
    lines = decode_document(sample.read_bytes()).splitlines()
    lines = [line for line in lines if line != "^C"]
    first = next(index for index, line in enumerate(lines) if "2f4" in line.lower() or "756" in line)
    return lines[:first], lines[first], next(line for line in lines if "882d0f3" in line.lower() or "411226" in line)


# Without a length, a line that is cut between two bytes is a whole shorter frame.
HAVE_NO_LENGTH = ("arduino-flag", "candump-log", "cl2000", "open-heading", "opendtu", "ovms")
# Where 01 is written as 1, so is half of 1F.
HAVE_NO_PADDING = ("arduino-teensy", "battery-emulator-older")
HAVE_NO_LINE_EACH = ("arduino-two-lines", "esphome", "opendtu-two-lines", "slcan", "typed", "wican")


@settings(max_examples=400)
@given(
    sample=st.sampled_from([path for path in sorted(INPUTS.iterdir()) if path.stem not in HAVE_NO_LINE_EACH]),
    share=st.floats(0.3, 1),
    keeps_start=st.booleans(),
)
@example(sample=INPUTS / "savvycan.csv", share=0.965, keeps_start=True)  # within its last byte
@example(sample=INPUTS / "cantest-clock-gbk.txt", share=0.62, keeps_start=True)  # within its length
@example(sample=INPUTS / "microchip.log", share=0.93, keeps_start=False)  # it begins like a comment
def test_a_cut_line_is_read_rightly_or_named(sample, share, keeps_start):
    heading, usual, line = frame_lines(sample)
    line = line.rstrip()
    size = round(share * len(line))
    piece = line[:size] if keeps_start else line[-size:]
    frames, notices = read("\n".join([*heading, *[usual] * 6, piece, usual]))
    others = [frame for frame in frames if frame != "2F4#1301D71133006400"]
    assert len(frames) - len(others) == 7
    if sample.stem in HAVE_NO_PADDING and piece == line[:-1]:
        assert others == ["1882D0F3#5FF71027401F4001"]
    elif sample.stem == "opendtu" and keeps_start and "Rece" not in piece:  # like any other line of its console
        assert not others
    elif sample.stem in HAVE_NO_LENGTH and others:
        assert keeps_start or "882D0F3#5FF71027401F401F" in others[0] or sample.stem == "open-heading"
    elif others or "10" in piece or keeps_start:  # a lesser piece may be no more than a comment column
        assert others == ["1882D0F3#5FF71027401F401F"] or (not others and len(unreadable(notices)) == 1), piece


@pytest.mark.parametrize(
    "text",
    [
        '"Note, if any",Time (s),ID,D0,D1\nnone,1.5,2F4,13,01\n',
        '"Time, s",ID,D0,D1\n1.5,2F4,13,01\n',
        '{"timestamp": 1.5, "id": 756.0, "dlc": 2.0, "data": [19.0, 1.0]}\n',
    ],
)
def test_quoted_headings_and_whole_numbers_with_a_point(text):
    (frame,) = decoded("-", input=text)
    assert (frame["time"], frame["id"], frame["data"]) == (1.5, "0x2F4", "1301")
