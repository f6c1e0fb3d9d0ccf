"""A source feeding the monitor on a thread of its own, so that drawing, pausing and slow output never hold it up."""

import threading
import time
from collections.abc import Iterator
from typing import Protocol

from canmon.frame import Item
from canmon.monitor.engine import Engine
from canmon.monitor.snapshots import take_snapshot
from canmon.record.recorder import Recorder
from canmon.results.findings import Event
from canmon.results.snapshot import Snapshot


class Source(Protocol):
    def __iter__(self) -> Iterator[Item]: ...

    def stop(self) -> None: ...


class LiveRun:
    def __init__(self, source: Source, monitor: Engine, recorder: Recorder | None = None) -> None:
        self.source = source
        self.recorder = recorder
        self.fed_at = time.monotonic()
        self.ended = threading.Event()
        self.failure: BaseException | None = None
        self._monitor = monitor
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._pump, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _pump(self) -> None:
        try:
            for item in self.source:
                if self.recorder:
                    self.recorder.write(item)
                with self._lock:
                    if self._monitor.finished:
                        break
                    self._monitor.feed(item)
                self.fed_at = time.monotonic()
        except BaseException as error:  # raised again by `stop`, on the thread that can report it
            self.failure = error
        finally:
            if self.recorder:
                self.recorder.close()
            self._finish()

    def _finish(self) -> None:
        with self._lock:
            if not self._monitor.finished:
                self._monitor.finish()
        self.ended.set()

    def stop(self, patience: float) -> None:
        """A source that waits on a pipe never sees the request, and is left behind after `patience` seconds."""
        self.source.stop()
        self._thread.join(patience)
        self._finish()
        if self.failure:
            raise self.failure

    def snapshot(self, *, arrays: bool = True, signals: bool = False, events: bool = True) -> Snapshot:
        with self._lock:
            return take_snapshot(self._monitor, arrays=arrays, signals=signals, events=events)

    def take_new_events(self) -> tuple[list[Event], int]:
        with self._lock:
            return self._monitor.take_new_events()

    def reset_statistics(self) -> None:
        with self._lock:
            self._monitor.reset_statistics()
