"""Sending frames at their own pace. Nothing else in canmon transmits."""

import time
from collections.abc import Callable, Iterable

import can

from canmon.errors import BusError
from canmon.frame import Frame
from canmon.python_can import message_from_frame

_SEND_TIMEOUT = 1.0


def transmit(frames: Iterable[Frame], bus: can.BusABC, must_stop: Callable[[], bool]) -> int:
    """Each message is stamped with the time it was due, for a virtual bus that keeps timestamps."""
    started, epoch = time.perf_counter(), time.time()
    sent = 0
    for frame in frames:
        due = frame.time or 0.0
        # `sleep` is far more exact than an event's wait on Windows.
        while (wait := due - (time.perf_counter() - started)) > 0 and not must_stop():
            time.sleep(min(wait, 0.1))
        if must_stop():
            break
        try:
            bus.send(message_from_frame(frame._replace(time=epoch + due)), _SEND_TIMEOUT)
        except (can.CanError, OSError) as error:
            raise BusError(
                f"Sending failed after {sent} frames: {error}. Check that the link is up, "
                "and that another node acknowledges frames."
            ) from error
        sent += 1
    return sent
