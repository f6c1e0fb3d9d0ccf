"""Measures canmon beside its peers, on the same input in one run. docs/performance.md has the method and the figures.

    python scripts/benchmark.py [JOB]...

It needs Linux and the `test` extra. The job `vcan` also needs can-utils and what scripts/with-vcan needs.
"""

import os
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from eight_buses import eight_buses
from terminal import Terminal
from week import week

SCRIPTS = Path(__file__).parent
DBC = SCRIPTS.parent / "profiles" / "swap.dbc"
CANMON, CANTOOLS = (Path(sys.executable).with_name(name) for name in ("canmon", "cantools"))
SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)
SCREEN = (120, 40)
ROUNDS = 3
FORMATS = {"candump": ".log", "ASC": ".asc", "TRC": ".trc", "BLF": ".blf", "CSV": ".csv"}

READ_AND_DECODE = """
import sys, can, cantools
database = cantools.database.load_file(sys.argv[1])
for message in can.LogReader(sys.argv[2]):
    database.decode_message(message.arbitration_id, message.data)
"""
CONVERT = """
import sys, can
with can.Logger(sys.argv[2]) as writer:
    for message in can.LogReader(sys.argv[1]):
        writer(message)
"""


class Cost(NamedTuple):
    cpu: float
    megabytes: float


def run(command: Sequence[object], stdin: Path | None = None) -> Cost:
    with open(stdin or os.devnull, "rb") as source, open(os.devnull, "wb") as sink:
        process = subprocess.Popen(list(map(str, command)), stdin=source, stdout=sink, stderr=sink)
        before, peak = children_cpu(), 0.0
        while process.poll() is None:
            peak = max(peak, peak_megabytes(process.pid))
            time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{command} failed")
    return Cost(children_cpu() - before, peak)


