"""Can the stated extremes, and the cells and probes beside them, all be true?"""

import math
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from canmon import limits
from canmon.monitor.checks.base import Check
from canmon.monitor.checks.episode import Episode
from canmon.monitor.ledger import Ledger
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.extremes import Extremes
from canmon.monitor.state.message import CloseWatch
from canmon.monitor.state.sweep import Sweep
from canmon.results import wording

_CROSSING_PART = 0.2  # of the margin: the two extremes are rounded alike, where single cells may not be
_MOMENT_SECONDS, _MOMENT_ROUNDS = 2.0, 3


class ContradictionCheck(Check):
    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return any(role.endswith(("_max", "_min")) for role in device.profile.roles)

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        margins, readings = device.profile.margins, device.readings
        self._comparisons = [
            _Comparison(device, "cell", "cell", margins.cell_mv / 1000, readings.cell_sweep),
            _Comparison(device, "temp", "probe", margins.probe_c, readings.probe_sweep),
        ]

    def on_pack_change(self, time: float) -> None:
        for comparison in self._comparisons:
            comparison.forget()

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        for comparison in self._comparisons:
            comparison.conclude(ledger, now)


class _Stray(NamedTuple):
    """A cell or probe that has been outside the extremes at each reading since `since`."""

    role: str
    since: float


