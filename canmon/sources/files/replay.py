"""A log played at the pace of its own times."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator

from canmon.frame import Frame, Item, Notice, NoticeKind

_STEP = 0.05
_SLOWEST, _FASTEST = 1 / 64, 4096


class Replay:
    def __init__(
        self,
        items: Iterable[Item],
        speed: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        """A speed of 0 is as fast as it can be read."""
        self.speed = speed
        self._items = items
        self._clock = clock
        self._sleep = sleep
        self._stopping = threading.Event()
        self._position: float | None = None
        self._moved_at = 0.0

    def change_speed(self, factor: float) -> None:
        self.speed = min(_FASTEST, max(_SLOWEST, (self.speed or _FASTEST) * factor))

    def stop(self) -> None:
        self._stopping.set()

    def __iter__(self) -> Iterator[Item]:
        for item in self._items:
            if isinstance(item, list) and self.speed:
                yield from self._pace(item)
            else:
                yield item
            if self._stopping.is_set():
                return

    def _pace(self, frames: list[Frame]) -> Iterator[Item]:
        start = 0
        for index, frame in enumerate(frames):
            if frame.time is None:
                continue
            if self._position is None:
                self._position, self._moved_at = frame.time, self._clock()
            while frame.time > self._position:
                yield frames[start:index]
                start = index
                # The next frame is known to be later, so this silence is the log's own.
                yield Notice(NoticeKind.TICK, self._position)
                if self._stopping.is_set():
                    return
                self._sleep(max(0.0, _STEP - (self._clock() - self._moved_at)))
                now = self._clock()
                self._position += (now - self._moved_at) * self.speed
                self._moved_at = now
        yield frames[start:]