def peak_megabytes(pid: int) -> float:
    """From /proc, because the figure that `wait` gives starts at this process's own size."""
    return max(map(int, re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())), default=0) / 1024


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cpu_of(terminal: Terminal, thread: int | None = None) -> float:
    """Seconds so far, of the whole process or of its nth thread."""
    folder = Path(f"/proc/{terminal.process.pid}")
    if thread is not None:
        folder = sorted((folder / "task").iterdir(), key=lambda task: int(task.name))[thread]
    return sum(map(int, (folder / "stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


@cache
def log_of(duration: str) -> Path:
    path = WORK / f"{duration}.log"
    run([CANMON, "simulate", "--profile", "swap", "--seed", 1, "--duration", duration, "--output", path])
    return path


@cache
def as_python_can_writes(duration: str, suffix: str) -> Path:
    path = WORK / f"{duration}-converted{suffix}"
    run([sys.executable, "-c", CONVERT, log_of(duration), path])
    return path


def frames_in(log: Path) -> int:
    with log.open("rb") as file:
        return sum(line.startswith(b"(") for line in file)


def race(job: str, ours: Sequence[object], peer: Sequence[object], log: Path, rounds: int = ROUNDS) -> None:
    pairs = [(run(ours).cpu, run(peer, stdin=log).cpu) for _ in range(rounds)]
    own, other = (statistics.median(side) for side in zip(*pairs, strict=True))
    print(f"{job}: {frames_in(log)} frames, canmon {own:.3f} s, peer {other:.3f} s: {other / own:.2f} times as fast")


def check() -> None:
    for name, suffix in FORMATS.items():
        log = as_python_can_writes("45m", suffix)
        peer = [sys.executable, "-c", READ_AND_DECODE, DBC, log]
        race(f"check, {name}", [CANMON, "check", log], peer, log_of("45m"))


def decode() -> None:
    log = log_of("1h")
    race("decode", [CANMON, "decode", "--format", "jsonl", log], [CANTOOLS, "decode", "-s", DBC], log)


def one_frame() -> None:
    frame, log = "1882D0F3#5FF71027401F401F", WORK / "one.log"
    log.write_text(f"(0.0) can0 {frame}\n")
    race("one frame", [CANMON, "decode", frame], [CANTOOLS, "decode", DBC], log, rounds=21)


def flood(rate: int = 20_000, seconds: int = 60) -> None:
    from feed_watch import STAMP_STEP, STAMP_WRAP

    recording, lags, before = WORK / "flood.log", [], children_cpu()
    feeder = [sys.executable, SCRIPTS / "feed_watch.py", log_of("10m"), rate, seconds]
    with Terminal([*feeder, "--profile", "swap", "--record", recording], SCREEN) as terminal:
        terminal.wait_for(r"\d V .* kW")
        began, shown = time.monotonic(), None
        while time.monotonic() - began < seconds - 1:
            terminal.read(0.02)
            if shown is not None:  # the age of what stood on the screen until now
                lags.append((time.monotonic() / STAMP_STEP - shown) % STAMP_WRAP * STAMP_STEP)
            shown = float(re.findall(r"([\d.]+) V ", terminal.text)[0]) * 10
        terminal.let_run(2)
        terminal.press("q")
        terminal.finish()
    judged, lost = re.findall(rb"(\d+) frames in .*?, (\d+) lost", terminal.received)[-1]
    print(
        f"flood: sent {rate * seconds}, judged {int(judged)}, recorded {frames_in(recording)}, lost {int(lost)}; "
        f"screen {statistics.median(lags):.2f} s behind at the median, {max(lags):.2f} s at most; "
        f"{(children_cpu() - before) / seconds:.0%} of a core with the sender"
    )


def ordinary(seconds: int = 60) -> None:
    with Terminal([CANMON, "demo"], SCREEN) as terminal:
        terminal.let_run(seconds)
        live = (cpu_of(terminal) - cpu_of(terminal, thread=1)) / seconds  # that thread is the simulator
    with Terminal([CANMON, "watch", "--replay", log_of("10m")], SCREEN) as terminal:
        terminal.let_run(seconds)
        replayed = cpu_of(terminal) / seconds
    print(f"ordinary: {live:.1%} of a core on a live virtual bus, {replayed:.1%} replaying")


def paused_watch(log: Path) -> float:
    with Terminal([CANMON, "watch", "--replay", log, "--speed", "max"], SCREEN) as terminal:
        terminal.wait_for("quit")
        terminal.press("p")
        terminal.wait_for("PAUSED")
        used = -1.0
        while cpu_of(terminal) - used > 0.5:  # until it has read everything
            used = cpu_of(terminal)
            terminal.let_run(2)
        terminal.press("p")
        terminal.wait_for("replay ended")
        return peak_megabytes(terminal.process.pid)


def memory() -> None:
    jobs: dict[str, Callable[[Path], float]] = {
        "check": lambda log: run([CANMON, "check", log]).megabytes,
        "decode": lambda log: run([CANMON, "decode", "--format", "jsonl", log]).megabytes,
        "paused watch": paused_watch,
    }
    for job, measure in jobs.items():
        short, long = measure(log_of("1h")), measure(log_of("10h"))
        print(f"memory, {job}: {short:.1f} MB for 1 h, {long:.1f} MB for 10 h ({long / short - 1:+.1%})")


def format_memory() -> None:
    for name, suffix in FORMATS.items():
        short, long = (run([CANMON, "check", as_python_can_writes(span, suffix)]).megabytes for span in ("45m", "3h"))
        print(f"memory, check, {name}: {short:.1f} MB for 45 min, {long:.1f} MB for 3 h ({long / short - 1:+.1%})")


def day_report() -> None:
    page = WORK / "day.html"
    cost = run([CANMON, "check", log_of("24h"), "--html", page])
    print(f"report of 24 h: {page.stat().st_size / 1e6:.1f} MB, made in {cost.cpu:.0f} s and {cost.megabytes:.0f} MB")


def _listen_on_vcan(command: Sequence[object], ready: str, count: str, log: Path, rate: int) -> tuple[float, bool]:
    """The CPU time from start to end, and whether every frame had been counted a second after the last."""
    with Terminal(command, SCREEN) as terminal:
        terminal.wait_for(ready, patience=120)
        player = subprocess.Popen(["canplayer", "-I", str(log)])
        began = time.monotonic()
        while player.poll() is None:
            terminal.read(0.2)
        if time.monotonic() - began > 1.2 * frames_in(log) / rate:
            print(f"vcan: at {rate} frames/s the sender reached only {frames_in(log) / (time.monotonic() - began):.0f}")
        terminal.let_run(1)
        cpu = cpu_of(terminal)
        terminal.press("q")
        terminal.finish()
    return cpu, max(map(int, re.findall(count, terminal.text))) == frames_in(log)


def vcan(seconds: int = 30) -> None:
    if not Path("/sys/class/net/vcan0").exists():
        subprocess.run([SCRIPTS / "with-vcan", sys.executable, __file__, "vcan"], check=True)
        return
    frames = [line.split(maxsplit=1)[1] for line in log_of("2m").read_text().splitlines()]

    def paced(rate: int) -> Path:
        log = WORK / f"{rate}.log"
        log.write_text("".join(f"({1 + n / rate:.6f}) {frames[n % len(frames)]}\n" for n in range(rate * seconds)))
        return log

    def peer(rate: int) -> tuple[float, bool]:
        command = [CANTOOLS, "monitor", "--channel", "vcan0", "--interface", "socketcan", "--single-line", DBC]
        return _listen_on_vcan(command, "Received", r"Received: (\d+)", paced(rate), rate)

    def ours(rate: int) -> tuple[float, bool]:
        command = [CANMON, "watch", "--profile", "swap", "--channel", "vcan0"]
        return _listen_on_vcan(command, "quit", r"swap: (\d+) frames", paced(rate), rate)

    rate = 250
    while rate < 16_000 and peer(2 * rate)[1]:
        rate *= 2
    for _ in range(ROUNDS):
        (own, lost_none), (other, kept_up) = ours(rate), peer(rate)
        print(
            f"vcan, {rate} frames/s: canmon {own:.1f} s, {'none lost' if lost_none else 'LOST FRAMES'}; "
            f"peer {other:.1f} s, {'kept up' if kept_up else 'fell behind'}"
        )


JOBS: dict[str, Callable[[], None]] = {
    job.__name__: job
    for job in (check, decode, one_frame, flood, ordinary, memory, format_memory, day_report, vcan, eight_buses, week)
}

if __name__ == "__main__":
    for variable in ("PYTHONUNBUFFERED", "PYTHONDONTWRITEBYTECODE"):
        os.environ.pop(variable, None)
    if unknown := set(sys.argv[1:]) - set(JOBS):
        sys.exit(f"No job is named {' or '.join(unknown)}. Choose from: {', '.join(JOBS)}.")
    with SCRATCH:
        for name in sys.argv[1:] or JOBS:
            JOBS[name]()
            sys.stdout.flush()
