"""Real SocketCAN: can-utils sends, and the installed canmon receives.

Under emulation the sender's own timing is rough, so these judge counts and large gaps.
"""

import fcntl
import json
import os
import select
import signal
import struct
import subprocess
import termios
import threading
import time
from contextlib import suppress

import pytest
from devices import BATT_ST, every, on, simple_pack, truck, truck_alarm
from support import CANMON, canmon, checked, log_text, read_log, refusal

from canmon.frame import ERROR, FD, REMOTE
from canmon.sources.live import links

pytestmark = pytest.mark.vcan

PATIENCE = 120


def shell(command):
    subprocess.run(command, shell=True, check=True, timeout=PATIENCE)


def play(write, *streams):
    shell(f"canplayer -I {write(log_text(*streams), 'played.log')}")


class Watcher:
    def __init__(self, *arguments):
        command = [CANMON, "watch", "--format", "jsonl", "--interval", "0.3", *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0)
        self.lines, self._rest = [], b""
        self.until(lambda line: line["type"] == "start")

    def until(self, wanted):
        deadline = time.monotonic() + PATIENCE
        while True:
            while b"\n" not in self._rest:
                assert select.select([self.process.stdout], [], [], max(0, deadline - time.monotonic()))[0], self.lines[
                    -1:
                ]
                chunk = self.process.stdout.read(1 << 16)
                assert chunk, self.lines[-1:]
                self._rest += chunk
            text, self._rest = self._rest.split(b"\n", 1)
            self.lines.append(json.loads(text))
            if wanted(self.lines[-1]):
                return self.lines[-1]

    def stop(self):
        self.process.terminate()
        final = self.until(lambda line: line.get("final"))
        assert self.process.wait(PATIENCE) == 0
        return final


@pytest.fixture
def watch():
    started = []
    yield lambda *arguments: started.append(Watcher(*arguments)) or started[-1]
    for watcher in started:
        watcher.process.kill()
        watcher.process.wait()


@pytest.fixture
def spare_link():
    """A link that a test may take down or delete."""
    if os.geteuid():
        pytest.skip("changing links needs root")
    shell("ip link add vcan9 up type vcan")
    yield "vcan9"
    shell("ip link delete vcan9")


def test_the_screen_shows_a_truck_that_another_program_sends(terminal, write):
    screen = terminal(CANMON, "watch", "--profile", "swap", "--channel", "vcan0")
    screen.wait_for("termination", PATIENCE)
    with subprocess.Popen(["canplayer", "-I", write(log_text(on("vcan0", truck_alarm(truck(6), 57, 1, 1, 6))))]):
        text = screen.wait_for(r"(?s)001PB0EF00000001.*CRITICAL +Smoke")
    assert "38.0 %" in text and "632.7 V" in text and "3.291 V (CSC 5 #6)" in text
    screen.wait_for("TIMEOUT")
    screen.press("q")
    assert screen.finish() == 0 and screen.is_restored


def test_check_catches_an_alarm_of_one_frame_and_its_recording_agrees(write, tmp_path):
    recording = tmp_path / "run.log"
    command = [CANMON, "check", "-c", "vcan0", "--duration", "600", "--format", "json", "--record", recording]
    stream = truck_alarm(truck(5), 57, 1, 2, 2.1)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while not recording.exists() and process.poll() is None:
            time.sleep(0.1)
        play(write, on("vcan0", stream))
        process.terminate()
        live = json.load(process.stdout)
    assert (process.returncode, live["frames"], live["profiles"]) == (1, len(stream), ["swap"])
    assert live["findings"][0]["signal"] == "Smoke"

    def before_the_end(result):
        return [(f["kind"], f["id"], f["count"]) for f in result["findings"] if f["kind"] != "timeout"]

    assert before_the_end(checked(recording)) == before_the_end(live)


def test_every_frame_of_a_cangen_run_is_counted_and_recorded(watch, tmp_path):
    watcher = watch("--channel", "vcan0", "--record", tmp_path / "run.log")
    shell("cangen vcan0 -g 1 -n 3000 -I i -D i -L 8")
    final = watcher.stop()
    assert (final["frames"], final["channels"][0]["lost"]) == (3000, 0)
    assert [int.from_bytes(frame.data, "little") for frame in read_log(tmp_path / "run.log")[0]] == list(range(3000))


def test_when_stopped_during_a_burst_received_plus_lost_is_sent(watch, tmp_path):
    watcher = watch("--channel", "vcan0", "--record", tmp_path / "run.log")
    watcher.process.send_signal(signal.SIGSTOP)
    shell("cangen vcan0 -g 0 -n 30000 -I 123 -D i -L 8")
    watcher.process.send_signal(signal.SIGCONT)
    final = watcher.stop()
    lost = final["channels"][0]["lost"]
    assert lost > 0 and final["frames"] + lost == 30_000
    assert [f["count"] for f in checked(tmp_path / "run.log")["findings"] if f["kind"] == "loss"] == [lost]


