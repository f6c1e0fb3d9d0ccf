"""A device's summary in the product's units: SOC, voltage, current and the extremes."""

from collections.abc import Callable
from functools import lru_cache, partial

from canmon.monitor.state.arrays import ArrayState, array_state
from canmon.monitor.state.gauge import Gauge
from canmon.monitor.state.message import CloseWatch
from canmon.monitor.state.sweep import Sweep
from canmon.monitor.state.values import Values
from canmon.protocol.profile import BATTERY
from canmon.protocol.share import Share
from canmon.protocol.signal import Number
from canmon.results.settings import Settings
from canmon.results.snapshot import Reading, SlotState

SUMMARY_ROLES = ("soc", "soh", "voltage", "current", "cell_max", "cell_min", "temp_max", "temp_min")
GAUGED_ROLES = ("soc", "voltage", "current", "cell_max", "cell_min", "spread", "temp_max", "temp_min")
_SESSION_ROLES = ("voltage_command", "current_command", "charger_voltage", "charger_current")
_VALUES_KEPT = 1024  # of each role: a noisy reading keeps coming back to the same few

# Told of a role's value, which is None where invalid, and the time.
RoleWatcher = Callable[[Number | None, float], None]


class Readings:
    def __init__(self, values: Values, settings: Settings) -> None:
        self._values = values
        profile = values.profile
        self._inverted = settings.invert_current and profile.kind == BATTERY
        self.cells = array_state(profile.cells, values)
        self.probes = array_state(profile.probes, values)
        self.cell_sweep = Sweep(self.cells, values) if self.cells else None
        self.probe_sweep = Sweep(self.probes, values) if self.probes else None
        gauged = (*GAUGED_ROLES, *(_SESSION_ROLES if profile.session_rules else ()))
        self.gauges = {role: Gauge(settings) for role in gauged}
        self._watchers: dict[str, list[RoleWatcher]] = {}
        self._derived: dict[str, tuple[ArrayState, float, str]] = {}  # role: its array, time and place
        for role in gauged:
            self.watch(role, self.gauges[role].note)
        for prefix, array in (("cell", self.cells), ("temp", self.probes)):
            # A charging session may state an extreme only at its end, and the list serves until then.
            is_stated = f"{prefix}_max" in profile.roles or f"{prefix}_min" in profile.roles
            if array and (profile.session_rules or not is_stated):
                for name in {slot.signal.message for slot in array.array.slots}:
                    values.message(name).listen(partial(self._derive_extremes, prefix, array))
        # The two extremes may come in two frames. Pairing them only after the second avoids false spikes.
        seconds = [values.message(quantity.signal.message) for quantity in profile.roles.get("cell_min", [])]
        self._pairing = CloseWatch(seconds, self._note_spread)
        for role in ("cell_max", "cell_min"):
            self.watch(role, lambda value, time: self._pairing.turn(True))

    def watch(self, role: str, watcher: RoleWatcher) -> None:
        """It may also be told of a value that has not changed."""
        if role not in self._watchers:
            self._watchers[role] = []
            quantities = self._values.profile.roles.get(role, [])
            is_plain = len(quantities) == 1 and not (self._inverted and role == "current")
            for quantity in quantities:
                if isinstance(quantity, Share):
                    is_plain = False
                    self._values.message(quantity.full.message).watch(quantity.full, partial(self._take, role))
                if (others := self._values.conditions_of(quantity)) is not None:
                    for signal in (quantity.signal, *others):
                        self._values.message(signal.message).watch(signal, partial(self._take_conditional, role))
                    continue
                decode = lru_cache(_VALUES_KEPT)(quantity.value)
                take = partial(_tell, self._watchers[role], decode) if is_plain else partial(self._take, role)
                self._values.message(quantity.signal.message).watch(quantity.signal, take)
        self._watchers[role].append(watcher)

    def _take(self, role: str, raw: int, time: float) -> None:
        if source := self._values.source(role):
            value = self._signed(role, source[0].value(source[1].raw))
            for watcher in self._watchers[role]:
                watcher(value, time)

    def _take_conditional(self, role: str, raw: int, time: float) -> bool:
        """While the role has no reading, it asks for every frame: a hold-off ends with no change of value."""
        if self._values.source(role):
            self._take(role, raw, time)
            return False
        for watcher in self._watchers[role]:
            watcher(None, time)
        return True

    def _signed(self, role: str, value: Number | None) -> Number | None:
        return 0 - value if self._inverted and role == "current" and value is not None else value

    def _note_spread(self, data: bytes, time: float) -> None:
        highest, lowest = self.gauges["cell_max"].value, self.gauges["cell_min"].value
        self.gauges["spread"].note(None if highest is None or lowest is None else max(0.0, highest - lowest), time)
        self._pairing.turn(False)

    def _derive_extremes(self, prefix: str, array: ArrayState, data: bytes, time: float) -> None:
        """For a profile that lists every cell but not the highest and lowest."""
        fresh = [slot for slot in array.slots(time) if slot.state is SlotState.FRESH]
        for role, pick in ((f"{prefix}_max", max), (f"{prefix}_min", min)):
            if self._values.source(role):
                continue
            slot = pick(fresh, key=lambda slot: slot.value or 0, default=None)
            place = self._values.describe_place(role, slot.module, slot.number) if slot and slot.number else ""
            self._derived[role] = (array, time, place)
            for watcher in self._watchers[role]:
                watcher(slot.value if slot else None, time)
        if prefix == "cell":
            self._note_spread(data, time)

    def reading(self, role: str, now: float) -> Reading | None:
        if role == "spread":
            return self._spread(now)
        if role in self._derived and not self._values.source(role):
            array, time, place = self._derived[role]
            first = array.array.slots[0]
            stale = self._values.is_stale(first.signal.message, time, now)
            return Reading(self.gauges[role].value, first.decimals, now - time, stale, place)
        source = self._values.source(role)
        if source is None:
            return None
        quantity, sample = source
        return Reading(
            value=self._signed(role, quantity.value(sample.raw)),
            decimals=quantity.decimals,
            age=now - sample.time,
            stale=self._values.is_stale(quantity.signal.message, sample.time, now),
            place=self._values.place(role) if quantity.at else "",
            text=f"{quantity.label} {quantity.signal.describe(sample.raw)}".strip(),
        )

    def heard(self, role: str) -> tuple[float, float] | None:
        """When a role's latest value came, and when it goes stale. This costs far less than its reading."""
        quantities = self._values.profile.roles.get(role, ())
        message = self._values.message(quantities[0].signal.message) if len(quantities) == 1 else None
        if message and message.latest is message.data:
            return message.confirmed, message.confirmed + message.holds_for
        if (source := self._values.source(role)) is None:
            return None
        return source[1].time, source[1].time + self._values.message(source[0].signal.message).holds_for

    def fresh(self, role: str, now: float) -> Reading | None:
        """Only a reading that is valid and not stale."""
        reading = self.reading(role, now)
        return reading if reading and reading.value is not None and not reading.stale else None

    def _spread(self, now: float) -> Reading | None:
        highest, lowest = self.reading("cell_max", now), self.reading("cell_min", now)
        if highest is None or lowest is None:
            return None
        decimals = max(highest.decimals, lowest.decimals)
        value = None
        if highest.value is not None and lowest.value is not None:
            value = round(max(0.0, highest.value - lowest.value), decimals)  # some boards' lowest exceeds their highest
        return Reading(value, decimals, max(highest.age, lowest.age), highest.stale or lowest.stale)

    def summary(self, now: float) -> dict[str, Number | None]:
        extra = [role for role in self._values.profile.roles if role != "state"]
        readings = {role: self.reading(role, now) for role in (*SUMMARY_ROLES, *extra)}
        return {role: reading.value if reading else None for role, reading in readings.items()}

    def close_buckets(self, started: float, now: float) -> None:
        for role, gauge in self.gauges.items():
            reading = self.reading(role, now) if gauge.value is not None else None
            gauge.close_bucket(started, reading is not None and not reading.stale)

    def reset_statistics(self, now: float) -> None:
        for role, gauge in self.gauges.items():
            gauge.reset()
            if (reading := self.reading(role, now)) and not reading.stale:
                gauge.note(gauge.value, now)

    def forget(self, now: float) -> None:
        self._derived.clear()
        self._values.forget()
        for gauge in self.gauges.values():
            gauge.close_bucket(now, is_fresh=False)
            gauge.value = None
            gauge.reset()
        for array in (self.cells, self.probes, self.cell_sweep, self.probe_sweep):
            if array:
                array.forget()


def _tell(watchers: list[RoleWatcher], decode: Callable[[int], Number | None], raw: int, time: float) -> None:
    value = decode(raw)
    for watcher in watchers:
        watcher(value, time)
