"""Laying a log's clocks onto one time: where a clock was set back, or where two channels have each their own."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

from canmon import limits
from canmon.frame import Fields, Frame, Notice, NoticeKind

JITTER = 0.02  # seconds; frames this little out of order are only sorted
_DISORDER = 0.25  # a longer run of frames this far back is from a clock that was set
_FURTHEST_DISPLACED = 15.0
_DISPLACED_LINES = 2
_OTHER_CLOCK = 0.15
_SAME_CLOCK_AGAIN = 1.0
_FRAMES_BETWEEN_COMPARISONS = 200


class Clocks:
    """Finds each channel's shift. Lines that merely changed places keep their times, to be sorted afterwards."""

    def __init__(self) -> None:
        self.shifts: dict[str | None, float] = {}
        self.last: dict[str | None, float] = {}  # each channel's time, shifted
        self._shifts_before: dict[str | None, float] = {}
        self._not_before: dict[str | None, int] = {}  # the frame at which a channel is next compared with the others

    def shifted(self, frame: Fields) -> float:
        time, shift = frame[0] or 0.0, self.shifts.get(frame[1])
        return round(time + shift, 9) if shift else time

    def follow(self, before: Sequence[Frame], frames: Sequence[Frame], index: int, number: int) -> Notice | None:
        """Look at `frames[index]`, the log's nth frame. `before` holds the latest ones, already shifted."""
        frame = frames[index]
        channel, time = frame.channel, self.shifted(frame)
        if channel not in self.last and len(self.last) >= limits.CHANNELS:
            return None
        last = self.last.get(channel)
        step = None
        if last is not None and time < last - JITTER:
            step = self._set_back(before, frames, index, last)
        elif last is not None and time > last + _SAME_CLOCK_AGAIN and channel in self._shifts_before:
            step = self._set_right_again(channel, time)
        if step is None and (last is None or len(self.last) > 1) and number >= self._not_before.get(channel, 0):
            step = self._against_other_channels(frames, index, number)
        if step is None:
            self.last[channel] = time
            return None
        shift = self._shifts_before[channel] = self.shifts.get(channel, 0.0)
        self.shifts[channel], self.last[channel] = shift + step, time + step
        cause = "This channel has a clock of its own" if last is None else "The log's clock jumped"
        text = f"{cause}: times from here on are shifted by {shift + step:+.3f} s"
        return Notice(NoticeKind.CLOCK_STEP, None, channel, text)

    def _own_ahead(self, frames: Sequence[Frame], index: int) -> Iterator[Frame]:
        channel = frames[index].channel
        return (frame for frame in islice(frames, index, None) if frame.channel == channel)

    def _set_back(self, before: Sequence[Frame], frames: Sequence[Frame], index: int, last: float) -> float | None:
        channel, time = frames[index].channel, self.shifted(frames[index])
        step = max(self.last.values()) - time
        if last - time > _FURTHEST_DISPLACED:
            return step
        own_before = (frame for frame in reversed(before) if frame.channel == channel)
        overtaken = list(takewhile(lambda frame: (frame.time or 0.0) > time, own_before))
        if len(overtaken) <= _DISPLACED_LINES:
            return None
        run = list(takewhile(lambda frame: self.shifted(frame) < last, self._own_ahead(frames, index)))
        if len(run) <= _DISPLACED_LINES:
            return None
        # A clock that was set back goes through the same times again, with the same IDs. Displaced lines fill a hole.
        ids = {frame.id for frame in overtaken}
        again = [frame for frame in run if frame.id in ids and self.shifted(frame) >= (overtaken[-1].time or 0.0)]
        if len(again) > _DISPLACED_LINES or (last - time > _DISORDER and len(run) > 10 * len(overtaken)):
            return step
        return None

    def _set_right_again(self, channel: str | None, time: float) -> float | None:
        """After a stray time, the clock goes on as before."""
        step = self._shifts_before[channel] - self.shifts[channel]
        return step if abs(time + step - max(self.last.values())) <= _SAME_CLOCK_AGAIN else None

    def _against_other_channels(self, frames: Sequence[Frame], index: int, number: int) -> float | None:
        """Frames that are interleaved came at about the same time, whatever their channels' clocks say."""
        channel = frames[index].channel
        previous = max((time for other, time in self.last.items() if other != channel), default=None)
        if previous is None:
            return None
        time, last = self.shifted(frames[index]), self.last.get(channel, -math.inf)
        if time > previous - _OTHER_CLOCK and time < max(last, previous) + _OTHER_CLOCK:
            return None
        leads, waiting = [], []
        for frame in islice(frames, index, None):
            if frame.channel == channel:
                waiting.append(self.shifted(frame))
            elif frame.channel in self.last:
                following = self.shifted(frame)
                if following < previous - _DISORDER:
                    return None  # the other's clock moves too
                leads += [own - min(max(own, previous), following) for own in waiting]
                previous, waiting = following, []
                if leads and not _all_beyond(leads[0], leads[-1]):
                    break
        if not leads or not _all_beyond(min(leads), max(leads)):
            self._not_before[channel] = number + _FRAMES_BETWEEN_COMPARISONS * (time < previous)
            return None
        return -min(leads, key=abs)


def _all_beyond(first: float, second: float) -> bool:
    return min(first, second) > _OTHER_CLOCK or max(first, second) < -_OTHER_CLOCK
