import gzip
import os
import select
import shutil
import signal
import subprocess
import time
from pathlib import Path
from random import Random

import can
import pytest
from support import CANMON, ROOT, canmon, read_log, refusal

from canmon.errors import OutputError
from canmon.frame import ERROR, EXTENDED, FD, Frame, Notice, NoticeKind
from canmon.record.parts import is_part_of
from canmon.record.recorder import Recorder

START = 1_700_000_000
SUFFIXES = [".log", ".log.gz", ".asc", ".asc.gz", ".trc", ".trc.gz", ".blf"]
RESOLUTION = Notice(NoticeKind.STATED_RESOLUTION, 0.016, "left")


def traffic(count, start=START):
    random = Random(1)
    kinds = [(0x123, 0, 8), (0x18FF50E5, EXTENDED, 3), (0x1234, EXTENDED | FD, 64), (0x40, ERROR, 8)]
    frames = []
    for number in range(count):
        can_id, flags, length = random.choice(kinds)
        channel = "left" if number == 0 else random.choice(["left", "right"])
        frames.append(Frame(start + number / 100, channel, can_id, flags, random.randbytes(length)))
    return frames


def record(path, items, start=START, **settings):
    """Each item is flushed."""
    recorder = Recorder(path, start, clock=iter(range(10**6)).__next__, **settings)
    for item in items:
        recorder.write(item)
    recorder.close()
    return recorder


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_rolled_files_are_each_whole_and_together_hold_everything(tmp_path, suffix):
    sent = traffic(1500)
    record(tmp_path / f"run{suffix}", [RESOLUTION, sent[:7], sent[7:]], size=8000)
    parts = sorted(tmp_path.iterdir())
    assert [part.name for part in parts] == [f"run-{number:04}{suffix}" for number in range(1, len(parts) + 1)]
    assert len(parts) > 3 and all(7000 < part.stat().st_size <= 8000 for part in parts[:-1])
    left, right = ("1", "2") if suffix == ".blf" else ("left", "right")
    read = []
    for part in parts:
        frames, notices = read_log(part)
        assert [notice[:3] for notice in notices] == [(NoticeKind.STATED_RESOLUTION, 0.016, left)]
        read += frames
    assert [frame[1:] for frame in read] == [(left if f.channel == "left" else right, *f[2:]) for f in sent]
    assert [frame.time - read[0].time for frame in read] == pytest.approx([n / 100 for n in range(1500)], abs=1e-5)


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf"])
def test_a_file_that_begins_during_an_outage_says_so(tmp_path, suffix):
    sent = [frame._replace(channel="right") for frame in traffic(600)]
    down, up = Notice(NoticeKind.LINK_DOWN, START, "left", "gone"), Notice(NoticeKind.LINK_UP, START + 3, "left")
    record(tmp_path / f"run{suffix}", [down, sent[:300], up, sent[300:]], size=4000)
    parts = sorted(tmp_path.iterdir())
    assert [notice.kind for notice in read_log(parts[1])[1]] == [NoticeKind.LINK_DOWN]
    assert read_log(parts[-1])[1] == []


def test_only_this_runs_oldest_files_are_deleted(tmp_path):
    for name in ("run.log", "run-0099.log", "run-old.log"):
        (tmp_path / name).write_text("earlier")
    recorder = Recorder(tmp_path / "run.log", START, overwrite=True, size=1000, keep=2)
    (tmp_path / "run-0001.log").rename(tmp_path / "saved.log")
    (tmp_path / "run-0001.log").write_text("someone else's")
    recorder.write([Frame(START, "can0", 1, 0, bytes(8))] * 60)
    recorder.close()
    ours = ["run-0005.log", "run-0006.log"]
    assert names(tmp_path) == ["run-0001.log", *ours, "run-0099.log", "run-old.log", "run.log", "saved.log"]
    assert "run-0005.log to run-0006.log, less those in 3 older files" in recorder.summary
    assert "from run-0099.log on are an earlier run's" in recorder.summary


def test_numbered_files_are_never_overwritten_unasked(tmp_path):
    recorder = Recorder(tmp_path / "run.log", START, size=1000)
    (tmp_path / "run-0002.log").write_text("made meanwhile")
    recorder.write([Frame(START, "can0", 1, 0, bytes(8))] * 20)
    recorder.close()
    assert [len(read_log(tmp_path / f"run-000{number}.log")[0]) for number in (1, 2, 3)] == [11, 0, 9]
    with pytest.raises(OutputError, match=r"run-0001\.log already exists"):
        Recorder(tmp_path / "run.log", START, size=1000)


@pytest.mark.parametrize("suffix", [".log.gz", ".asc.gz", ".trc", ".blf"])
def test_python_can_reads_a_rolled_file(tmp_path, suffix):
    sent = [frame for frame in traffic(600) if not frame.flags & (ERROR | FD)]
    record(tmp_path / f"run{suffix}", [sent], size=2000)
    read = []
    for part in sorted(tmp_path.iterdir()):
        with can.LogReader(part) as messages:
            read += [(message.arbitration_id, message.data) for message in messages]
    assert read == [(frame.id, frame.data) for frame in sent]


