"""Noticing that a pipe keeps us waiting, which means that it is live."""

import threading
import time
from collections.abc import Iterable, Iterator
from queue import Empty, Queue

from canmon.frame import BareItem

_PATIENCE = 0.2  # seconds of waiting, in all, since the last pause


def with_pauses(source: Iterable[BareItem]) -> Iterator[BareItem | None]:
    """None is a pause. A pipe that is fed from a file never has one."""
    queue: Queue[BareItem | BaseException | None] = Queue(maxsize=4)

    def read() -> None:
        try:
            for item in source:
                queue.put(item)
            queue.put(None)
        except BaseException as error:  # raised again on the thread that can report it
            queue.put(error)

    threading.Thread(target=read, daemon=True).start()
    waited = 0.0
    while True:
        began = time.monotonic()
        try:
            taken = queue.get(timeout=max(0.0, _PATIENCE - waited))
        except Empty:
            waited = 0.0
            yield None
            continue
        if isinstance(taken, BaseException):
            raise taken
        if taken is None:
            return
        is_trickle = not isinstance(taken, list) or len(taken) < 500
        waited = waited + time.monotonic() - began if is_trickle else 0.0
        yield taken
