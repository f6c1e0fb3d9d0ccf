"""`canmon watch` without a screen, and its recordings. A pseudo-terminal is the wire to python-can's slcan back end."""

import json
import os
import signal
import subprocess
import time

import pytest
from devices import BATT_ST, note, simple_pack, truck, truck_alarm, without
from support import CANMON, canmon, checked, json_lines, log_text, read_log, refusal

from canmon.frame import Frame, Notice, NoticeKind
from canmon.record.recorder import Recorder
from canmon.sources.files.replay import Replay

linux_only = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")

TROUBLED = [
    *without(without(truck_alarm(truck(20), 57, 1, 3, 3.1), "1883", 5, 7), "", 10, 11),
    *note(11.0, "loss", frames=109),
    (15.0, "20000020#0000000000000000"),
]


def test_jsonl_streams_events_and_ends_with_the_findings_that_check_gives(write):
    log = write(log_text(TROUBLED))
    lines = json_lines(canmon("watch", "--replay", log, "--speed", "max", "--format", "jsonl").stdout)
    assert lines[0]["type"] == "start"
    assert [line["kind"] for line in lines if line["type"] == "event"] == [
        *("alarm", "alarm_cleared", "timeout", "recovery", "loss", "bus_error")
    ]
    assert [finding | {"fails": True} for finding in lines[-1]["findings"]] == checked(log)["findings"]


def test_plain_lines_where_there_is_no_terminal(write):
    text = canmon("watch", "--replay", write(log_text(TROUBLED)), "--speed", "max").stdout
    assert "CRITICAL  Smoke: raised  [SOC 38.0 %, 632.7 V" in text
    assert "\x1b" not in text


@pytest.mark.parametrize("suffix", [".log", ".asc", ".trc", ".blf"])
def test_a_recording_gives_the_findings_of_its_run(write, tmp_path, suffix):
    log, recording = write(log_text(TROUBLED)), tmp_path / f"run{suffix}"
    canmon("watch", "--replay", log, "--speed", "max", "--record", recording)
    original, recorded = (
        [(f["kind"], f["count"], f["message"]) for f in checked(path)["findings"]] for path in (log, recording)
    )
    assert recorded == original and len(original) == 4


def test_a_recording_never_overwrites_unasked(write):
    path = write("precious")
    assert "--overwrite" in refusal("demo", "--record", path, "--duration", 0.1)
    assert "already read" in refusal("watch", "--replay", path, "--record", path, "--overwrite")
    assert path.read_text() == "precious"


@linux_only
def test_a_full_disk_is_reported_and_watching_goes_on(write):
    done = canmon(
        "watch", "--replay", write(log_text(truck(20))), "--speed", "max", "--record", "/dev/full", "-f", "jsonl"
    )
    assert (done.returncode, json_lines(done.stdout)[-1]["frames"]) == (0, len(truck(20)))
    assert "No space left" in done.stderr


@pytest.mark.parametrize("suffix", [".log", ".asc", ".trc", ".blf"])
def test_a_recording_is_on_disk_within_a_second_even_on_a_silent_bus(tmp_path, suffix):
    now = [0.0]
    recorder = Recorder(tmp_path / f"run{suffix}", 0, clock=lambda: now[0])
    recorder.write([Frame(0.0, "can0", 0x123, 0, b"\x01")])
    now[0] = 0.6
    recorder.write(Notice(NoticeKind.TICK, 0.6))
    assert [frame.data for frame in read_log(recorder.path)[0]] == [b"\x01"]
    recorder.close()


def test_a_replay_keeps_the_logs_pace_at_its_speed():
    now = [0.0]
    frames = [Frame(float(second), None, 1, 0, b"") for second in (100, 110, 130)]
    replay = Replay([frames], 10, lambda: now[0], lambda seconds: now.__setitem__(0, now[0] + seconds))
    arrivals = []
    for item in replay:
        if isinstance(item, list) and item:
            arrivals.append(now[0])
            replay.change_speed(2)
    assert arrivals == pytest.approx([0, 0.5, 1.0], abs=0.06)


