"""The unit of a log's times, where its format leaves that open."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from enum import Enum
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from canmon.frame import EXTENDED, FD, Frame

if TYPE_CHECKING:
    from canmon.protocol.registry import Registry

SECOND, MILLISECOND, TICK, MICROSECOND, NANOSECOND = 1.0, 1e-3, 1e-4, 1e-6, 1e-9
TIME_UNITS = {"s": SECOND, "ms": MILLISECOND, "us": MICROSECOND, "0.1ms": TICK}
UNIT_NAMES = {
    SECOND: "seconds",
    MILLISECOND: "milliseconds",
    TICK: "units of 0.1 ms",
    MICROSECOND: "microseconds",
    NANOSECOND: "nanoseconds",
}

Cycles = Callable[[tuple[int, bool]], float | None]

_BITS_AROUND_DATA = 47
_FASTEST_BIT = 1e-6
_FASTEST_FD_DATA_BIT = _FASTEST_BIT / 8
# The fastest message of a real bus has a cycle in this range, in seconds.
_USUAL_CYCLES = (0.0009, 2.2)
_GAPS_FOR_A_CYCLE = 3


class Basis(Enum):
    FORMAT = "the format fixes it"
    STATED = "the heading or the digits state it"
    CUSTOM = "the tool that writes this layout uses it"
    GUESS = "as is usual for times written like these"


class Claim(NamedTuple):
    """What is known of the unit before the traffic is looked at."""

    unit: float | None = None
    basis: Basis = Basis.GUESS


class Choice(NamedTuple):
    """`reason` is empty where nothing had to be assumed. Without a unit, it says what the doubt is."""

    unit: float | None
    reason: str = ""


def no_cycles(key: tuple[int, bool]) -> None:
    return None


def known_cycles(registry: Registry) -> Cycles:
    def cycle(key: tuple[int, bool]) -> float | None:
        cycles = (route.message.cycle_ms for route in registry.routes(key))
        return next((milliseconds / 1000 for milliseconds in cycles if milliseconds), None)

    return cycle


class _Traffic:
    """The first frames of a log, with its times as plain numbers."""

    def __init__(self, frames: list[Frame], cycles: Cycles) -> None:
        self.times = [frame.time for frame in frames if frame.time is not None]
        self.steps = [after - before for before, after in pairwise(self.times)]
        self._busy: dict[str | None, float] = defaultdict(float)
        arrivals: dict[tuple[str | None, int, bool], list[float]] = defaultdict(list)
        for index, (time, channel, can_id, flags, data) in enumerate(frames):
            if time is not None:
                arrivals[channel, can_id, bool(flags & EXTENDED)].append(time)
                data_bit = _FASTEST_FD_DATA_BIT if flags & FD else _FASTEST_BIT
                self._busy[channel] += (_BITS_AROUND_DATA * _FASTEST_BIT + 8 * len(data) * data_bit) if index else 0
        gaps = {key: gap for key, times in arrivals.items() if (gap := _usual_gap(times))}
        self.repeating_ids = len(gaps)
        self.shortest_cycle = min(gaps.values(), default=None)
        # The unit that would make each known message keep its cycle.
        self.implied_units = [cycle / gap for key, gap in gaps.items() if (cycle := cycles(key[1:]))]

    def is_too_dense(self, unit: float) -> bool:
        if max(self._busy.values()) > 1.25 * (max(self.times) - min(self.times)) * unit:
            return True
        # A host stamps frames in bursts too, so close times count only beside cycles that are very short.
        steps = [step * unit for step in self.steps if step > 0]
        crowded = sum(step < _BITS_AROUND_DATA * _FASTEST_BIT / 2 for step in steps) > len(steps) / 2
        return crowded and self.shortest_cycle is not None and self.shortest_cycle * unit < 0.005

    def is_too_sparse(self, unit: float) -> bool:
        if self.shortest_cycle is None or self.shortest_cycle * unit < 5:
            return False
        return all(implied < unit / 100 for implied in self.implied_units)  # a slow battery must stay slow

    def is_usual(self, unit: float) -> bool:
        return self.shortest_cycle is not None and _USUAL_CYCLES[0] <= self.shortest_cycle * unit <= _USUAL_CYCLES[1]

    def unit_by_cycles(self) -> tuple[float | None, int]:
        """The unit that most known messages agree on, and how many do."""
        votes = Counter(unit for implied in self.implied_units for unit in UNIT_NAMES if 1 / 3 < implied / unit < 3)
        for unit, count in votes.most_common(1):
            if count > votes.total() / 2 and not self.is_too_dense(unit):
                return unit, count
        return None, 0


def _usual_gap(times: list[float]) -> float:
    gaps = sorted(after - before for before, after in pairwise(times))
    if len(gaps) < _GAPS_FOR_A_CYCLE:
        return 0.0
    return max(0.0, gaps[len(gaps) // 2] or sum(gaps) / len(gaps))


def work_out_unit(frames: list[Frame], claim: Claim, cycles: Cycles) -> Choice:
    traffic = _Traffic(frames, cycles)
    as_claimed = Choice(claim.unit, claim.basis.value if claim.basis is Basis.GUESS else "")
    if not any(traffic.steps):
        return as_claimed if claim.unit else Choice(None, "there are too few different times to tell their unit")
    if claim.basis is Basis.GUESS and sum(step < 0 for step in traffic.steps) > max(2, len(traffic.steps) / 3):
        return Choice(None, "the times do not rise")
    if claim.unit is None:
        if len(traffic.steps) > 2 and set(traffic.steps) == {1}:
            return Choice(None, "the times only count the rows")
        return _choose_freely(traffic)
    return _overrule(traffic, claim.unit, claim.basis) or as_claimed


def _choose_freely(traffic: _Traffic) -> Choice:
    unit, agreeing = traffic.unit_by_cycles()
    if unit == TICK and agreeing < 2:
        return Choice(None, "the times count either 0.1 ms, or milliseconds of a message that is ten times too slow")
    if unit:
        return Choice(unit, "by the cycles of known messages")
    usual = [unit for unit in UNIT_NAMES if unit != TICK and traffic.is_usual(unit) and not traffic.is_too_dense(unit)]
    if len(usual) == 1:
        return Choice(usual[0], "as only that gives the rates of a real bus")
    return Choice(None, "the unit of the times is not stated, and may be milliseconds, microseconds or another")


def _overrule(traffic: _Traffic, claimed: float, basis: Basis) -> Choice | None:
    """Only an error of a hundred times or more is put down to the unit: a lesser one may be the device's."""
    name = UNIT_NAMES[claimed]
    unit, agreeing = traffic.unit_by_cycles()
    contradicted = unit is not None and not 1 / 50 < unit / claimed < 50
    if contradicted and agreeing >= 2:
        return Choice(unit, f"not {name}, by the cycles of known messages")
    if traffic.is_too_dense(claimed) and (basis is not Basis.STATED or len(traffic.times) >= 20):
        coarser = unit or next((other for other in UNIT_NAMES if 500 < other / claimed < 2000), None)
        if coarser and not traffic.is_too_dense(coarser):
            return Choice(coarser, f"since in {name} no bus could carry the frames")
        return None if claimed == SECOND else Choice(None, f"in {name}, no bus could carry the frames")
    has_much_to_go_by = traffic.repeating_ids >= 5 and len(traffic.times) >= 100
    if traffic.is_too_sparse(claimed) and (has_much_to_go_by or (basis is Basis.GUESS and not contradicted)):
        choice = _choose_freely(traffic)
        return Choice(choice.unit, f"not {name}, {choice.reason}") if choice.unit else None
    if contradicted and unit and basis is not Basis.STATED:
        return Choice(None, f"the times should be {name}, but a known message's cycle suggests {UNIT_NAMES[unit]}")
    return None