def test_which_names_are_parts():
    others = ["a/run-0001.log.gz", "a/run-12345.log.gz", "run-0001.log.gz", "a/run-1.log.gz", "a/run-0001.log"]
    assert [is_part_of(Path("a/run.log.gz"), other) for other in others] == [True, True, False, False, False]


def test_a_folder_that_goes_away_stops_the_recording_but_not_the_run(tmp_path):
    (tmp_path / "stick").mkdir()
    recorder = Recorder(tmp_path / "stick" / "run.log", START, size=1000)
    shutil.rmtree(tmp_path / "stick")
    recorder.write(traffic(100))
    recorder.close()
    assert recorder.summary.startswith("Recording stopped: No such file or directory")


@pytest.mark.parametrize(
    ("name", "settings", "advice"),
    [
        ("run.blf.gz", {}, "compressed already"),
        ("run.csv.gz", {}, "no .csv"),
        ("run.log", {"keep": 2}, "Add --record-size"),
        ("run.log", {"size": 100}, "100M"),
        ("missing/run.log", {"size": 1000}, "Can't write"),
        (".", {"size": 1000}, "not a file"),
    ],
)
def test_what_cannot_be_recorded_is_refused(tmp_path, name, settings, advice):
    with pytest.raises(OutputError, match=advice):
        Recorder(tmp_path / name, START, **settings)
    assert names(tmp_path) == []


def test_gzip_is_valid_after_every_flush_and_holds_the_plain_text(tmp_path):
    now, sent = [0.0], traffic(30)
    plain, packed = (Recorder(tmp_path / name, START, clock=lambda: now[0]) for name in ("run.log", "run.gz"))
    for frame in sent:
        now[0] += 0.5
        plain.write([frame])
        packed.write([frame])
        assert gzip.decompress(packed.path.read_bytes()) == plain.path.read_bytes() != b""
    plain.close()
    packed.close()
    record(tmp_path / "empty.gz", [])
    assert subprocess.run(["gzip", "--test", tmp_path / "empty.gz", packed.path]).returncode == 0


@pytest.mark.parametrize("first", [0.0, 100.0, START + 0.25])
def test_blf_keeps_one_origin_across_flushes(tmp_path, first):
    sent = traffic(5, first)
    record(tmp_path / "run.blf", [RESOLUTION._replace(channel=None), *([frame] for frame in sent)], start=0.0)
    with can.BLFReader(tmp_path / "run.blf") as messages:
        times = [message.timestamp for message in messages]
    assert times == pytest.approx([first, *(frame.time for frame in sent)], abs=1e-6, rel=0)
    assert read_log(tmp_path / "run.blf")[1] == [RESOLUTION._replace(channel=None)]


@pytest.mark.parametrize("suffix", ["log", "blf"])
def test_a_stored_recording_that_states_its_resolution(suffix):
    frames, notices = read_log(ROOT / "tests" / "stored" / f"recording-1-resolution.{suffix}")
    assert (len(frames), [notice[:3] for notice in notices]) == (2, [(RESOLUTION.kind, 0.016, frames[0].channel)])


def test_a_killed_run_leaves_valid_gzip_with_all_that_it_had(tmp_path):
    command = [CANMON, "watch", "--replay", "-", "--speed", "max", "--record", tmp_path / "run.log.gz"]
    text = "".join(f"({START + number / 100:.6f}) can0 123#00\n" for number in range(50))
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(text.encode())
        deadline = time.monotonic() + 30
        while not (tmp_path / "run.log.gz").exists() or len(read_log(tmp_path / "run.log.gz")[0]) < 50:
            if select.select([process.stdout], [], [], 0.1)[0]:
                os.read(process.stdout.fileno(), 1 << 16)
            if time.monotonic() > deadline:
                break
        process.send_signal(signal.SIGKILL)
    assert gzip.decompress((tmp_path / "run.log.gz").read_bytes()).decode() == text


def test_rolling_and_keeping_through_the_command(tmp_path, write):
    lines = [f"({START + number / 100:.6f}) can0 123#{number:016X}\n" for number in range(500)]
    replay = ("watch", "--replay", write("".join(lines), "run-0001.trc"), "--speed", "max", "--record")
    said = canmon(*replay, tmp_path / "run.log", "--record-size", "5k", "--record-keep", 2).stderr
    assert names(tmp_path) == ["run-0001.trc", "run-0005.log", "run-0006.log"] and "Recorded 500 frames" in said
    kept = (tmp_path / "run-0005.log").read_text() + (tmp_path / "run-0006.log").read_text()
    assert kept == "".join(lines[4 * 98 :])  # rows of 46 bytes, to within 500 of the size
    assert "run-0001.trc" in refusal(*replay, tmp_path / "run.trc", "--record-size", "5k", "--overwrite")
