"""One device's health, and that of each pack that it has been."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from canmon.monitor.state.extremes import Extremes
from canmon.monitor.state.health.capacity import Capacity
from canmon.monitor.state.health.packs import Packs
from canmon.monitor.state.health.spread import Spread
from canmon.monitor.state.health.tally import Tally
from canmon.monitor.state.health.throughput import Throughput
from canmon.monitor.state.health.weak_cells import CellFrame, WeakCells
from canmon.monitor.state.identity import Identity
from canmon.monitor.state.liveness import Silence, Timeout
from canmon.monitor.state.observer import Observer
from canmon.monitor.state.readings import Readings
from canmon.monitor.state.values import Values
from canmon.monitor.timers import Timers
from canmon.protocol.roles import INSULATION_ROLES
from canmon.results.health import Health, Pack, WeakCell, figures_of

# Told of each new value of a figure that moves, and its time.
FigureWatcher = Callable[[float, float], None]


class HealthState(Observer):
    def __init__(
        self, values: Values, readings: Readings, serial: Identity | None, timers: Timers, packs: Packs
    ) -> None:
        self.packs = packs
        self._values = values
        self._readings = readings
        self._serial = serial
        self._watchers: dict[str, list[FigureWatcher]] = {}
        self._throughput = Throughput(values, readings, timers)
        self._weak_cells = WeakCells()
        self._places: dict[int, tuple[int, int | None]] = {}
        profile = values.profile
        self._role_messages = {each.signal.message for quantities in profile.roles.values() for each in quantities}
        figures = figures_of(profile)
        self._spreads = {
            figure: Spread(Extremes(prefix, values, readings), readings, timers, partial(self._note, figure))
            for prefix in ("cell", "temp")
            if (figure := f"{prefix}_spread") in figures
        }
        self._insulation_roles = [role for role in INSULATION_ROLES if role in profile.roles]
        if "insulation_ohm_per_volt" in figures:
            for role in (*self._insulation_roles, "voltage"):
                readings.watch(role, self._take_insulation)
        if serial:
            readings.watch("soc", self._take_soc)
        # What the cells were read under. Extremes that are worked out from the same cells can't tell.
        self._loads = [readings.gauges[role] for role in ("cell_max", "cell_min") if role in profile.roles]
        self._loads = self._loads or [readings.gauges["voltage"]]
        if readings.cell_sweep:
            readings.cell_sweep.listen(self._take_cells)

    def watch(self, figure: str, watcher: FigureWatcher) -> None:
        self._watchers.setdefault(figure, []).append(watcher)

    def _note(self, figure: str, value: float, time: float) -> None:
        self.packs.recent.note(figure, value)
        for watcher in self._watchers.get(figure, ()):
            watcher(value, time)

    def _take_soc(self, soc: float | None, time: float) -> None:
        if soc is not None:
            self.packs.recent.add(Tally(soc_first=soc, soc_last=soc))

    def _take_insulation(self, value: float | None, time: float) -> None:
        voltage = self._readings.fresh("voltage", time)
        readings = (self._readings.fresh(role, time) for role in self._insulation_roles)
        kilohms = [reading.value for reading in readings if reading and reading.value is not None]
        if kilohms and voltage and voltage.value and voltage.value > 0:
            self._note("insulation_ohm_per_volt", 1000 * min(kilohms) / voltage.value, time)

    def _take_cells(self, volts: Mapping[int, float], time: float) -> None:
        first, last = self._loads[0].value, self._loads[-1].value
        self._weak_cells.take(CellFrame(time, volts, None if first is None or last is None else first + last))

    def _bring_up_to_date(self, last_heard: float) -> None:
        self._throughput.catch_up()
        self._throughput.move_into(self.packs.recent)
        self.packs.recent.last = last_heard

    @property
    def _is_confirmed(self) -> bool:
        """Whether the pack that is talking is known to be the one that has been."""
        return self.packs.serial is None or self._serial is None or self._serial.since_waking is not None

    def on_serial(self, serial: str, time: float) -> None:
        if self._serial and (serial != self.packs.serial or self.packs.is_due(self._serial.confirmed_since)):
            self._bring_up_to_date(time)
            self.packs.confirm(serial, time)

    def on_silence(self, silence: Silence) -> None:
        self._throughput.stop()
        self._weak_cells.finish()
        self._bring_up_to_date(silence.last_heard)
        self.packs.begin_again(silence.last_heard, keep=self._is_confirmed)

    def on_wake(self, silence: Silence, time: float) -> None:
        self.packs.begin_again(time, keep=False)
        self._ask_again(self._values.messages)

    def on_return(self, timeout: Timeout, time: float) -> None:
        if timeout.silence is None:
            self._ask_again(self._role_messages)

    def _ask_again(self, names: Iterable[str]) -> None:
        """A value that is the same as before a gap now pairs with others, or is another pack's."""
        for name in names:
            if message := self._values.messages.get(name):
                message.ask_again()
        for spread in self._spreads.values():
            spread.forget()

    def on_pack_change(self, time: float) -> None:
        is_new_session = self._values.profile.session_rules is not None
        follows_silence = self._serial is not None and self._serial.confirmed_since < self._values.liveness.woke_at
        self._throughput.stop()
        if is_new_session or not follows_silence:
            self._bring_up_to_date(self._values.liveness.last_heard)
            self.packs.begin_again(time, keep=is_new_session)
        self.packs.leave(self._estimates(time, final=is_new_session), is_whole_visit=is_new_session)
        self._throughput.capacity, self._weak_cells, self._places = Capacity(), WeakCells(), {}
        for spread in self._spreads.values():
            spread.forget()

    def _estimates(self, now: float, final: bool) -> Tally:
        capacity, sweep = self._throughput.capacity, self._readings.cell_sweep
        estimates = Tally(capacity=None if capacity.ah is None else (capacity.span, capacity.ah))
        deviations = self._weak_cells.deviations(final)
        if sweep and deviations is not None:
            self._places |= {slot: sweep.place(slot, now) for slot in deviations if slot not in self._places}
            cells = [WeakCell(*self._places[slot], round(1000 * volts)) for slot, volts in deviations.items()]
            estimates.weak_cells = {weak.cell: weak for weak in cells}
        return estimates

    def _so_far(self, now: float, final: bool) -> Tally:
        """All that the present pack's tallies still lack. Looking changes nothing."""
        tally = self._estimates(now, final)
        tally.last = self._values.liveness.last_heard
        self._throughput.preview(tally)
        return tally

    def present(self, now: float, final: bool) -> Health:
        tally = self.packs.present(self._so_far(now, final))
        for figure, spread in self._spreads.items():
            if figure not in tally.figures and (value := spread.present(now)) is not None:
                tally.note(figure, value)  # too few frames have come to confirm one
        return tally.health()

    def rows(self, now: float, final: bool) -> list[Pack]:
        if self._is_confirmed:
            return self.packs.rows(self._so_far(now, final), is_confirmed=True)
        return self.packs.rows(self._estimates(now, final), is_confirmed=False)
