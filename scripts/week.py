"""A simulated week at a swap station: does memory stay as it was after the first hour?

    week.py [DAYS [MINUTES]]

Every ten minutes a pack with a new serial number arrives and talks for MINUTES of them. In each such minute it raises
an alarm and sends a late frame, and during each visit the adapter is unplugged for three seconds. The clock and the
adapter are simulated. The reader, the monitor, the screen's views and a rolling gzip recording are canmon's own.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import reduce
from itertools import cycle
from operator import xor
from pathlib import Path
from unittest.mock import patch

from canmon.core.judging import make_engine
from canmon.core.live_run import LiveRun
from canmon.core.options import JudgingOptions
from canmon.frame import Frame
from canmon.protocol.registry import Registry
from canmon.record.recorder import Recorder
from canmon.simulate.faults import plan
from canmon.simulate.traffic import traffic
from canmon.sources.live.back_ends.base import Adapter
from canmon.sources.live.bus import LiveBus
from canmon.sources.live.options import BusOptions
from canmon.views.screen.controls import VIEWS, Controls
from canmon.views.screen.painter import Painter
from canmon.views.screen.picture import picture
from canmon.views.screen.scene import Scene
from canmon.views.terminal.output import Output

_START = 1_700_000_000
_VISIT_SECONDS = 600
_UNPLUGGED = range(50, 53)  # seconds into a visit
_IDLE_STEP = 10
_SECONDS_BETWEEN_PICTURES = 130
_SCREEN = (120, 40)
_SERIAL_NUMBER_ID = 0x18E3D0F3


class Station:
    def __init__(self, minutes: int) -> None:
        profiles = Registry(["swap"]).profiles
        self.second = 0
        self.visit_seconds = 60 * minutes
        self.reconnects = 0
        self._minute: list[list[Frame]] = [[] for _ in range(60)]
        for frame in traffic(profiles, plan(["alarm", "late"], profiles, 60), seed=1, duration=60):
            self._minute[int(frame.time or 0)].append(frame)

    def now(self) -> float:
        return _START + self.second

    def frames(self) -> list[Frame]:
        """Those of the second that has just passed."""
        visit, into_visit = divmod(self.second - 1, _VISIT_SECONDS)
        if into_visit in _UNPLUGGED:
            raise OSError("unplugged")
        if into_visit >= self.visit_seconds:
            return []
        shift, digits = self.now() - 1 - into_visit % 60, b"%07d" % visit
        serial_number = bytes([reduce(xor, digits)]) + digits
        return [
            Frame(shift + (moment or 0), "can0", can_id, flags, serial_number if can_id == _SERIAL_NUMBER_ID else data)
            for moment, _, can_id, flags, data in self._minute[into_visit % 60]
        ]

    def adapter(self) -> Adapter:
        station = self

        class StationAdapter(Adapter):
            def _open(self) -> None:
                if station.second:
                    station.frames()
                    station.reconnects += 1

            def _fetch(self, seconds: float) -> bool:
                self._entries += station.frames()
                return True

        return StationAdapter(BusOptions("virtual", "can0", 250_000), self.now)


def _peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _run(days: float, minutes: int, folder: Path, output: Output) -> None:
    station, engine = Station(minutes), make_engine(JudgingOptions(profiles=("swap",)), print, trends=True)
    with patch("canmon.sources.live.reader.open_adapter", lambda *arguments: station.adapter()):
        bus = LiveBus([BusOptions("virtual", "can0")], station.now)
    (reader,) = bus.readers
    recorder = Recorder(folder / "run.log.gz", _START, size=5_000_000, keep=3, clock=station.now)
    run, controls, views = LiveRun(bus, engine, recorder, bus.readers), Controls(), cycle(VIEWS)
    first_hour, events = 0.0, Counter[str]()
    with Painter(output) as painter:
        while station.second < days * 86400:
            station.second += 1 if station.second % _VISIT_SECONDS < station.visit_seconds else _IDLE_STEP
            reader.read() if reader.connected else reader.reconnect()
            for item in bus.poll():
                recorder.write(item)
                engine.feed(item)
            if station.second % _SECONDS_BETWEEN_PICTURES == 0:
                view = controls.view = next(views)
                snapshot = run.snapshot(arrays=view == "cells", signals=view == "signals", events=view == "events")
                painter.paint(picture(Scene(output.layout, _SCREEN[1], snapshot, run.status(), controls)), _SCREEN)
                events.update(logged.event.kind for logged in run.take_new_events()[0])
            if station.second == 3600:
                first_hour = _peak_megabytes()
    recorder.close()
    last = _peak_megabytes()
    print(
        f"week: {days:g} days, {recorder.frames} frames, {events['swap']} swaps, {events['alarm']} alarms, "
        f"{station.reconnects} reconnects; {first_hour:.1f} MB after an hour, {last:.1f} MB at the end "
        f"({last / first_hour - 1:+.1%}); {len(os.listdir(folder))} files kept; {time.process_time():.0f} s of CPU"
    )
    if recorder.problem:
        sys.exit(recorder.problem)


def week(days: float = 7, minutes: int = 1) -> None:
    """In a process of its own, whose peak memory is this job's alone."""
    subprocess.run([sys.executable, __file__, str(days), str(minutes)], check=True)


def main(days: str = "7", minutes: str = "1") -> None:
    if float(days) < 1 / 24 or not 1 <= int(minutes) <= 10:
        sys.exit("Give at least an hour in DAYS, and MINUTES from 1 to 10.")
    with tempfile.TemporaryDirectory() as folder, open(os.devnull, "w", encoding="utf-8") as nowhere:
        _run(float(days), int(minutes), Path(folder), Output(nowhere))


if __name__ == "__main__":
    main(*sys.argv[1:])
