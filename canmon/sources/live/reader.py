"""Reading one channel into a bounded queue, and reconnecting when its link is lost."""

import math
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, cast

from canmon import limits
from canmon.errors import BusError
from canmon.frame import Frame, Notice, NoticeKind
from canmon.sources.live.adapter import open_adapter
from canmon.sources.live.back_ends.base import Adapter
from canmon.sources.live.clock import SLACK, DeviceClock
from canmon.sources.live.options import BusOptions

_RETRY_SECONDS = 0.25
_LAST_READS = 60
_OWN_QUEUE = "canmon's own queue"


class QueuedNotice(NamedTuple):
    """A notice, with the time at which it stands among the frames."""

    time: float
    notice: Notice


class Reader:
    def __init__(self, options: BusOptions, now: Callable[[], float]) -> None:
        self._now = now
        self._drained_at = now()
        self.complete_until = self._drained_at - SLACK  # no frame from before this is still to come
        self.adapter: Adapter = open_adapter(options, now)
        self.connected = True
        self.obstacle = ""  # why the last try to reconnect failed
        self._link_is_up = True
        self._clock = DeviceClock()
        self._lock = threading.Lock()
        self._queue: list[Frame | QueuedNotice] = []
        self._latest = self.complete_until

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            if self.connected:
                self.read()
            elif not stopping.wait(_RETRY_SECONDS):
                self.reconnect()
        for _ in range(_LAST_READS):
            if not self.connected or self.read():
                break
        self.adapter.close()

    def read(self) -> bool:
        """Whether the adapter had nothing more waiting."""
        began = self._now()
        try:
            entries, drained = self.adapter.read()
        except Exception as error:  # back ends raise whatever their drivers do
            reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
            self._accept([*self.adapter.take_entries(), Notice(NoticeKind.LINK_DOWN, text=reason)])
            self.adapter.close()
            self.connected, self.complete_until = False, math.inf
            return True
        self._accept(entries)
        if drained:
            self._drained_at = began
        self.complete_until = max(self._drained_at - SLACK, self._latest)
        return drained

    def reconnect(self) -> None:
        began = self._now()
        try:
            self.adapter = self.adapter.reopen()
        except BusError as error:
            self.obstacle = str(error)
            return
        self._clock, self._drained_at = DeviceClock(), began
        self.connected, self.obstacle, self.complete_until = True, "", self._now() - SLACK
        self._accept([Notice(NoticeKind.LINK_UP)])

    def _accept(self, entries: list[Frame | Notice]) -> None:
        now = self._now()
        for kind, run in groupby(entries, type):
            if kind is Notice:
                for notice in cast(Iterator[Notice], run):
                    time = notice.time if notice.kind is NoticeKind.STATED_RESOLUTION else now
                    self._keep_notice(notice._replace(time=time, channel=self.adapter.name))
                continue
            for item in self._clock.place(cast(list[Frame], list(run)), self._drained_at, now):
                if isinstance(item, Notice):
                    self._keep_notice(item)
                else:
                    self._keep_frames(item, now)

    def _keep_notice(self, notice: Notice) -> None:
        if notice.kind in (NoticeKind.LINK_DOWN, NoticeKind.LINK_UP):
            was_up, self._link_is_up = self._link_is_up, notice.kind is NoticeKind.LINK_UP
            if was_up == self._link_is_up:
                return
            self._latest = notice.time or self._latest
        with self._lock:
            last = self._queue[-1] if self._queue else None
            if (
                isinstance(last, QueuedNotice)
                and last.notice.text == notice.text
                and last.notice.frames
                and notice.frames
            ):
                self._queue[-1] = QueuedNotice(last.time, notice._replace(frames=last.notice.frames + notice.frames))
            elif len(self._queue) < 2 * limits.QUEUED_FRAMES or notice.frames:
                self._queue.append(QueuedNotice(self._latest, notice))

    def _keep_frames(self, frames: list[Frame], now: float) -> None:
        if len(self._queue) + len(frames) > limits.QUEUED_FRAMES:
            self._keep_notice(Notice(NoticeKind.LOSS, now, self.adapter.name, _OWN_QUEUE, len(frames)))
            return
        with self._lock:
            self._queue += frames
        self._latest = frames[-1].time or now

    def take(self, until: float) -> list[Frame | QueuedNotice]:
        with self._lock:
            count = bisect_right(self._queue, until, key=itemgetter(0))
            taken, self._queue = self._queue[:count], self._queue[count:]
        return taken
