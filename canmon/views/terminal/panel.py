"""One device's readings: as a panel, or as a row among others."""

from collections.abc import Sequence

from canmon.protocol.profile import CHARGER
from canmon.results import wording
from canmon.results.snapshot import Device, SignalValue, Snapshot
from canmon.views.terminal import styles
from canmon.views.terminal.charts import sparkline
from canmon.views.terminal.layout import Column, Layout, Line, Part

_LABEL_WIDTH = 10
_BAR_WIDTHS = (8, 30)


def value(layout: Layout, device: Device, role: str, label: str = "", place: bool = True) -> Line:
    """Nothing for a role that the profile lacks. An old value is dimmed, with its age."""
    reading = device.readings.get(role)
    if reading is None and role not in device.profile.roles:
        return []
    text = wording.reading_text(role, reading)
    if reading is None:
        return layout.line(label, text)
    if role == "current" and place:
        text = f"{text} {wording.direction(device)}".strip()
    where = f" ({reading.place})" if place and reading.place and reading.value is not None else ""
    age = f" [{wording.span(reading.age)} old]" if reading.stale and not device.silent else ""
    return layout.line(label, (text, "dim" if reading.stale else "bold"), (where + age, "dim" if reading.stale else ""))


def _power(device: Device) -> Part:
    voltage, current = device.readings.get("voltage"), device.readings.get("current")
    if not voltage or not current or voltage.value is None or current.value is None or voltage.stale or current.stale:
        return ""
    watts = abs(voltage.value * current.value)
    return f"{watts / 1000:.1f} kW" if watts >= 1000 else f"{watts:.0f} W"


def _charge_bar(layout: Layout, device: Device) -> Line:
    soc = device.readings.get("soc")
    if soc is None or soc.value is None:
        return []
    width = min(_BAR_WIDTHS[1], max(_BAR_WIDTHS[0], layout.width - 66))
    full = round(width * min(100, max(0, soc.value)) / 100)
    return layout.line(" ", ("█" * full, "dim" if soc.stale else "green"), ("░" * (width - full), "dim"))


def _temperatures(layout: Layout, device: Device) -> list[Line]:
    highest, lowest = device.readings.get("temp_max"), device.readings.get("temp_min")
    if highest == lowest:  # one sensor serves as both
        return [value(layout, device, "temp_max") or value(layout, device, "temperature")]
    labels = {"temp_max": "max ", "temp_min": "min ", "temperature": "pack "}
    return [value(layout, device, role, label) for role, label in labels.items()]


def _battery_rows(layout: Layout, device: Device) -> dict[str, Sequence[Part]]:
    course = device.courses.get("spread")
    trend = [bucket.high for bucket in list(course.trend.buckets)[-8:]] if course and course.trend else []
    spread = value(layout, device, "spread", "spread ")
    return {
        "SOC" if "soc" in device.profile.roles else "Pack": [
            layout.line(value(layout, device, "soc"), _charge_bar(layout, device)),
            value(layout, device, "voltage"),
            value(layout, device, "current"),
            _power(device),
            value(layout, device, "state"),
        ],
        "Cells": [
            value(layout, device, "cell_max", "max "),
            value(layout, device, "cell_min", "min "),
            layout.line(spread, " ", sparkline(trend, max([0.02, *trend])) if layout.width > 90 else "")
            if spread
            else "",
        ],
        "Temps": [*_temperatures(layout, device), value(layout, device, "soh", "SOH ")],
    }


def _charger_rows(layout: Layout, device: Device) -> dict[str, Sequence[Part]]:
    wanted, given = ("demanded ", "delivered ") if device.profile.session_rules else ("commanded ", "actual ")
    rows: dict[str, Sequence[Part]] = {
        role.title(): [value(layout, device, f"{role}_command", wanted), value(layout, device, role, given)]
        for role in ("voltage", "current")
    }
    state = [value(layout, device, "state"), _power(device), value(layout, device, "soc", "SOC ")]
    return rows | {"State": [*state, *_temperatures(layout, device)]}


