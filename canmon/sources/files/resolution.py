"""Telling how coarse a log's times are, where it prints more decimals than its clock has."""

import math
from itertools import pairwise

from canmon import limits
from canmon.frame import Fields, Frame, Notice, NoticeKind, as_frames

_FRAMES_COMPARED = 1000
_WINDOWS_TICK = 0.015625


class Resolutions:
    """Of each channel by itself, from its first frames."""

    def __init__(self) -> None:
        self._first: dict[str | None, list[Frame]] = {}
        self._told: dict[str | None, float | None] = {}
        self._settled: set[str | None] = set()
        self._all_are_stated = False

    def take_stated(self, notice: Notice) -> None:
        self._all_are_stated |= notice.channel is None
        if len(self._settled) < limits.CHANNELS:
            self._settled.add(notice.channel)

    def infer(self, frames: list[Fields], channels: set[str | None]) -> list[Notice]:
        notices = []
        for channel in () if self._all_are_stated else sorted(channels - self._settled, key=str):
            if channel not in self._first and len(self._first) >= limits.CHANNELS:
                continue
            first = self._first.setdefault(channel, [])
            first += [frame for frame in as_frames(frames) if frame.channel == channel][: _FRAMES_COMPARED - len(first)]
            if (step := infer_resolution(first)) != self._told.get(channel):
                self._told[channel] = step
                notices.append(Notice(NoticeKind.INFERRED_RESOLUTION, step, channel))
            if len(first) == _FRAMES_COMPARED:
                self._settled.add(channel)
                first.clear()
        return notices


def infer_resolution(frames: list[Frame]) -> float | None:
    """Loggers often print six decimals of a clock that ticks far more slowly."""
    times = [frame.time for frame in frames if frame.time is not None]
    steps = [abs(after - before) for before, after in pairwise(times)]
    if len(steps) < 2:
        return None
    grid = math.gcd(*(round(step * 1e5) for step in steps)) / 1e5
    if len({frame[:4] for frame in frames}) < 0.8 * len(frames):  # an ID comes many times in one tick
        return grid if grid >= 0.005 else None if grid else 1.0
    if grid == 0.01:
        return grid
    ticks = [step / _WINDOWS_TICK for step in steps if step]
    on_windows_ticks = all(abs(tick - round(tick)) * _WINDOWS_TICK <= 0.0011 for tick in ticks)
    # Whole multiples of 125 ms lie on that grid too, so some steps have to be single ticks.
    return _WINDOWS_TICK if len(ticks) >= 20 and on_windows_ticks and any(round(tick) % 8 for tick in ticks) else None
