"""Eight busy buses at once, with the screen and a recording.

    eight_buses.py [RATE [SECONDS]]

Few development machines have vcan, so a UDP socket on the loopback address stands in for each CAN socket. canmon's
SocketCAN reader runs on it unchanged, and the kernel stamps, queues, drops and counts datagrams as it does frames.
"""

import os
import re
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

from terminal import Terminal

BUSES = 8
_CANMON = Path(sys.executable).with_name("canmon")
_FRAME = struct.Struct("=IB3x8s")
_EXTENDED = 1 << 31
_SO_TIMESTAMPNS, _UDP_SEGMENT, _MOST_SEGMENTS = 35, 103, 60
_LOOPBACK = "127.0.0.1"


def _watch(folder: Path) -> None:
    """Runs in the measured process."""
    from canmon.cli import main
    from canmon.sources.live import links

    def open_socket(bus: Any, channel: str, **settings: object) -> None:
        bus.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        bus.socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        bus.socket.bind((_LOOPBACK, 0))
        (folder / f"{channel}.port").write_text(str(bus.socket.getsockname()[1]))

    channels = [f"--channel=vcan{number}" for number in range(BUSES)]
    sys.argv[1:] = ["watch", "--profile", "swap", *channels, "--record", str(folder / "run.log")]
    with (
        patch("can.interfaces.socketcan.SocketcanBus.__init__", open_socket),
        patch.object(links, "describe", lambda name: links.Link(True, "vcan")),
        patch.object(links, "is_up", lambda name: True),
    ):
        main()


def _send(folder: Path, rate: int, seconds: int) -> None:
    """Runs in a process of its own. The kernel cuts each write into frames, which keeps the sender cheap."""
    command = [str(_CANMON), "simulate", "--profile", "swap", "--seed", "1", "--output", "-"]
    rows = re.findall(r" (\w{8})#(\w+)\n", subprocess.run(command, capture_output=True, text=True).stdout)
    frames = [_FRAME.pack(int(can_id, 16) | _EXTENDED, len(data) // 2, bytes.fromhex(data)) for can_id, data in rows]
    packed = b"".join(frames + frames[:_MOST_SEGMENTS])
    addresses = [(_LOOPBACK, int(path.read_text())) for path in folder.glob("*.port")]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT, _FRAME.size)
        sent, began = 0, time.monotonic()
        while sent < rate * seconds:
            time.sleep(0.002)
            while count := min(int(min(time.monotonic() - began, seconds) * rate) - sent, _MOST_SEGMENTS):
                start = sent % len(frames) * _FRAME.size
                for address in addresses:
                    sender.sendto(packed[start : start + count * _FRAME.size], address)
                sent += count
                if count < _MOST_SEGMENTS:
                    break


def _cpu_and_megabytes(pid: int) -> tuple[float, float]:
    ticks = sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15]))
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]
    return ticks / os.sysconf("SC_CLK_TCK"), int(kilobytes) / 1024


def eight_buses(rate: int = 8000, seconds: int = 60) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Terminal([sys.executable, __file__, "watch", folder], (120, 60)) as terminal,
    ):
        terminal.wait_for("quit")
        before, _ = _cpu_and_megabytes(terminal.process.pid)
        with subprocess.Popen([sys.executable, __file__, "send", folder, str(rate), str(seconds)]) as sender:
            while sender.poll() is None:
                terminal.read(0.1)
        after, megabytes = _cpu_and_megabytes(terminal.process.pid)
        terminal.press("q")
        pressed = time.monotonic()
        terminal.finish()
        ending = time.monotonic() - pressed
        with Path(folder, "run.log").open("rb") as recording:
            recorded = sum(line.startswith(b"(") for line in recording)
    judged, lost = map(int, re.findall(rb"(\d+) frames in .*?, (\d+) lost", terminal.received)[-1])
    sent = BUSES * rate * seconds
    print(
        f"eight buses: sent {sent}, judged {judged}, recorded {recorded}, lost {lost}; "
        f"{(after - before) / seconds:.0%} of a core, {megabytes:.0f} MB, ended {ending:.1f} s after q"
    )
    if judged + lost != sent or recorded != judged:
        sys.exit("eight buses: FRAMES ARE UNACCOUNTED FOR")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["watch", folder]:
            _watch(Path(folder))
        case ["send", folder, rate, seconds]:
            _send(Path(folder), int(rate), int(seconds))
        case numbers:
            eight_buses(*map(int, numbers))
