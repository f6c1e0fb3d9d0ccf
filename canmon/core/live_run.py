"""A source feeding the monitor on a thread of its own, so that drawing, pausing and slow output never hold it up."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

from canmon.frame import Item
from canmon.monitor.engine import Engine
from canmon.monitor.event_log import LoggedEvent
from canmon.monitor.snapshots import take_snapshot
from canmon.record.recorder import Recorder
from canmon.results.snapshot import Snapshot
from canmon.results.status import BusStatus, Status
from canmon.sources.files.replay import Replay

if TYPE_CHECKING:
    from canmon.sources.live.reader import Reader

# How long `stop` waits. A bus has frames to drain; a replay that waits on a pipe never sees the request.
_BUS_STOP_SECONDS, _REPLAY_STOP_SECONDS = 30, 1


class Source(Protocol):
    def __iter__(self) -> Iterator[Item]: ...

    def stop(self) -> None: ...


class LiveRun:
    def __init__(
        self,
        source: Source,
        engine: Engine,
        recorder: Recorder | None = None,
        readers: Sequence[Reader] = (),
        log: str = "",
    ) -> None:
        self._source = source
        self.recorder = recorder
        self.ended = threading.Event()
        self.failure: BaseException | None = None
        self._engine = engine
        self._readers = readers
        self._log = log
        self._fed_at = time.monotonic()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._pump, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _pump(self) -> None:
        try:
            for item in self._source:
                if self.recorder:
                    self.recorder.write(item)
                with self._lock:
                    if self._engine.finished:
                        break
                    self._engine.feed(item)
                self._fed_at = time.monotonic()
        except BaseException as error:  # raised again by `stop`, on the thread that can report it
            self.failure = error
        finally:
            if self.recorder:
                self.recorder.close()
            self._finish()

    def _finish(self) -> None:
        with self._lock:
            if not self._engine.finished:
                self._engine.finish()
        self.ended.set()

    def stop(self) -> None:
        self._source.stop()
        self._thread.join(_REPLAY_STOP_SECONDS if isinstance(self._source, Replay) else _BUS_STOP_SECONDS)
        if self.recorder:
            self.recorder.close()
        self._finish()
        if self.failure:
            raise self.failure

    def snapshot(self, *, arrays: bool = True, signals: bool = False, events: bool = True) -> Snapshot:
        with self._lock:
            return take_snapshot(self._engine, arrays=arrays, signals=signals, events=events)

    def status(self) -> Status:
        return Status(
            buses={
                reader.adapter.name: BusStatus(reader.adapter.bitrate, reader.adapter.mode, reader.obstacle)
                for reader in self._readers
            },
            log=self._log,
            speed=self._source.speed if isinstance(self._source, Replay) else 1,
            ended=self.ended.is_set(),
            waiting=time.monotonic() - self._fed_at,
            recording=str(self.recorder.path) if self.recorder else "",
            record_problem=self.record_problem,
        )

    @property
    def record_problem(self) -> str:
        return self.recorder.problem if self.recorder else ""

    def change_speed(self, factor: float) -> None:
        if isinstance(self._source, Replay):
            self._source.change_speed(factor)

    def take_new_events(self) -> tuple[list[LoggedEvent], int]:
        with self._lock:
            return self._engine.take_new_events()

    def reset_statistics(self) -> None:
        with self._lock:
            self._engine.reset_statistics()
