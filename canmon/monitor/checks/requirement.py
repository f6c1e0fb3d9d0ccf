"""Are the user's own limits kept?"""

import math
from collections.abc import Iterable
from functools import partial

from canmon.monitor.checks.base import Check
from canmon.monitor.checks.episode import Episode
from canmon.monitor.ledger import Ledger
from canmon.monitor.state.device import DeviceState
from canmon.protocol.roles import ROLE_UNITS
from canmon.protocol.signal import Signal
from canmon.results import wording
from canmon.results.health import FIGURES, Health, Pack
from canmon.results.requirement import Requirement, requirements_of


def _with_unit(name: str, value: float) -> str:
    """In the unit of the requirement itself."""
    return f"{round(value, 6):.10g} {FIGURES[name].unit if name in FIGURES else ROLE_UNITS[name]}".strip()


def _is_total(requirement: Requirement) -> bool:
    return requirement.name in FIGURES and FIGURES[requirement.name].is_total


class RequirementCheck(Check):
    """A value that doesn't change can't break a limit anew, so each change stands for every frame."""

    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return bool(device.settings.require)

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        self._requirements = [each for each in requirements_of(device.settings) if each.applies_to(device.profile)]
        self._unseen = set(self._requirements)
        self._breaches: dict[tuple[Requirement, Signal | None], Episode] = {}
        device.health.packs.on_dropped = self._judge_dropped_pack
        for requirement in self._requirements:
            signals = requirement.signals_in(device.profile)
            for signal in signals:
                device.values.message(signal.message).watch(signal, partial(self._take_raw, requirement, signal))
            if requirement.name in FIGURES:
                device.health.watch(requirement.name, partial(self._take_number, requirement))
            elif not signals:
                device.readings.watch(requirement.name, partial(self._take_number, requirement))

    def _take_raw(self, requirement: Requirement, signal: Signal, raw: int, time: float) -> None:
        if (value := self.device.values.number(signal)) is not None:
            size = requirement.breach(signal.labels.get(raw, "") if isinstance(requirement.limit, str) else value)
            self._note(requirement, signal, size, "" if size is None else signal.describe(raw), time)

    def _take_number(self, requirement: Requirement, value: float | None, time: float) -> None:
        if value is None:
            return
        name, size, text = requirement.name, requirement.breach(value), ""
        if size is not None:
            reading = self.device.readings.reading(name, time) if name in ROLE_UNITS else None
            text = _with_unit(name, round(value, FIGURES[name].decimals) if name in FIGURES else value)
            text += f" ({reading.place})" if reading and reading.place else ""
        self._note(requirement, None, size, text, time)

    def _note(
        self, requirement: Requirement, signal: Signal | None, size: float | None, value: str, time: float
    ) -> None:
        self._unseen.discard(requirement)
        key = (requirement, signal)
        if size is None:
            if episode := self._breaches.pop(key, None):
                episode.until = time
                episode.enter(self.ledger)
            return
        if key not in self._breaches:
            self._breaches[key] = Episode("requirement", self.device.subject, requirement.text, time)
        serial = self.device.serial.since_waking if self.device.serial else None
        when = f" at {wording.moment(time)}" if self.device.timers.reached > -math.inf else ""  # or it has no times
        text = requirement.not_met(f"{value}{when}{f', pack {serial}' if serial else ''}")
        self._breaches[key].extend(time, size, lambda seconds: text)
        self._breaches[key].confirm(self.ledger)

    def on_pack_change(self, time: float) -> None:
        for episode in self._breaches.values():
            episode.enter(self.ledger)
        self._breaches.clear()

    def _judge_dropped_pack(self, pack: Pack) -> None:
        self._judge_figures(self.ledger, filter(_is_total, self._requirements), pack.serial, pack.health, pack.last)

    def _judge_figures(
        self, ledger: Ledger, requirements: Iterable[Requirement], serial: str | None, health: Health, time: float
    ) -> None:
        whose = f", pack {serial}" if serial else ""
        for requirement in requirements:
            name = requirement.name
            if (value := health.figure(name)) is None:
                size, why = 0.0, f"it is unknown{whose}. It {FIGURES[name].needs}"
            elif (breach := requirement.breach(value)) is not None:
                size, why = breach, f"{_with_unit(name, value)} at the end{whose}"
            else:
                continue
            ledger.record(
                "requirement", self.device.subject, time, requirement.not_met(why), requirement.text, size=size
            )

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        for episode in self._breaches.values():
            episode.enter(ledger, is_still_so=True)
        if not final:
            return
        health, totals = self.device.health, list(filter(_is_total, self._requirements))
        rows = health.rows(now, final)
        for pack in rows:
            self._judge_figures(ledger, totals, pack.serial, pack.health, pack.last)
        if not rows or (health.packs.serial is None and not self.device.is_always_on):
            self._judge_figures(ledger, totals, None, health.present(now, final), now)
        for requirement in self._requirements:
            if requirement not in self._unseen or requirement in totals:
                continue
            if requirement.name in FIGURES:
                self._judge_figures(ledger, [requirement], None, health.present(now, final), now)
            else:
                text = requirement.not_met("no valid value came")
                ledger.record("requirement", self.device.subject, now, text, requirement.text)
