"""Every form that frames come in."""

import gzip
from importlib.util import find_spec

import can
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import INPUTS, canmon, checked, decoded, fed, monitor_for, read_log, refusal

from canmon.errors import InputError
from canmon.frame import BIT_RATE_SWITCH, DLC_LENGTHS, ERROR, EXTENDED, FD, REMOTE, Frame, NoticeKind
from canmon.monitor.snapshots import take_snapshot
from canmon.python_can import message_from_frame
from canmon.record.recorder import Recorder
from canmon.results.report import Report
from canmon.results.verdict import Policy
from canmon.sources.files.log import Log
from canmon.sources.files.timebase import steady_times
from canmon.views.terminal.layout import Layout
from canmon.views.terminal.verdict_table import verdict_lines

SAMPLES = sorted(INPUTS.iterdir())
FIVE_FRAMES = [
    (0x2F4, 0, "1301d71133006400"),
    (0x4F4, 0, "8c0a059209080000"),
    (0x2F4, 0, "e1008a1010"),
    (0x1882D0F3, EXTENDED, "5ff71027401f401f"),
    (0x1806E5F4, EXTENDED, "0c81024600000000"),
]
COMPLAINTS = (NoticeKind.UNREADABLE, NoticeKind.DAMAGED)
NOISE = "\x1b[1;32mpi@bench:~ $\x1b[0m cat capture\nWelcome to the bench\n"
RESAVED = {
    "as it is": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "GBK": lambda text: text.encode("gbk"),
    "carriage returns": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "amid noise": lambda text: (NOISE + text + "\n^C\n" + NOISE).encode(),
}


def essence(frames):
    return [(frame.id, frame.flags & 0xFF, frame.data.hex()) for frame in frames]


def complaints(notices):
    return [notice.text for notice in notices if notice.kind in COMPLAINTS]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_every_sample_gives_the_five_frames_however_it_is_saved(sample, write):
    text = sample.read_text("gbk" if "gbk" in sample.name else "utf-8-sig")
    for way, content in {
        "untouched": sample.read_bytes(),
        **{way: save(text) for way, save in RESAVED.items()},
    }.items():
        frames, notices = read_log(write(content, "no-telling-name"))
        assert (essence(frames), complaints(notices)) == (FIVE_FRAMES, []), way
        if frames[0].time is not None:
            assert [frame.time - frames[0].time for frame in frames] == pytest.approx(
                [0, 0.005, 0.02, 0.03, 0.04], abs=0.0051
            )


def test_all_three_commands_read_a_pipe():
    content = gzip.compress((INPUTS / "vector.asc").read_bytes())
    assert len(decoded(input=content)) == checked("-", input=content)["frames"] == 5
    assert "5 frames" in canmon("watch", "--replay", "-", input=content).stdout


@pytest.mark.parametrize(
    "line",
    [
        "2F4 1301D71133006400",
        "0x2F4: 0x13, 0x01, 0xD7, 0x11, 0x33, 0x00, 0x64, 0x00",
        "2F4h [8] 13 01 d7 11 33 00 64 00",
        "ID：2F4，数据：13，01，D7，11，33，00，64，00",
        "2f4#13.01.d7.11.33.00.64.00",
        "2F4 1301 D711 3300 6400",
        "cansend can0 2F4#1301D71133006400",
        "(1.5) can0 2F4#1301D71133006400_E",
        "  can0  2F4   [8]  13 01 D7 11 33 00 64 00   '....3.d.'",
        "t2F481301D71133006400",
    ],
)
def test_other_spellings(line, write):
    assert essence(read_log(write(f"{line}\n"))[0]) == FIVE_FRAMES[:1]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("123#11223", "odd"),
        ("2F4#13ZZ", "hex"),
        ("can0 2F4 [8] 13 01", "length says 8"),
        ("13 01 D7 11 33 00 64 00", "--id or --message"),
        ("1301D711 33006400", "ambiguous"),
        ("2F4#" + "00" * 3000, "limit"),
    ],
)
def test_a_bad_line_is_named_and_the_rest_are_read(line, reason, write):
    frames, notices = read_log(write(f"111#01\n{line}\n222#02\n"))
    (text,) = complaints(notices)
    assert [frame.id for frame in frames] == [0x111, 0x222]
    assert "line 2" in text and reason in text


def test_a_tables_columns_may_come_in_any_order(write):
    frames, _ = read_log(write("D3,D2,D1,LEN,Extended,ID\n0,B,A,2,false,123\n"))
    assert essence(frames) == [(0x123, 0, "0a0b")]


@pytest.mark.parametrize("time", ["#DIV/0!", "#N/A", "####", "NaN"])
def test_a_row_that_a_spreadsheet_spoiled_is_named(write, time):
    frames, notices = read_log(write(f"Time Stamp,ID,Extended,LEN,D1\n{time},123,false,1,A\n"))
    assert (frames, len(complaints(notices))) == ([], 1)