@pytest.fixture
def serial_bus(tmp_path):
    master, slave = os.openpty()
    bus = ["--interface", "slcan", "--channel", os.ttyname(slave), "--bus-option", "sleep_after_open=0"]
    command = [
        CANMON,
        "watch",
        *bus,
        "-p",
        "simple",
        "-f",
        "jsonl",
        "--interval",
        "0.1",
        "--record",
        tmp_path / "run.log",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        lines = map(json.loads, process.stdout)
        assert next(lines)["type"] == "start"
        os.write(master, f"t2F48{BATT_ST}\r".encode())
        next(line for line in lines if line.get("frames"))
        yield process, lines, master
        process.kill()
    os.close(master)
    os.close(slave)


@linux_only
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_cleanly_and_nothing_was_transmitted(serial_bus, number):
    process, lines, master = serial_bus
    process.send_signal(number)
    final = list(lines)[-1]
    assert (process.wait(), final["final"], final["devices"][0]["summary"]["soc"]) == (0, True, 51)
    assert not any(command[:1] in b"tTrR" for command in os.read(master, 1000).split())


@linux_only
def test_a_closed_pipe_ends_it_cleanly(serial_bus):
    process, _, _ = serial_bus
    process.stdout.close()
    assert process.wait(30) == 0
    assert process.stderr.read().decode().startswith("Recorded 1 frame")


@linux_only
def test_a_killed_run_leaves_its_recording(serial_bus, tmp_path):
    process, _, _ = serial_bus
    deadline = time.monotonic() + 30
    while not (tmp_path / "run.log").stat().st_size and time.monotonic() < deadline:
        process.stdout.readline()
    process.kill()
    assert [frame.id for frame in read_log(tmp_path / "run.log")[0]] == [0x2F4]


@pytest.mark.parametrize("profile", ["swap", "simple", "jk", "lv", "obc", "elcon"])
def test_the_demo_runs_every_profile(profile):
    final = json_lines(canmon("demo", "--profile", profile, "--duration", 0.5, "--format", "jsonl").stdout)[-1]
    assert [device["profile"] for device in final["devices"]] == [profile]


def test_an_empty_bus_never_passes():
    result = checked("--channel", "virtual", "--duration", 0.1, "--fail-on", "critical")
    assert (result["verdict"], result["findings"][0]["kind"]) == ("fail", "no_data")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("watch", "--channel"),
        ("watch --channel 0", "--interface kvaser"),
        ("watch -i vritual -c x", "'virtual'"),
        ("watch -c virtual --bitrate 250", "250k"),
        ("watch -c virtual --duration -1", "above 0"),
        ("watch -c virtual --duration nan", "above 0"),
        ("watch -c virtual --bus-option listen_only=true", "--listen-only"),
        ("watch -c virtual --profile swop", "'swap'"),
        ("watch -c virtual --cycle BAT_ST=5", "'BATT_ST'"),
        ("watch --replay missing.log", "missing.log"),
        ("check -c virtual", "--duration"),
        ("check - --ignore lat", "'late'"),
        ("decode missing.log", "missing.log"),
        ("simulate -p swap", "--output"),
        ("simulate -p swap -c virtual --bitrate auto", "give the rate"),
        ("watch -c virtual --record-size 1M", "Add --record"),
    ],
)
def test_a_wrong_call_names_the_next_step(arguments, advice):
    assert advice in refusal(*arguments.split())


def test_invert_current_from_the_command_line():
    assert checked("-", "--invert-current", input=log_text(simple_pack(3)))["devices"][0]["summary"]["current"] == -56.7


def test_a_recording_rolls_over_and_never_into_its_own_input(write, tmp_path):
    replay = ["watch", "--replay", write(log_text(simple_pack(3)), "old-0002.log"), "--speed", "max", "--overwrite"]
    done = canmon(*replay, "--record", tmp_path / "run.log", "--record-size", "2kB", "--record-keep", 2)
    sizes = [path.stat().st_size for path in tmp_path.glob("run*")]
    assert len(sizes) == 2 and 1000 < max(sizes) <= 2000 and "deleted" in done.stderr
    assert "roll over into" in refusal(*replay, "--record", tmp_path / "old.log", "--record-size", "2k")
