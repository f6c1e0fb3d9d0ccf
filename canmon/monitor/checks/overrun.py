"""Does a charger keep to its commands, and a battery's current to the limits that it states?"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from canmon.monitor.checks.base import Check
from canmon.monitor.checks.episode import Episode
from canmon.monitor.ledger import Ledger
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import CloseWatch
from canmon.protocol.profile import BATTERY, CHARGER, Profile
from canmon.results import wording

_COMMANDS = ("output_command", "current_command", "voltage_command")
_LIMITS = ("charge_limit", "discharge_limit", "charge_power_limit", "discharge_power_limit")
_ANOTHER_CIRCUIT = 1.5  # times the voltage

_Readings = Mapping[str, float | None]


class _Excess(NamedTuple):
    bound: str  # the role that is not kept to
    value: float  # in A, or in V for a voltage command
    allowed: float  # with the margin
    amps: float  # that have to go for it to be over


@dataclass
class _Overrun:
    episode: Episode
    allowed_at_first: float
    most_amps: float = 0.0


def _output_roles(profile: Profile) -> tuple[str, str]:
    """Those of the charger's voltage and current."""
    return ("voltage", "current") if profile.kind == CHARGER else ("charger_voltage", "charger_current")


def _bounds(profile: Profile) -> list[str]:
    commands = _COMMANDS if _output_roles(profile)[1] in profile.roles else ()
    limits = _LIMITS if profile.kind == BATTERY and "current" in profile.roles else ()
    return [role for role in (*commands, *limits) if role in profile.roles]


def _limit(values: _Readings, current: float) -> tuple[str, float] | None:
    """The role that limits a current in that direction, and its value in A."""
    direction = "discharge" if current > 0 else "charge"
    if (amps := values.get(role := f"{direction}_limit")) is not None:
        return role, abs(amps)  # some give one direction's limit a minus sign
    kilowatts, voltage = values.get(role := f"{direction}_power_limit"), values.get("voltage")
    return (role, abs(1000 * kilowatts / voltage)) if kilowatts is not None and voltage else None