class _Comparison:
    """Of the voltages, or of the temperatures."""

    def __init__(self, device: DeviceState, prefix: str, noun: str, margin: float, sweep: Sweep | None) -> None:
        self._device = device
        self._noun = noun
        self._margin = margin
        self._sweep = sweep
        self._extremes = extremes = Extremes(prefix, device.values, device.readings)
        self._close_watch = CloseWatch(extremes.messages, self._judge_crossing)
        self._history: dict[str, deque[tuple[float, float]]] = {
            role: deque(maxlen=limits.STATED_EXTREMES) for role in extremes.roles if role in device.profile.roles
        }
        self._highest, self._lowest = math.inf, -math.inf
        self._crossing: Episode | None = None
        self._read_at: dict[int, float] = {}  # by a slot of each frame
        self._strays: dict[int, _Stray] = {}
        self._outside: dict[str, Episode] = {}  # by role: one for all the cells that are past it
        for role in self._history:
            device.readings.watch(role, partial(self._take_extreme, role))
        if sweep and self._history:
            sweep.listen(self._take_readings)

    def _take_extreme(self, role: str, value: float | None, time: float) -> None:
        if role == self._extremes.highest:
            self._highest = math.inf if value is None else value
        else:
            self._lowest = -math.inf if value is None else value
        if value is not None:
            self._history[role].append((time, value))
        if self._look_crossed:
            self._close_watch.turn(True)

    @property
    def _look_crossed(self) -> bool:
        return self._lowest - self._highest > _CROSSING_PART * self._margin + 1e-9

    def _judge_crossing(self, data: bytes, time: float) -> None:
        highest, lowest = (self._extremes.reading(role, time) for role in self._extremes.roles)
        if self._crossing and not (highest and lowest and self._look_crossed and self._is_recent(self._crossing, time)):
            self._crossing.enter(self._device.ledger)
            self._crossing = None
        if highest and lowest and self._look_crossed:
            self._crossing = self._crossing or self._episode(self._extremes.lowest, time)
            low, high = (wording.reading_text(self._extremes.lowest, reading) for reading in (lowest, highest))
            what = f"the lowest {self._noun}, {low}, is stated as above the highest, {high}"
            self._extend(self._crossing, time - max(highest.age, lowest.age), self._lowest - self._highest, what)
        self._close_watch.turn(self._look_crossed)

    def _is_recent(self, episode: Episode, now: float) -> bool:
        return now - episode.until <= max(message.holds_for for message in self._extremes.messages)

    def _episode(self, role: str, since: float, message: str | None = None) -> Episode:
        signal = self._device.profile.roles[role][0].signal
        return Episode(
            "contradiction", self._device.values.message(message or signal.message).subject, signal.name, since
        )

    def _extend(self, episode: Episode, until: float, size: float, what: str) -> None:
        episode.extend(until, size, lambda seconds: f"contradiction: {what}, for {wording.span(seconds)}")
        ledger = self._device.ledger
        if episode.seconds >= self._device.profile.margins.react_s and not ledger.is_explained("contradiction", until):
            episode.confirm(ledger)

    def _take_readings(self, readings: Mapping[int, float], time: float) -> None:
        low, high = self._lowest - self._margin, self._highest + self._margin
        for slot, value in readings.items():
            if not low <= value <= high or slot in self._strays:
                self._judge_readings(readings, low, high, time)
                break
        self._read_at[slot] = time

    def _judge_readings(self, readings: Mapping[int, float], low: float, high: float, time: float) -> None:
        read_before = max(self._read_at.get(slot, -math.inf) for slot in readings)
        if self._sweep is None or self._look_crossed:  # then no reading could lie between them
            return
        slots, apart = self._sweep.array.slots, self._device.profile.margins.probes_apart
        readings = {slot: value for slot, value in readings.items() if slots[slot % len(slots)].signal not in apart}
        outside = {slot: value for slot, value in readings.items() if not low <= value <= high}
        for slot in readings.keys() - outside.keys():
            self._strays.pop(slot, None)
        # A whole frame may have been measured as long ago as the last sweep. One cell is as old as its fellows.
        measured_since = read_before if len(outside) == len(readings) else time
        for slot, value in outside.items():
            role = self._extremes.highest if value > high else self._extremes.lowest
            if self._is_past(role, value, measured_since, time):
                self._note_stray(self._sweep, slot, role, value, time)
            elif slot in self._strays and not self._outside:
                del self._strays[slot]
        for role in [role for role in self._outside if all(stray.role != role for stray in self._strays.values())]:
            self._outside.pop(role).enter(self._device.ledger)

    def _stated_since(self, role: str, since: float) -> list[float]:
        values = []
        for time, value in reversed(self._history[role]):
            values.append(value)
            if time <= since:
                break
        return values

    def _is_past(self, role: str, value: float, measured_since: float, now: float) -> bool:
        """Further out than any age of the reading, or a load that is on the move, can explain."""
        moment = max(_MOMENT_SECONDS, _MOMENT_ROUNDS * self._extremes.round_seconds)
        stated = self._extremes.reading(role, now)
        if stated is None or stated.age > moment:
            return False
        lately, since_measured = (
            self._stated_since(role, now - moment),
            self._stated_since(role, measured_since - moment),
        )
        distance = value - max(since_measured) if role == self._extremes.highest else min(since_measured) - value
        return distance > self._margin + max(lately) - min(lately)

    def _note_stray(self, sweep: Sweep, slot: int, role: str, value: float, time: float) -> None:
        if slot not in self._strays or self._strays[slot].role != role:
            self._strays[slot] = _Stray(role, time)
        since = self._strays[slot].since
        if time - since < self._device.profile.margins.react_s or time == since:
            return
        quantity = sweep.array.slots[slot % len(sweep.array.slots)]
        if role not in self._outside:
            self._outside[role] = self._episode(role, since, quantity.signal.message)
        episode, stated = self._outside[role], self._history[role][-1][1]
        if not episode.is_worst(abs(value - stated)):
            self._extend(episode, time, 0, "")
            return
        number, module = sweep.place(slot, time)
        where = f"{self._noun} {number}" + ("" if module is None else f" ({self._device.profile.module_name} {module})")
        end = "highest" if role == self._extremes.highest else "lowest"
        reading, limit = (wording.quantity(role, each, quantity.decimals) for each in (value, stated))
        self._extend(
            episode, time, abs(value - stated), f"{where} reads {reading} while the {end} is stated as {limit}"
        )

    def _episodes(self) -> list[Episode]:
        return [*filter(None, [self._crossing]), *self._outside.values()]

    def forget(self) -> None:
        for episode in self._episodes():
            episode.enter(self._device.ledger)
        self._crossing, self._highest, self._lowest = None, math.inf, -math.inf
        self._outside, self._strays, self._read_at = {}, {}, {}
        for history in self._history.values():
            history.clear()

    def conclude(self, ledger: Ledger, now: float) -> None:
        for episode in self._episodes():
            episode.enter(ledger, is_still_so=any(self._extremes.reading(role, now) for role in self._history))
