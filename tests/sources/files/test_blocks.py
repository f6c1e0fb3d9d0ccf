"""What a log gives depends neither on the size of its blocks nor on the fast way of reading them."""

import io
import os
import random
from unittest.mock import patch

import can
import pytest

from canmon.frame import Frame, as_items
from canmon.sources.files.block_reader import BlockReader
from canmon.sources.files.line_reader import LineReader
from canmon.sources.files.log import Log
from canmon.sources.files.stream import text_blocks
from canmon.sources.files.text_reader import TextReader

OWN_FORMS = {
    "candump screen": ("", lambda t, i, d: f" ({t:.6f})  can0  {i:03X}   [{len(d)}]  {d.hex(' ')}"),
    "TRC 1.1": ("", lambda t, i, d: f"   1)  {t * 1e3:9.1f}  Rx   {i:04X}  {len(d)}  {d.hex(' ').upper()} "),
    "CRTD": ("", lambda t, i, d: f"{t:.6f} 1R11 {i:03X} {d.hex(' ')}"),
    "BusMaster": (
        "***HEX***\n",
        lambda t, i, d: f"9:00:{int(t):02}:{t % 1 * 1e4:04.0f} Rx 1 0x{i:X} s {len(d)} {d.hex(' ')}",
    ),
    "SavvyCAN": (
        "Time Stamp,ID,Extended,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n",
        lambda t, i, d: f"{t * 1e6:.0f},{i:08X},false,0,{len(d)},{d.ljust(8, b'A').hex(',')},",
    ),
    "CANTest": (
        "序号\t时间标识\t帧ID\t帧类型\t长度\t数据\n",
        lambda t, i, d: f"1\t0x{round(t * 1e4):08x}\t0x{i:08x}\t标准帧\t0x0{len(d)}\t{d.hex(' ')}",
    ),
}
FORMS = [".log", ".asc", "FD.asc", ".trc", ".csv", *OWN_FORMS]


def log_in(form, folder, count=200):
    chance = random.Random(form)
    rows = [
        (1 + n / 128, chance.choice([0x123, 0xFD, 0x7FF]), chance.randbytes(chance.choice([8, 8, 3])))
        for n in range(count)
    ]
    if form in OWN_FORMS:
        heading, line = OWN_FORMS[form]
        return heading + "".join(f"{line(*row)}\n" for row in rows), rows
    with can.Logger(folder / f"log{form}") as writer:
        for time, can_id, data in rows:
            writer(can.Message(time, can_id, is_extended_id=False, data=data, is_fd="FD" in form))
    return (folder / f"log{form}").read_text(), rows


def flat(items):
    return [each for item in as_items(items) for each in (item if isinstance(item, list) else [item])]


def spoiled(text):
    chance, characters = random.Random(1), list(text)
    for _ in range(60):
        place = chance.randrange(len(text) // 4, len(text))
        characters[place : place + chance.randrange(3)] = chance.choice(
            ["", "0", "8", " ", ".", ",", "x", "#", "\n", "R"]
        )
    return "".join(characters)


@pytest.mark.parametrize("form", FORMS)
def test_usual_lines_are_read_in_blocks_and_rightly(form, tmp_path):
    text, rows = log_in(form, tmp_path)
    reader = TextReader("log")
    with patch.object(LineReader, "note_frames", autospec=True, side_effect=LineReader.note_frames) as in_blocks:
        frames = [item for item in flat(reader.read([text])) if isinstance(item, Frame)]
    assert [(frame.id, frame.data) for frame in frames] == [row[1:] for row in rows]
    assert [frame.time - frames[0].time for frame in frames] == pytest.approx([row[0] - 1 for row in rows], abs=1e-4)
    assert sum(len(call.args[1]) for call in in_blocks.call_args_list) > 0.9 * len(rows)


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_log_gives_the_same_in_any_blocks_and_line_by_line(form, tmp_path):
    text = spoiled(log_in(form, tmp_path)[0])
    content = text.replace("\n", "\r\r\n" if form == ".trc" else "\r\n").encode()
    with patch.object(BlockReader, "_read_strictly"):
        expected = flat(TextReader("log").read([text]))
    for size in (7, 1000):
        chunks = (content[start : start + size] for start in range(0, len(content), size))
        assert flat(TextReader("log").read(text_blocks(chunks, "log"))) == expected


def test_a_live_pipe_gets_each_line_at_once_and_times_when_their_unit_is_clear():
    lines = ["Timestamp,ID,Data\n", *(f"{7000 + 20 * n},123,{n:02X}\n" for n in range(12))]
    fed = []
    blocks = (fed.append(line) or line for line in lines)
    seen = [
        (len(fed), item[0].time)
        for item in as_items(TextReader("pipe", more_is_coming=lambda: False).read(blocks))
        if isinstance(item, list)
    ]
    assert [count for count, _ in seen] == list(range(2, 14))
    assert (seen[0][1], seen[-1][1]) == (None, 7.22)


def test_a_pipe_that_is_not_waiting_gives_what_a_file_does(tmp_path):
    text = log_in("SavvyCAN", tmp_path, 50)[0]
    reading_end, writing_end = os.pipe()
    os.write(writing_end, text.encode())
    os.close(writing_end)
    with open(reading_end, "rb") as pipe:
        assert flat(Log(pipe, eager=True)) == flat(Log(io.StringIO(text))) == flat(Log(io.BytesIO(text.encode())))
        assert not pipe.closed