class OverrunCheck(Check):
    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return bool(_bounds(device.profile))

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        profile = device.profile
        self._margins = profile.margins
        self._output = _output_roles(profile)
        bounds = _bounds(profile)
        self._has_commands = any(role in _COMMANDS for role in bounds)
        currents = [self._output[1]] * self._has_commands + ["current"] * any(role in _LIMITS for role in bounds)
        voltages = [self._output[0]] * self._has_commands + ["voltage"] * any("power" in role for role in bounds)
        self._latest: dict[str, float | None] = dict.fromkeys([*bounds, *currents, *voltages])
        for role in self._latest:
            device.readings.watch(role, partial(self._glance, role))
        names = dict.fromkeys(quantity.signal.message for role in currents for quantity in profile.roles[role])
        self._close_watch = CloseWatch(map(device.values.message, names), self._judge)
        self._safe_amps = 0.0  # within both limits as they stand, which spares most currents a closer look
        self._open: dict[str, _Overrun] = {}

    def _glance(self, role: str, value: float | None, time: float) -> None:
        self._latest[role] = value
        if role != "current":
            self._safe_amps = 0.0
        elif value is None or abs(value) <= self._safe_amps:
            return
        elif not self._has_commands:
            self._safe_amps = min(limit[1] if (limit := _limit(self._latest, way)) else math.inf for way in (1, -1))
        if self._excesses(self._latest):
            self._close_watch.turn(True)

    def _excesses(self, values: _Readings) -> list[_Excess]:
        if self._has_commands and (found := list(self._past_commands(values))):
            return found  # which explain any excess at the battery
        current = values.get("current")
        if not current or (limit := _limit(values, current)) is None:
            return []
        bound, allowed = limit[0], self._margins.most_current(limit[1])
        return [_Excess(bound, abs(current), allowed, abs(current) - allowed)] if abs(current) > allowed else []

    def _past_commands(self, values: _Readings) -> Iterator[_Excess]:
        margins = self._margins
        voltage, current = map(values.get, self._output)
        if current is None or current <= margins.no_current:
            return  # and the voltage at its output is the battery's own
        if values.get("output_command") == 0:
            yield _Excess("output_command", current, margins.no_current, current)
            return
        amps, volts = values.get("current_command"), values.get("voltage_command")
        if amps is not None and current > (allowed := margins.most_current(abs(amps))):
            yield _Excess("current_command", current, allowed, current - allowed)
            if not volts:  # a command of all zeros is one way to say off
                return
        if volts is not None and voltage is not None and voltage > (allowed := margins.most_voltage(volts)):
            yield _Excess("voltage_command", voltage, allowed, current)

    def _judge(self, data: bytes, time: float) -> None:
        readings = {role: reading for role in self._latest if (reading := self.device.readings.fresh(role, time))}
        values = {role: reading.value for role, reading in readings.items()}
        texts = {role: wording.quantity(role, abs(r.value or 0), r.decimals) for role, r in readings.items()}
        excesses = {each.bound: each for each in self._excesses(values) if not self._is_for_another_charger(each, time)}
        for bound, overrun in list(self._open.items()):
            excess = excesses.get(bound)
            # A device that has come down to an earlier command is following, however soon the next one came.
            is_following = excess and not overrun.episode.is_confirmed and excess.value <= overrun.allowed_at_first
            if excess is None or is_following or self._has_lapsed(bound, time):
                self._open.pop(bound).episode.enter(self.ledger)
        for bound, excess in excesses.items():
            measured_at = time - readings[self._measured(bound)].age
            overrun = self._open.get(bound) or self._begin(excess, measured_at)
            overrun.episode.extend(
                measured_at, excess.value - excess.allowed, partial(self._words, bound, texts, values)
            )
            overrun.most_amps = max(overrun.most_amps, excess.amps)
            ramp = overrun.most_amps / self._margins.ramp_a_per_s if self._margins.ramp_a_per_s else 0
            if overrun.episode.seconds > self._margins.react_s + ramp + self.device.stamps.resolution:
                overrun.episode.confirm(self.ledger)
        self._close_watch.turn(bool(self._open or self._excesses(self._latest)))

    def _measured(self, bound: str) -> str:
        return "current" if bound in _LIMITS else self._output[bound != "voltage_command"]

    def _message_of(self, role: str) -> str:
        return self.device.profile.roles[role][0].signal.message

    def _has_lapsed(self, bound: str, now: float) -> bool:
        return self.device.values.is_stale(
            self._message_of(self._measured(bound)), self._open[bound].episode.until, now
        )

    def _begin(self, excess: _Excess, time: float) -> _Overrun:
        subject = self.device.values.message(self._message_of(self._measured(excess.bound))).subject
        signal = self.device.profile.roles[excess.bound][0].signal.name
        self._open[excess.bound] = _Overrun(Episode("overrun", subject, signal, time), excess.allowed)
        return self._open[excess.bound]

    def _is_for_another_charger(self, excess: _Excess, now: float) -> bool:
        """Some batteries send a command regardless. A charger far above their voltage is not wired to them."""
        if excess.bound != "voltage_command":
            return False
        command = self.device.values.message(self._message_of(excess.bound)).subject.id
        for other in self.device.neighbours:
            sends_it = any(state.message.owns_id and state.subject.id == command for state in other.heard.values())
            voltage = other.readings.fresh("voltage", now) if sends_it and other is not self.device else None
            if voltage and voltage.value and excess.allowed < _ANOTHER_CIRCUIT * voltage.value < excess.value:
                return True
        return False

    def _words(self, bound: str, texts: Mapping[str, str], values: _Readings, seconds: float) -> str:
        measured, limit = texts[self._measured(bound)], texts[bound]
        if bound == "output_command":
            at = f" at {texts[self._output[0]]}" if self._output[0] in texts else ""
            what = f"delivers {measured}{at} while commanded off"
        elif bound in _COMMANDS:
            what = f"delivers {measured} against a command of {limit}"
        else:
            if "power" in bound:
                measured = f"{abs((values['current'] or 0) * (values['voltage'] or 0)) / 1000:.1f} kW"
            what = f"{'discharged' if bound.startswith('dis') else 'charged'} at {measured} against a limit of {limit}"
        return f"overrun: {what}, for {wording.span(seconds)}"

    def on_pack_change(self, time: float) -> None:
        for overrun in self._open.values():
            overrun.episode.enter(self.ledger)
        self._open.clear()

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        for bound, overrun in self._open.items():
            overrun.episode.enter(ledger, is_still_so=not self._has_lapsed(bound, now))
