"""The installed program in a pseudo-terminal."""

import re
import signal

import pytest
from devices import simple_pack, truck, truck_alarm, without
from support import CANMON, log_text


@pytest.fixture
def replay(terminal, write):
    def start(stream, *arguments, **options):
        screen = terminal(CANMON, "watch", "--replay", write(log_text(stream)), *arguments, **options)
        screen.wait_for("q quit")
        return screen

    return start


def test_each_view_by_its_key(replay):
    screen = replay(truck_alarm(truck(20), 34, 3, 8, 20), "--speed", "max", size=(160, 50))
    screen.wait_for("replay ended")
    for keys, expected in [
        ("2", r"384 of 384 read[\s\S]*CSC 16 +\d{4}"),
        ("3", r"MainPosRelay +1 .*open"),
        ("/soh\r", r"SOH +98\.8 +%.*\n\n"),
        ("4", r"Jitter[\s\S]*B2V_ST2 +0x1882D0F3 +200 +100 "),
        ("5", r"CRITICAL +Cell overvoltage, CSC 5 #6: raised"),
        ("6", r"Since the start[\s\S]*Voltage +632\.7 V"),
        ("?", "What it does"),
        ("1", r"SOC +38\.0 %"),
    ]:
        screen.press(keys)
        screen.wait_for(expected)
    screen.press("q")
    assert screen.finish() == 0 and screen.is_restored
    assert f"swap (detected): {len(truck(20))} frames".encode() in screen.received.rpartition(b"\x1b[?1049l")[2]


@pytest.mark.parametrize("way", ["q", "Ctrl-C", "SIGTERM", "duration"])
def test_every_way_out_restores_the_terminal(terminal, way):
    screen = terminal(CANMON, "demo", *(["--duration", 1] if way == "duration" else []))
    screen.wait_for("SOC")
    if way == "SIGTERM":
        screen.process.send_signal(signal.SIGTERM)
    elif way != "duration":
        screen.press({"q": "q", "Ctrl-C": "\x03"}[way])
    assert screen.finish() == 0 and screen.is_restored
    assert b" 0 lost" in screen.received


def test_resizing_down_to_20_by_3_and_back(replay):
    screen = replay(truck_alarm(truck(5), 57, 1, 1, 5), "--speed", "max")
    screen.wait_for("replay ended")
    screen.resize(20, 3)
    screen.wait_for(r"\ACRITICAL Smoke")
    screen.resize(120, 40)
    screen.wait_for(r"(?s)SOC.*B2V_Energy3.*q quit")
    assert screen.process.poll() is None


def test_pause_freezes_the_picture_but_not_the_reading(terminal, tmp_path):
    recording = tmp_path / "run.log"
    screen = terminal(CANMON, "demo", "--profile", "simple", "--record", recording)
    screen.wait_for("SOC")
    screen.press("p")
    frozen, size = screen.wait_for(r"(?s)PAUSED.*q quit"), recording.stat().st_size
    while recording.stat().st_size < size + 4000 and screen.process.poll() is None:
        screen.read(0.1)
    assert screen.text == frozen
    screen.press("p")
    screen.wait_for(r"\Acanmon")


def test_keys_change_a_replays_speed_and_reset_clears_the_past(replay):
    screen = replay(without(simple_pack(200), "4F4", 0.3, 0.4))
    screen.press("++-")
    screen.wait_for("replay x2")
    screen.press("+" * 12)
    screen.wait_for(r"(?s)replay ended.*CELL_VOLT .* 1 +late")
    screen.press("r")
    screen.wait_for(r"CELL_VOLT .* 0 +ok")


def test_a_still_picture_sends_nothing_and_is_never_cleared_twice(replay):
    screen = replay(truck(2), "--speed", 2)
    screen.wait_for("replay ended")
    screen.let_run(0.5)
    assert not screen.read(0.5)
    assert screen.received.count(b"\x1b[2J") == 1


@pytest.mark.parametrize("environment", [{"LC_ALL": "C"}, {"PYTHONIOENCODING": "cp1252"}])
def test_no_colour_and_no_utf8(replay, environment):
    screen = replay(
        truck_alarm(truck(14), 57, 1, 1, 14), "--speed", "max", environment={"NO_COLOR": "1", **environment}
    )
    screen.wait_for(r"(?s)replay ended.*28 C.*CRITICAL +Smoke")
    screen.press("2")
    screen.wait_for(r"3286v.*3290\^")
    assert screen.received.isascii()
    styles = {code for codes in re.findall(rb"\x1b\[([\d;]*)m", screen.received) for code in codes.split(b";")}
    assert styles <= {b"0", b"1", b"2", b"7"}


def test_a_serial_number_cannot_drive_the_terminal(replay):
    screen = replay(truck(3, serial="\x1b]0;x\x07[red]A"), "--speed", "max")
    screen.wait_for(re.escape(r"\x1b]0;x\x07[red]A"))
    screen.press("q")
    assert screen.finish() == 0 and b"\x07" not in screen.received
