"""The charge and the energy that go in and out."""

import math
from copy import copy

from canmon.monitor.state.health.capacity import Capacity
from canmon.monitor.state.health.tally import Tally
from canmon.monitor.state.readings import Readings
from canmon.monitor.state.values import Values
from canmon.monitor.timers import Timer, Timers
from canmon.protocol.profile import CHARGER

_SHORTEST_STEP = 1e-6  # a log without times has shorter ones
_WAIT = 2.0  # so that the energy follows the voltage while the current stays the same
_LOOKS_PER_TIMEOUT = 10  # at a slow message, more would find nothing new


class Throughput:
    """Each current counts until the next, or until the last frame before it went stale."""

    def __init__(self, values: Values, readings: Readings, timers: Timers) -> None:
        self.capacity = Capacity()
        self._values = values
        self._readings = readings
        self._is_charger = values.profile.kind == CHARGER
        self._idle_a = values.profile.margins.idle_a if self._is_charger else -math.inf
        self._voltage_gauge = readings.gauges["voltage"]
        self._timer = Timer(timers, self._review)
        self._inflow: float | None = None  # in A
        self._voltage: float | None = None
        self._voltage_is_fresh = False
        self._counted_until = 0.0
        self._net_ah = 0.0
        self._clear()
        readings.watch("current", self._take_current)
        readings.watch("soc", self._take_soc)

    def _clear(self) -> None:
        # In and out, in ampere-seconds and joules.
        self._charge, self._energy = [0.0, 0.0], [0.0, 0.0]
        self._has_charge = self._has_energy = False

    def _take_current(self, current: float | None, time: float) -> None:
        if current and current <= self._idle_a and not self._is_asked_for(time):
            current = 0.0
        inflow = current if current is None or self._is_charger else -current
        if inflow == self._inflow:
            return
        was_counting = self._inflow is not None
        self._count(time)
        self._inflow = inflow
        if current is None:
            self.capacity.interrupt()
        elif not was_counting:
            self._counted_until, self._voltage_is_fresh = time, self._readings.fresh("voltage", time) is not None
            self._voltage = self._voltage_gauge.value if self._voltage_is_fresh else None
            soc = self._readings.fresh("soc", time)
            self._take_soc(soc.value if soc else None, time)
            self._timer.set(time)

    def _is_asked_for(self, now: float) -> bool:
        """Some chargers read a few amperes while they deliver nothing."""
        command = self._readings.reading("current_command", now)
        return command is None or bool(command.value)

    def _take_soc(self, soc: float | None, time: float) -> None:
        if soc is not None and self._inflow is not None:
            self.capacity.take(soc, self._net_ah + self._inflow * (time - self._counted_until) / 3600)

    def _count(self, until: float) -> None:
        seconds = until - self._counted_until
        if self._inflow is None or seconds < _SHORTEST_STEP:
            return
        charge = self._inflow * seconds
        self._counted_until, self._has_charge = until, True
        self._net_ah += charge / 3600
        self._charge[charge < 0] += abs(charge)
        latest = self._voltage_gauge.value if self._voltage_is_fresh else None
        voltage, self._voltage = latest if self._voltage is None else self._voltage, latest
        if voltage is not None:
            self._energy[charge < 0] += abs(charge * voltage)
            self._has_energy = True

    def catch_up(self) -> float | None:
        """Count up to the current's latest frame, and give the moment at which that goes stale."""
        if self._inflow is None or (heard := self._readings.heard("current")) is None:
            return None
        time, stale_at = heard
        _, voltage_stale_at = self._readings.heard("voltage") or (None, -math.inf)
        self._voltage_is_fresh = voltage_stale_at >= time
        self._count(time)
        return stale_at

    def _review(self, now: float) -> None:
        stale_at = self.catch_up()
        if stale_at is None or stale_at <= now:
            self.stop()
        else:
            wait = max(_WAIT, (stale_at - self._counted_until) / _LOOKS_PER_TIMEOUT)
            self._timer.set(min(stale_at, now + wait))

    def stop(self) -> None:
        self.catch_up()
        self._inflow = None
        self.capacity.interrupt()
        for quantity in self._values.profile.roles.get("current", ()):
            self._values.message(quantity.signal.message).ask_again()  # the next frame may repeat the last

    def preview(self, tally: Tally) -> None:
        """Add what `move_into` would, and change nothing."""
        twin = copy(self)
        twin._charge, twin._energy = list(self._charge), list(self._energy)
        twin.catch_up()
        twin.move_into(tally)

    def move_into(self, tally: Tally) -> None:
        """What has been counted since the last call."""
        for index, direction in enumerate(("charged",) if self._is_charger else ("charged", "discharged")):
            if self._has_charge:
                tally.note(f"{direction}_ah", self._charge[index] / 3600)
            if self._has_energy:
                tally.note(f"{direction}_kwh", self._energy[index] / 3.6e6)
        self._clear()
