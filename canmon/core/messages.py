"""python-can's messages as a source: from any iterable, or one by one from a caller's bus."""

from collections.abc import Iterable, Iterator, Sized
from itertools import islice

import can
from can.io.generic import MessageReader

from canmon import bus_errors, limits
from canmon.core.options import OptionError
from canmon.frame import Frame, Item, Notice, NoticeKind
from canmon.python_can import frame_from_message

_BATCH_FRAMES = 1000
_DELIVERY_SECONDS = 0.1  # a frame may be this long on its way from the driver
_OUT_OF_ORDER_SECONDS = 0.25  # a time further back than this is from a clock that was set
_OTHER_CLOCK_SECONDS = 1.0


def to_frame(message: can.Message, unnamed_channel: str | None = None) -> Frame:
    frame = frame_from_message(message, unnamed_channel if message.channel is None else str(message.channel))
    # Each back end lays out its error frames in its own way, and a message doesn't say which it came from.
    return frame._replace(id=bus_errors.BUS_ERROR, data=bytes(8)) if message.is_error_frame else frame


def message_batches(messages: Iterable[object], eager: bool) -> Iterator[Item]:
    """`eager` hands on each message at once, where the iterable may be waiting for a bus."""
    size = 1 if eager and not isinstance(messages, Sized | MessageReader) else _BATCH_FRAMES
    frames = map(_checked_frame, messages)
    while batch := list(islice(frames, size)):
        yield batch


def _checked_frame(message: object) -> Frame:
    if not isinstance(message, can.Message):
        raise OptionError("source", f"it holds {message!r:.60}, which is not a can.Message. Several logs go in a list.")
    return to_frame(message)


class MessageClock:
    """Tells the time on the messages' own clock, whatever it counts from, so that a silence can be seen.

    `arrival` and `moment` are readings of the host's monotonic clock.
    """

    def __init__(self) -> None:
        self._latest: float | None = None
        self._latest_arrival = 0.0
        self._offsets: dict[str | None, float] = {}
        self._last_times: dict[str | None, float] = {}

    def silence(self, moment: float) -> float:
        return 0.0 if self._latest is None else moment - self._latest_arrival

    def complete_until(self, moment: float) -> float | None:
        """No earlier frame is still to come."""
        return None if self._latest is None else self._latest + max(0.0, self.silence(moment) - _DELIVERY_SECONDS)

    def place(self, frame: Frame, arrival: float) -> Iterator[Item]:
        channel, own_time = frame.channel, frame.time or 0.0
        expected = own_time if self._latest is None else self._latest + self.silence(arrival)
        if channel not in self._offsets and len(self._offsets) >= limits.CHANNELS:
            yield [frame._replace(time=expected)]  # the monitor only counts it
            return
        if channel not in self._offsets:  # adapters that count from their own start share no clock
            self._offsets[channel] = expected - own_time if abs(expected - own_time) > _OTHER_CLOCK_SECONDS else 0.0
        # Some back ends stamp nothing.
        time = own_time + self._offsets[channel] if own_time else expected
        if time < self._last_times.get(channel, time) - _OUT_OF_ORDER_SECONDS:
            yield Notice(NoticeKind.CLOCK_STEP, expected, channel, f"The clock jumped by {time - expected:+.3f} s")
            self._offsets[channel], time = expected - own_time, expected
        self._last_times[channel] = time
        if self._latest is None or time >= self._latest:
            self._latest = time
        self._latest_arrival = arrival
        yield [frame._replace(time=time)]