def test_candumps_special_lines(write):
    frames, notices = read_log(
        write(
            "(1.0) can0 20000040#0000000000000000\n(1.1) can0 123#R\n"
            "DROPCOUNT: dropped 7 CAN frames on 'can0' socket\n(1.2) can0 123##1AA\n"
        )
    )
    assert [frame.flags for frame in frames] == [ERROR, REMOTE, FD | BIT_RATE_SWITCH]
    assert [notice.frames for notice in notices if notice.kind is NoticeKind.LOSS] == [7]


def test_candumps_gaps_are_added_up(write):
    gaps = [0, 0.02, 0.001, 0.019, 0.001, 0.018]
    frames, _ = read_log(write("".join(f" ({gap:010.6f})  can0  123   [1]  00\n" for gap in gaps)))
    assert [frame.time for frame in frames] == pytest.approx([0, 0.02, 0.021, 0.04, 0.041, 0.059])


def test_asc_in_decimal_with_relative_times(write):
    frames, _ = read_log(
        write("base dec timestamps relative\n 0.500000 1 756 Rx d 2 19 255\n 0.250000 1 756x Rx d 1 1\n")
    )
    assert [(frame.time, *essence([frame])[0]) for frame in frames] == [
        (0.5, 0x2F4, 0, "13ff"),
        (0.75, 0x2F4, EXTENDED, "01"),
    ]


@st.composite
def frame_lists(draw, kinds=(0, REMOTE, FD, FD | BIT_RATE_SWITCH, ERROR)):
    frames = []
    for number in range(draw(st.integers(1, 6))):
        kind, extended = draw(st.sampled_from(kinds)), draw(st.booleans())
        length = draw(st.sampled_from(DLC_LENGTHS if kind & FD else range(9)))
        data = bytes(length) if kind == REMOTE else draw(st.binary(min_size=length, max_size=length))
        can_id, flags = draw(st.integers(0, 0x1FFFFFFF if extended else 0x7FF)), kind | EXTENDED * extended
        if kind == ERROR:
            can_id, flags, data = 0x40, ERROR, data.ljust(8, b"\0")
        frames.append(Frame(1_700_000_000.25 + number * 0.012345, "can0", can_id, flags, data))
    return frames


def gaps(frames):
    return pytest.approx([frame.time - frames[0].time for frame in frames], abs=2e-6)


@pytest.mark.parametrize("suffix", [".log", ".asc", ".trc", ".blf"])
@settings(max_examples=40)
@given(frames=frame_lists())
def test_any_frame_that_we_record_reads_back_the_same(suffix, tmp_path, frames):
    recorder = Recorder(tmp_path / f"out{suffix}", 1_700_000_000, overwrite=True)
    recorder.write(frames)
    recorder.close()
    back, notices = read_log(recorder.path)
    assert (essence(back), complaints(notices)) == (essence(frames), [])
    assert [frame.time - back[0].time for frame in back] == gaps(frames)
    theirs = [bytes(m.data) for m in can.LogReader(recorder.path) if not (m.is_error_frame or m.is_remote_frame)]
    if not any(frame.flags & ERROR for frame in frames) and suffix != ".asc":  # where python-can reads rightly
        assert theirs == [frame.data for frame in frames if not frame.flags & REMOTE]


def write_with_python_can(path, frames):
    with can.Logger(path) as writer:
        for frame in frames:
            writer(message_from_frame(frame))


@pytest.mark.parametrize(
    ("suffix", "kinds"),
    [
        (".log", (0, FD)),
        (".asc", (0, REMOTE, FD)),
        (".blf", (0, REMOTE, FD)),
        (".csv", (0, REMOTE)),
        (".trc", (0,)),
        (".txt", (0, REMOTE, FD)),
    ],
)
@settings(max_examples=40)
@given(data=st.data())
def test_any_frame_that_python_can_writes_reads_back_the_same(suffix, kinds, tmp_path, data):
    frames = data.draw(frame_lists(kinds))
    write_with_python_can(tmp_path / f"theirs{suffix}", frames)
    back, notices = read_log(tmp_path / f"theirs{suffix}")
    assert (essence(back), complaints(notices)) == (essence(frames), [])
    assert [frame.time - back[0].time for frame in back] == gaps(frames)


def _spaced(frame, separator=" "):
    return frame.data.hex(separator).upper()


def _id(frame):
    return f"{frame.id:08X}" if frame.flags else f"{frame.id:03X}"


LINE_WRITERS = {
    "typed": ("", lambda f: f"{_id(f)} [{len(f.data)}] {_spaced(f)}"),
    "candump screen": ("", lambda f: f"  can0  {_id(f)}   [{len(f.data)}]  {_spaced(f)}"),
    "slcan": ("", lambda f: f"{'T' if f.flags else 't'}{_id(f)}{len(f.data)}{f.data.hex().upper()}"),
    "CRTD": ("", lambda f: f"{f.time:.6f} 1R{29 if f.flags else 11} {_id(f)} {_spaced(f)}"),
    "SavvyCAN": (
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n",
        lambda f: f"{f.time * 1e6:.0f},{f.id:08X},{str(bool(f.flags)).lower()},Rx,0,{len(f.data)},{_spaced(f, ',')}",
    ),
    "BusMaster": (
        "***HEX***\n",
        lambda f: f"10:00:00:0000 Rx 1 0x{f.id:X} {'x' if f.flags else 's'} {len(f.data)} {_spaced(f)}",
    ),
    "USB-CAN Tool": (
        "序号,帧类型,ID号,帧格式,长度,数据\n",
        lambda f: f"0,数据帧,0x{f.id:08X},{'扩展帧' if f.flags else '标准帧'},0x{len(f.data):02X},x| {_spaced(f)}",
    ),
}