def test_fd_remote_and_error_frames(watch, tmp_path):
    watcher = watch("--channel", "vcan0", "--profile", "simple", "--record", tmp_path / "run.log")
    for frame in (f"123##0{'AB' * 64}", "2F4#R8", "20000020#0000000000000000"):
        shell(f"cansend vcan0 '{frame}'")
    final = watcher.stop()
    assert (final["devices"], final["unknown_ids"][0]["data"]) == ([], "AB" * 64)
    assert "bus errors: no acknowledgement" in [finding["text"] for finding in final["findings"]]
    assert [frame.flags for frame in read_log(tmp_path / "run.log")[0]] == [FD, REMOTE, ERROR]


@pytest.mark.parametrize(
    ("away", "back"), [("set vcan9 down", "set vcan9 up"), ("delete vcan9", "add vcan9 up type vcan")]
)
def test_the_link_goes_away_and_comes_back(spare_link, watch, away, back):
    watcher = watch("--channel", spare_link, "--profile", "simple")
    shell(f"cansend vcan9 2F4#{BATT_ST}; sleep 0.2; ip link {away}")
    watcher.until(
        lambda line: line["type"] == "summary" and line["channels"][0]["link"] == "down" and line["devices"][0]["stale"]
    )
    shell(f"ip link {back}")
    watcher.until(lambda line: line.get("text", "").startswith("Link up"))
    shell("cansend vcan9 2F4#E1008A1010006400")
    final = watcher.stop()
    assert (final["frames"], final["devices"][0]["summary"]["soc"], final["channels"][0]["link"]) == (2, 16, "up")


def test_two_channels_stay_apart(watch, write):
    watcher = watch("--channel", "vcan0", "--channel", "vcan1", "--profile", "simple")
    play(write, on("vcan0", simple_pack(2)), on("vcan1", every(0.02, "2F4#E1008A1010006400", 1)))
    final = watcher.stop()
    assert [(device["channel"], device["summary"]["soc"]) for device in final["devices"]] == [
        ("vcan0", 51),
        ("vcan1", 16),
    ]
    assert [message["count"] for message in final["messages"] if message["message"] == "BATT_ST"] == [100, 50]


def test_links_that_cannot_be_opened(spare_link):
    assert "vcan0, vcan1" in refusal("watch", "--channel", "can77")
    shell("ip link set vcan9 down")
    assert "sudo ip link set vcan9 up" in refusal("watch", "--channel", spare_link)
    assert "canmon watch --channel vcan0" in canmon("interfaces").stdout


def test_simulate_sends_on_vcan_unasked_and_watch_sends_nothing(watch):
    watcher = watch("--channel", "vcan1")
    sent = canmon("simulate", "--profile", "lv", "--channel", "vcan1", "--duration", 3).stderr
    final = watcher.stop()
    assert (f"Sent {final['frames']} frames" in sent, final["profiles"]) == (True, ["lv"])


@pytest.fixture
def controller():
    """Linux's slcan driver on a pseudo-terminal: a link with a rate, a mode and a state. Gives its name and far end."""
    if os.geteuid():
        pytest.skip("making links needs root")
    before, (device, port) = set(links.can_links()), os.openpty()
    fcntl.ioctl(port, termios.TIOCSETD, struct.pack("i", 17))
    (name,) = set(links.can_links()) - before

    def take_commands():  # the driver waits until each has been read
        with suppress(OSError):
            while os.read(device, 64):
                pass

    adapter = threading.Thread(target=take_commands, daemon=True)
    adapter.start()
    yield name, device
    os.close(port)
    adapter.join(PATIENCE)
    os.close(device)


def test_a_controllers_rate_and_mode_are_checked(controller):
    name, _ = controller
    assert "up type can bitrate RATE" in refusal("watch", "-c", name)
    shell(f"ip link set {name} up type can bitrate 500000")
    assert "runs at 500 kbit/s" in refusal("watch", "-c", name, "--bitrate", "250k")
    assert "bitrate 500000 listen-only on" in refusal("watch", "-c", name, "--listen-only")


def test_a_controller_that_is_bus_off_is_said_to_be(controller, watch):
    name, device = controller
    shell(f"ip link set {name} up type can bitrate 250000 listen-only on")
    os.write(device, b"sb256256\r")
    watcher = watch("--channel", name, "--listen-only")
    assert watcher.lines[0]["buses"] == [{"channel": name, "bitrate": 250_000, "mode": "listen-only"}]
    said = watcher.until(lambda line: line.get("text", "").startswith("Link down"))["text"]
    assert "bus-off" in said and f"ip link set {name} type can restart" in said
    shell(f"ip link set {name} down && ip link set {name} up")
    watcher.until(lambda line: line.get("text", "").startswith("Link up"))
    watcher.stop()
