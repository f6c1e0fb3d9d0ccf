"""Sending frames at their own pace. Nothing else in canmon transmits."""

import time
from collections.abc import Callable, Iterable

import can

from canmon.errors import BusError
from canmon.frame import Frame
from canmon.python_can import message_from_frame
from canmon.sources.live.options import BusOptions

_SEND_TIMEOUT = 1.0


def refuse_real_bus(options: BusOptions) -> None:
    if options.interface == "virtual":
        return
    if options.interface == "socketcan":
        from canmon.sources.live import links

        link = links.describe(options.channel)
        # A link's name proves nothing. One that is not there is left for opening to explain.
        if link.kind == "vcan" or (not link.exists and options.channel.startswith("vcan")):
            return
    raise BusError(
        f"{options.channel} is not known to be a virtual bus or a vcan link, and simulated frames can command a real "
        "charger. If nothing on that bus can come to harm, add --allow-transmit."
    )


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
