"""When the host could not see a channel properly, so that the sender is not blamed for it."""

import math
from collections import deque
from typing import NamedTuple


class Excuse(NamedTuple):
    until: float
    frames: float  # at most this many went unseen; infinite where nobody counted
    clock_stepped: bool


class Blindness:
    def __init__(self) -> None:
        self.link_down = False
        self.until = -math.inf  # frames were last missed then
        self.resolution = 0.0
        self.resolution_is_stated = False
        self._spells: deque[Excuse] = deque(maxlen=256)
        self._latest = -math.inf  # the end of any spell
        self._open: Excuse | None = None

    def add(self, until: float | None, frames: float, clock_stepped: bool = False) -> None:
        """Without `until`, the spell lasts to the next moment that the engine hears of."""
        if until is None:
            earlier = self._open or Excuse(0, 0, False)
            self._open = Excuse(0, earlier.frames + frames, earlier.clock_stepped or clock_stepped)
            return
        self._spells.append(Excuse(until, frames, clock_stepped))
        self._latest = max(self._latest, until)
        if frames:
            self.until = max(self.until, until)

    def close_spell(self, now: float) -> None:
        if self._open:
            self.add(now, self._open.frames, self._open.clock_stepped)
            self._open = None

    def since(self, time: float) -> Excuse | None:
        """All that may have hidden frames after that time."""
        if self.link_down:
            return Excuse(math.inf, math.inf, False)
        if time > self._latest:
            return None
        spells = [spell for spell in self._spells if spell.until >= time]
        if not spells:
            return None
        untils, frames, steps = zip(*spells, strict=True)
        return Excuse(max(untils), sum(frames), any(steps))

    def widen(self, low: float, high: float) -> tuple[float, float]:
        """Make room in a band for the log's coarse times."""
        step = self.resolution
        if not step:
            return low, high
        if self.resolution_is_stated:
            return low - step, high + step
        # A grid may also be a very regular sender, so allow only what rounding can do to a gap within the band.
        slack = 0.001
        return math.floor(low / step + 1e-6) * step - slack, math.ceil(high / step - 1e-6) * step + slack
