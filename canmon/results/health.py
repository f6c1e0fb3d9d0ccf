"""A battery's health, and the packs that have come and gone."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from canmon.protocol.alarm import Severity
from canmon.protocol.profile import BATTERY, Array, Profile
from canmon.protocol.roles import INSULATION_ROLES
from canmon.results.findings import Finding, Subject


class Figure(NamedTuple):
    name: str
    unit: str
    decimals: int
    needs: str  # what an unknown one is waiting for
    is_total: bool = True  # it means something only at the end; the others are the worst of a value that moves


FIGURES = {
    "charged_ah": Figure("Charge in", "Ah", 6, "needs the current over time"),
    "discharged_ah": Figure("Charge out", "Ah", 6, "needs the current over time"),
    "charged_kwh": Figure("Energy in", "kWh", 6, "needs the current and the voltage over time"),
    "discharged_kwh": Figure("Energy out", "kWh", 6, "needs the current and the voltage over time"),
    "capacity_ah": Figure("Capacity", "Ah", 1, "needs the SOC to move 20 points without a break"),
    "cell_spread": Figure("Widest cell spread", "V", 4, "needs the highest and lowest cell", is_total=False),
    "temp_spread": Figure("Widest temperature spread", "°C", 2, "needs the highest and lowest probe", is_total=False),
    "insulation_ohm_per_volt": Figure("Lowest insulation", "Ω/V", 1, "needs insulation and voltage", is_total=False),
    "weak_cells": Figure("Weak cells", "", 0, "needs a whole sweep of the cells"),
}


def figures_of(profile: Profile) -> list[str]:
    """Those that its roles can give."""
    roles, is_battery = profile.roles, profile.kind == BATTERY
    has_energy = "current" in roles and "voltage" in roles

    def has_two_ends(prefix: str, array: Array | None) -> bool:
        ends = [roles[role][0].signal for role in (f"{prefix}_max", f"{prefix}_min") if role in roles]
        return len(set(ends)) == 2 if ends else array is not None

    possible = {
        "charged_ah": "current" in roles,
        "discharged_ah": "current" in roles and is_battery,
        "charged_kwh": has_energy,
        "discharged_kwh": has_energy and is_battery,
        "capacity_ah": "current" in roles and "soc" in roles,
        "cell_spread": has_two_ends("cell", profile.cells),
        "temp_spread": has_two_ends("temp", profile.probes),
        "insulation_ohm_per_volt": "voltage" in roles and any(role in roles for role in INSULATION_ROLES),
        "weak_cells": profile.cells is not None,
    }
    return [name for name in FIGURES if possible[name]]


class WeakCell(NamedTuple):
    cell: int  # from 1, in pack order
    module: int | None
    deviation_mv: int


@dataclass(frozen=True)
class Health:
    """None is unknown."""

    charged_ah: float | None = None
    discharged_ah: float | None = None
    charged_kwh: float | None = None
    discharged_kwh: float | None = None
    capacity_ah: float | None = None
    cell_spread: float | None = None
    temp_spread: float | None = None
    insulation_ohm_per_volt: float | None = None
    weak_cells: tuple[WeakCell, ...] | None = None  # the worst first

    def figure(self, name: str) -> float | None:
        """As a number, which for the weak cells is how many there are."""
        if name == "weak_cells":
            return None if self.weak_cells is None else len(self.weak_cells)
        value: float | None = getattr(self, name)
        return value

    @property
    def known(self) -> list[str]:
        return [name for name in FIGURES if getattr(self, name) is not None]

    def to_dict(self) -> dict[str, Any]:
        weak_cells = None if self.weak_cells is None else [cell._asdict() for cell in self.weak_cells]
        return {name: getattr(self, name) for name in FIGURES} | {"weak_cells": weak_cells}


class WorstAlarm(NamedTuple):
    severity: Severity
    text: str


@dataclass(frozen=True)
class Pack:
    """One serial number, over all its stays at one device."""

    serial: str
    subject: Subject
    first: float
    last: float
    soc_first: float | None
    soc_last: float | None
    health: Health
    worst_alarm: WorstAlarm | None = None

    @property
    def soc_text(self) -> str:
        if self.soc_first is None or self.soc_last is None:
            return "-"
        return f"{self.soc_first:.0f} to {self.soc_last:.0f} %"

    @property
    def weak_text(self) -> str:
        """The worst, and how many more there are."""
        weak = self.health.weak_cells
        if not weak:
            return ""
        return f"#{weak[0].cell} {weak[0].deviation_mv:+d} mV" + (f" and {len(weak) - 1} more" if weak[1:] else "")

    def to_dict(self, timed: bool) -> dict[str, Any]:
        alarm = self.worst_alarm
        return {
            "serial": self.serial,
            "channel": self.subject.channel,
            "device": self.subject.device,
            "first": round(self.first, 6) if timed else None,
            "last": round(self.last, 6) if timed else None,
            "soc_first": self.soc_first,
            "soc_last": self.soc_last,
            "worst_alarm": {"severity": alarm.severity.word, "text": alarm.text} if alarm else None,
            "health": self.health.to_dict(),
        }


def with_worst_alarms(packs: Iterable[Pack], findings: Iterable[Finding]) -> list[Pack]:
    """In the order of their first coming."""
    alarms = sorted((f for f in findings if f.kind == "alarm" and f.serial), key=lambda f: (f.severity, -f.first))
    worst = {(f.channel, f.device, f.serial): WorstAlarm(f.severity, f.text) for f in alarms}
    rows = []
    for pack in sorted(packs, key=lambda pack: pack.first):
        alarm = worst.get((pack.subject.channel, pack.subject.device, pack.serial))
        rows.append(replace(pack, worst_alarm=alarm) if alarm else pack)
    return rows


def figure_text(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    if name == "cell_spread":
        return f"{value * 1000:.0f} mV"
    if name == "temp_spread":
        return f"{round(value, 1):g} °C"
    decimals = 0 if name == "weak_cells" or value >= 100 else 1 if value >= 10 else 2
    return f"{value:.{decimals}f} {FIGURES[name].unit}".strip()


def weak_cell_text(weak: WeakCell, module_name: str = "") -> str:
    module = f" ({module_name} {weak.module})" if module_name and weak.module is not None else ""
    return f"cell {weak.cell}{module} {weak.deviation_mv:+d} mV"
