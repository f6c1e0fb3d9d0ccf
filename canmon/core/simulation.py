"""Simulated traffic, taken to a file, to a bus, or to the demo's own run."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from canmon.core.live_run import LiveRun
from canmon.core.options import ChannelOptions, RecordOptions, TrafficOptions
from canmon.core.runs import bus_run, chosen_buses
from canmon.errors import OutputError
from canmon.frame import Frame
from canmon.monitor.engine import Engine
from canmon.protocol.registry import Registry
from canmon.record.recorder import Recorder
from canmon.record.text_formats import CandumpWriter
from canmon.simulate.demo import CHANNEL, demonstration
from canmon.simulate.faults import plan
from canmon.simulate.traffic import traffic
from canmon.simulate.transmit import transmit
from canmon.sources.live.adapter import open_adapter
from canmon.sources.live.options import BusOptions
from canmon.sources.live.virtual_only import refuse_real_bus

_BATCH_FRAMES = 1000


class Simulation:
    """Each way out gives the number of frames that took it."""

    def __init__(self, registry: Registry, options: TrafficOptions) -> None:
        self._registry = registry
        duration = options.duration or math.inf
        plans = plan(options.faults, registry.profiles, duration)
        self._frames = traffic(registry.profiles, plans, options.addresses, options.seed, duration)

    def _batches(self) -> Iterator[list[Frame]]:
        while batch := list(islice(self._frames, _BATCH_FRAMES)):
            yield batch

    def write_stream(self, stream: BinaryIO) -> int:
        writer, count = CandumpWriter(stream), 0
        for batch in self._batches():
            writer.write_frames(batch)
            count += len(batch)
        return count

    def write_file(self, path: Path, overwrite: bool) -> int:
        recorder = Recorder(path, 0.0, overwrite)
        try:
            for batch in self._batches():
                recorder.write(batch)
                if recorder.problem:
                    break
        finally:
            recorder.close()
        if recorder.problem:
            raise OutputError(recorder.problem)
        return recorder.frames

    def send(self, options: ChannelOptions, allow_transmit: bool, must_stop: Callable[[], bool]) -> int:
        (bus,) = chosen_buses(options, self._registry)
        if not allow_transmit:
            refuse_real_bus(bus)
        adapter = open_adapter(bus)
        try:
            return transmit(self._frames, adapter.bus, must_stop)
        finally:
            adapter.close()


@contextmanager
def demo_run(engine: Engine, seed: int | None, recording: RecordOptions) -> Iterator[LiveRun]:
    bus = BusOptions("virtual", CHANNEL, profile_bitrate=engine.registry.bitrate, listen_only=True)
    run = bus_run(engine, [bus], recording)
    with demonstration(engine.registry.profiles, seed):
        yield run
