"""Which cells stand clearly apart from their fellows under the same load."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from statistics import median

# A clear outlier is this many volts away, and this many times further than the median cell is.
_LEAST_DEVIATION = 0.04
_TIMES_THE_USUAL = 8
_FEWEST_CELLS = 4
_FEWEST_IN_A_FRAME = 3
_NEIGHBOURING_FRAMES = 2
_STEADY_LOAD = 0.004  # of the voltage, which is 13 mV of a cell's
_BURST_SECONDS = 0.5
_SECONDS_BETWEEN_SWEEPS = 1.0  # faster sweeps add work, and no evidence


@dataclass(slots=True)
class CellFrame:
    """The cells that one frame gave."""

    time: float
    volts: Mapping[int, float]  # by slot
    load: float | None  # any voltage that rises and falls with all the cells, as of that frame


def _is_steady(sweep: Sequence[CellFrame]) -> bool:
    loads = [frame.load for frame in sweep if frame.load is not None]
    if len(loads) < len(sweep) / 2:
        return sweep[-1].time - sweep[0].time <= _BURST_SECONDS
    return max(loads) - min(loads) <= _STEADY_LOAD * max(loads)


def _from_the_pack(sweep: Sequence[CellFrame]) -> dict[int, float]:
    usual = median([volts for frame in sweep for volts in frame.volts.values()])
    return {slot: volts - usual for frame in sweep for slot, volts in frame.volts.items()}


def _from_their_frames(sweep: Sequence[CellFrame]) -> dict[int, float]:
    """Under a changing load, only cells that were sent together can be compared."""
    deviations = {}
    for index, frame in enumerate(sweep):
        if len(frame.volts) < _FEWEST_IN_A_FRAME:
            continue
        usual = median(frame.volts.values())
        for slot, volts in frame.volts.items():
            deviations[slot] = deviation = volts - usual
            if abs(deviation) >= _LEAST_DEVIATION:
                # Beside two weak cells a good one looks odd too, but not among those sent just before and after.
                near = sweep[max(0, index - _NEIGHBOURING_FRAMES) : index + _NEIGHBOURING_FRAMES + 1]
                if (volts - median([each for other in near for each in other.volts.values()])) / deviation < 0.5:
                    deviations[slot] = 0.0
    return deviations


class WeakCells:
    """A cell is named once it has stood out in two sweeps running, and stays named with its worst such deviation."""

    def __init__(self) -> None:
        self._sweep: dict[int, CellFrame] = {}  # by first slot
        self._judged_at: float | None = None
        self._read: set[int] = set()
        self._latest: dict[int, float] = {}  # the outliers at their latest reading
        self._read_once: dict[int, float] = {}  # outliers under a steady load, of which nothing else is known yet
        self._named: dict[int, float] = {}

    def take(self, frame: CellFrame) -> None:
        first = next(iter(frame.volts))
        if first in self._sweep:
            if self._judged_at is None or frame.time - self._judged_at >= _SECONDS_BETWEEN_SWEEPS:
                self._judged_at = frame.time
                self._judge()
            self._sweep = {}
        self._sweep[first] = frame

    def finish(self) -> None:
        """Part of a sweep can bear out an earlier one, but can't show by itself that no cell is weak."""
        if self._read:
            self._judge()
        self._sweep = {}

    def _judge(self) -> None:
        sweep = list(self._sweep.values())
        volts: dict[int, float] = {}
        for frame in sweep:
            volts.update(frame.volts)
        if len(volts) < _FEWEST_CELLS:
            return
        if not self._latest and max(volts.values()) - min(volts.values()) < _LEAST_DEVIATION - 1e-9:
            self._read.update(volts)  # as in a healthy pack
            return
        steady = _is_steady(sweep)
        deviations = _from_the_pack(sweep) if steady else _from_their_frames(sweep)
        if not deviations:
            return
        least = max(_LEAST_DEVIATION, _TIMES_THE_USUAL * median(map(abs, deviations.values()))) - 1e-9
        before, self._latest = self._latest, {slot: d for slot, d in self._latest.items() if slot not in deviations}
        self._read_once = {slot: d for slot, d in self._read_once.items() if slot not in deviations}
        for slot, deviation in deviations.items():
            if abs(deviation) < least:
                continue
            self._latest[slot] = deviation
            if before.get(slot, 0) * deviation > 0:
                lasting = min(before[slot], deviation, key=abs)
                self._named[slot] = max(lasting, self._named.get(slot, 0), key=abs)
            elif steady and slot not in self._read:
                self._read_once[slot] = deviation
        self._read.update(deviations)

    def deviations(self, final: bool = False) -> dict[int, float] | None:
        """Of the weak cells, in volts, by slot. None until a whole sweep could be judged."""
        if final:
            ended = copy(self)
            ended._read, ended._named = set(self._read), dict(self._named)
            ended.finish()
            return ended.deviations()
        return self._read_once | self._named if self._read else None