@pytest.mark.parametrize("form", LINE_WRITERS)
@settings(max_examples=40)
@given(frames=frame_lists(kinds=(0,)))
def test_any_frame_in_any_other_tools_form_reads_back_the_same(form, write, frames):
    heading, line = LINE_WRITERS[form]
    back, notices = read_log(write(heading + "".join(f"{line(frame)}\n" for frame in frames)))
    assert (essence(back), complaints(notices)) == (essence(frames), [])


def judge_whatever(path):
    try:
        monitor = fed(monitor_for(keep_trends=True, keep_history=True), steady_times(Log(str(path))))
    except InputError:
        return 0
    monitor.finish()
    assert verdict_lines(Layout(80), Report(take_snapshot(monitor), Policy(), "log"))
    return monitor.source.frames


@settings(max_examples=200)
@given(
    sample=st.sampled_from(SAMPLES),
    place=st.floats(0, 1),
    removed=st.integers(0, 12),
    text=st.text(max_size=8) | st.text("0189AFx#.,;:-() \n", max_size=8),
)
def test_arbitrary_damage_gives_no_traceback(write, sample, place, removed, text):
    content = sample.read_bytes()
    index = int(place * len(content))
    assert judge_whatever(write(content[:index] + text.encode() + content[index + removed :])) <= 8


@given(
    content=st.binary(max_size=200) | st.text().map(str.encode),
    start=st.sampled_from([b"", b"LOGG\0", b"\x1f\x8b", b"\xff\xfe"]),
)
def test_arbitrary_content_gives_no_traceback(write, content, start):
    assert judge_whatever(write(start + content)) <= len(content)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_file_cut_in_its_last_line_is_never_misread_in_silence(sample, write):
    content = sample.read_bytes()
    for size in range(len(content) - 30, len(content)):
        frames, notices = read_log(write(content[:size]))
        warned = any(notice.kind in (*COMPLAINTS, NoticeKind.REMARK) for notice in notices)
        assert warned or essence(frames) == FIVE_FRAMES[: len(frames)], content[:size]


@pytest.mark.parametrize("name", ["half.blf", "half.log.gz"])
def test_half_a_binary_file_gives_its_frames_and_a_warning(name, tmp_path):
    path = tmp_path / name
    write_with_python_can(path, [Frame(n / 100, None, 0x123, 0, n.to_bytes(8, "big")) for n in range(20_000)])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    done = canmon("decode", "--format", "jsonl", path)
    assert (done.returncode, "cut or damaged" in done.stderr) == (1, True)
    assert 8000 < len(done.stdout.splitlines()) < 12_000
    assert "cut or damaged" in canmon("check", "--format", "json", path).stderr


def test_endless_input_without_a_line_end_is_refused():
    assert "limit" in refusal("decode", input=b"A" * (17 << 20))


def test_mdf4_is_read_or_its_extra_is_named(write, tmp_path):
    if find_spec("asammdf"):
        frames = [
            Frame(1 + n, None, can_id, flags, bytes.fromhex(data))
            for n, (can_id, flags, data) in enumerate(FIVE_FRAMES)
        ]
        write_with_python_can(tmp_path / "log.mf4", frames)
        assert essence(read_log(tmp_path / "log.mf4")[0]) == FIVE_FRAMES
    else:
        assert '".[mdf]"' in refusal("decode", write(b"MDF     4.10    " + bytes(100)))


@pytest.mark.parametrize(
    ("text", "legible"),
    [
        ("(1.5) can1 123#000", (1.5, "can1", (0x123, False))),
        ("(1.5) can1 1882D", (1.5, "can1", None)),
        ("(1.5) ca", (None, None, None)),
        ("23#000", (None, None, None)),
        ("(1.5) RX2 00000123 [8] 01", (1.5, "1", (0x123, True))),
        ("1.500000 2 123x Rx d 8 01 02", (1.5, "2", (0x123, True))),
        ("  1)  1500.0  Rx  0123  8  01", (1.5, "1", (0x123, False))),
        ("Time (ms),Bus,ID,LEN,D1\n1500,3,123,8,01", (1.5, "3", (0x123, False))),
    ],
)
def test_an_unreadable_line_tells_what_is_legible_of_it(text, legible, write):
    (notice,) = [notice for notice in read_log(write(f"{text}\n"))[1] if notice.kind is NoticeKind.UNREADABLE]
    assert (notice.time, notice.channel, notice.id) == legible
