"""One or more live channels, as a single stream in order of time."""

import heapq
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import cast

from canmon.frame import Frame, Item, Notice, NoticeKind
from canmon.sources.live.clock import SLACK, Timeline
from canmon.sources.live.options import BusOptions
from canmon.sources.live.reader import QueuedNotice, Reader

_POLL_SECONDS = 0.05
_POLLS_BEFORE_GIVING_UP = 100  # counted in polls, not seconds, because the whole process may have been stopped
_CLOSE_SECONDS = 5.0


class LiveBus:
    """Time moves on only as far as every channel has been read, so a slow host is never taken for a silent sender."""

    def __init__(self, channels: Sequence[BusOptions], now: Callable[[], float] | None = None) -> None:
        self._now = now or Timeline()
        self.started_at = self._now()
        self.readers: list[Reader] = []
        self._stopping = threading.Event()
        self._until = -math.inf
        self._idle_polls = 0
        try:
            for options in channels:
                self.readers.append(Reader(options, self._now))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """For a bus that was opened but never read."""
        for reader in self.readers:
            reader.adapter.close()

    def stop(self) -> None:
        self._stopping.set()

    def __iter__(self) -> Iterator[Item]:
        threads = [threading.Thread(target=reader.run, args=[self._stopping], daemon=True) for reader in self.readers]
        for thread in threads:
            thread.start()
        yield Notice(NoticeKind.TICK, self.started_at)
        while not self._stopping.wait(_POLL_SECONDS):
            yield from self.poll()
        for thread in threads:
            thread.join(_CLOSE_SECONDS)
        yield from self.poll(last=True)

    def poll(self, last: bool = False) -> Iterator[Item]:
        now = self._now()
        until = min(now, *(reader.complete_until if reader.connected else now - SLACK for reader in self.readers))
        self._idle_polls = 0 if until != self._until else self._idle_polls + 1
        self._until = until
        if self._idle_polls > _POLLS_BEFORE_GIVING_UP:
            until = now - 1  # a driver that hangs must not leave old values looking fresh
        hold_back = len(self.readers) > 1 and not last
        queues = [reader.take(until if hold_back else math.inf) for reader in self.readers]
        entries = heapq.merge(*queues, key=itemgetter(0)) if len(queues) > 1 else queues[0]
        for kind, run in groupby(entries, type):
            if kind is QueuedNotice:
                yield from (cast(QueuedNotice, queued).notice for queued in run)
            else:
                yield cast(list[Frame], list(run))
        yield Notice(NoticeKind.TICK, until)