def _labelled(layout: Layout, rows: dict[str, Sequence[Part]], label_width: int) -> list[Line]:
    return [
        line
        for label, parts in rows.items()
        if any(parts)
        for line in layout.flow(f"{label} ".ljust(label_width), parts, gap=3 if layout.width > 90 else 2)
    ]


def reading_lines(layout: Layout, device: Device) -> list[Line]:
    rows = _charger_rows(layout, device) if device.profile.kind == CHARGER else _battery_rows(layout, device)
    if (code := device.readings.get("fault_code")) and code.value:
        rows["Fault"] = [value(layout, device, "fault_code", "code ")]
    return _labelled(layout, rows, max(map(len, rows)) + 1)


def signal_text(signal: SignalValue) -> str:
    return wording.UNSEEN if signal.raw is None else signal.signal.describe(signal.raw)


def details_of(device: Device) -> dict[str, dict[str, SignalValue]]:
    """A profile that says nothing of what its signals mean has them all here."""
    details = device.details
    if not device.profile.roles and not details:
        details = {}
        for signal in (signal for signal in device.signals if signal.raw is not None):
            details.setdefault(signal.signal.message, {})[signal.signal.name] = signal
    return {title: row for title, row in details.items() if any(signal.raw is not None for signal in row.values())}


def detail_lines(layout: Layout, device: Device) -> list[Line]:
    def item(label: str, signal: SignalValue) -> Line:
        age = f" [{wording.span(signal.age)} old]" if signal.stale and not device.silent else ""
        return layout.line((f"{label} ", "dim"), (signal_text(signal) + age, "dim" if signal.stale else ""))

    rows: dict[str, Sequence[Part]] = {
        title: [item(label, signal) for label, signal in row.items()] for title, row in details_of(device).items()
    }
    return _labelled(layout, rows, _LABEL_WIDTH)


def silence(device: Device, snapshot: Snapshot) -> str:
    if not device.silent:
        return ""
    own = [s for s in snapshot.messages if device.owns(s.subject) and s.subject.message in device.profile.own_messages]
    ages = [state.age for state in own if state.age is not None]
    return f"silent for {wording.span(min(ages))}: values are stale" if ages else "not heard"


def _style_of_silence(device: Device) -> str:
    """Both sides fall silent at the end of a charging session, whose own line says how it went."""
    return "dim" if device.profile.session_rules else "bold red"


def title(layout: Layout, device: Device, snapshot: Snapshot) -> Line:
    return layout.joined(
        [(wording.device_title(device, snapshot), "bold"), (silence(device, snapshot), _style_of_silence(device))]
    )


def device_rows(layout: Layout, snapshot: Snapshot) -> list[Line]:
    roles = {"soc": 0, "voltage": 0, "current": 0, "cell_max": 2, "cell_min": 3, "temp_max": 1, "temp_min": 4}
    titles = ("SOC", "Voltage", "Current", "Cell max", "Cell min", "T max", "T min")
    columns = [
        Column("Device"),
        Column("Serial", spare=5),
        *(Column(heading, True, spare) for heading, spare in zip(titles, roles.values(), strict=True)),
        Column("Commanded", spare=1),
        Column("State"),
    ]
    rows: list[list[Part]] = [
        [
            wording.whose(device.subject, snapshot) or device.profile.name,
            str(device.summary.get("serial") or ""),
            *(value(layout, device, role, place=False) for role in roles),
            layout.joined((value(layout, device, f"{role}_command") for role in ("voltage", "current")), " "),
            _state(layout, device, snapshot),
        ]
        for device in snapshot.devices
    ]
    return layout.table(columns, rows)


def _state(layout: Layout, device: Device, snapshot: Snapshot) -> Line:
    kinds = [finding.kind for finding in snapshot.findings if finding.active and device.owns(finding.subject)]
    parts: list[Part] = [
        styles.severity_tag(device.alarms[0].severity) if device.alarms else "",
        (silence(device, snapshot) or next((kind for kind in kinds if kind != "alarm"), ""), "bold red"),
        value(layout, device, "state"),
        wording.direction(device),
    ]
    return layout.joined(parts, " ")
