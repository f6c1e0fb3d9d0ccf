"""One device's readings: as a panel, or as a row among others."""

from collections.abc import Sequence

from canmon.monitor.snapshot import DeviceState, SignalValue, Snapshot
from canmon.protocol.profile import CHARGER
from canmon.views import wording
from canmon.views.charts import sparkline
from canmon.views.pen import Column, Line, Part, Pen

_LABEL_WIDTH = 10
_BAR_WIDTHS = (8, 30)


def value(pen: Pen, device: DeviceState, role: str, label: str = "", place: bool = True) -> Line:
    """Nothing for a role that the profile lacks. An old value is dimmed, with its age."""
    reading = device.readings.get(role)
    if reading is None and role not in device.profile.roles:
        return []
    text = wording.reading_text(role, reading)
    if reading is None:
        return pen.line(label, text)
    if role == "current" and place:
        text = f"{text} {wording.direction(device)}".strip()
    where = f" ({reading.place})" if place and reading.place and reading.value is not None else ""
    age = f" [{wording.span(reading.age)} old]" if reading.stale and not device.silent else ""
    return pen.line(label, (text, "dim" if reading.stale else "bold"), (where + age, "dim" if reading.stale else ""))


def _power(device: DeviceState) -> Part:
    voltage, current = device.readings.get("voltage"), device.readings.get("current")
    if not voltage or not current or voltage.value is None or current.value is None or voltage.stale or current.stale:
        return ""
    watts = abs(voltage.value * current.value)
    return f"{watts / 1000:.1f} kW" if watts >= 1000 else f"{watts:.0f} W"


def _charge_bar(pen: Pen, device: DeviceState) -> Line:
    soc = device.readings.get("soc")
    if soc is None or soc.value is None:
        return []
    width = min(_BAR_WIDTHS[1], max(_BAR_WIDTHS[0], pen.width - 66))
    full = round(width * min(100, max(0, soc.value)) / 100)
    return pen.line(" ", ("█" * full, "dim" if soc.stale else "green"), ("░" * (width - full), "dim"))


def _temperatures(pen: Pen, device: DeviceState) -> list[Line]:
    highest, lowest = device.readings.get("temp_max"), device.readings.get("temp_min")
    if highest == lowest:  # one sensor serves as both
        return [value(pen, device, "temp_max") or value(pen, device, "temperature")]
    labels = {"temp_max": "max ", "temp_min": "min ", "temperature": "pack "}
    return [value(pen, device, role, label) for role, label in labels.items()]


def _battery_rows(pen: Pen, device: DeviceState) -> dict[str, Sequence[Part]]:
    course = device.courses.get("spread")
    trend = [bucket.high for bucket in list(course.trend.buckets)[-8:]] if course and course.trend else []
    spread = value(pen, device, "spread", "spread ")
    return {
        "SOC" if "soc" in device.profile.roles else "Pack": [
            pen.line(value(pen, device, "soc"), _charge_bar(pen, device)),
            value(pen, device, "voltage"),
            value(pen, device, "current"),
            _power(device),
            value(pen, device, "state"),
        ],
        "Cells": [
            value(pen, device, "cell_max", "max "),
            value(pen, device, "cell_min", "min "),
            pen.line(spread, " ", sparkline(trend, max([0.02, *trend])) if pen.width > 90 else "") if spread else "",
        ],
        "Temps": [*_temperatures(pen, device), value(pen, device, "soh", "SOH ")],
    }


def _charger_rows(pen: Pen, device: DeviceState) -> dict[str, Sequence[Part]]:
    rows: dict[str, Sequence[Part]] = {
        role.title(): [value(pen, device, f"{role}_command", "commanded "), value(pen, device, role, "actual ")]
        for role in ("voltage", "current")
    }
    return rows | {"State": [value(pen, device, "state"), _power(device), *_temperatures(pen, device)]}


def _labelled(pen: Pen, rows: dict[str, Sequence[Part]], label_width: int) -> list[Line]:
    return [
        line
        for label, parts in rows.items()
        if any(parts)
        for line in pen.flow(f"{label} ".ljust(label_width), parts, gap=3 if pen.width > 90 else 2)
    ]


def reading_lines(pen: Pen, device: DeviceState) -> list[Line]:
    rows = _charger_rows(pen, device) if device.profile.kind == CHARGER else _battery_rows(pen, device)
    if (code := device.readings.get("fault_code")) and code.value:
        rows["Fault"] = [value(pen, device, "fault_code", "code ")]
    return _labelled(pen, rows, max(map(len, rows)) + 1)


def signal_text(signal: SignalValue) -> str:
    return wording.UNSEEN if signal.raw is None else signal.signal.describe(signal.raw)


def details_of(device: DeviceState) -> dict[str, dict[str, SignalValue]]:
    """A profile that says nothing of what its signals mean has them all here."""
    details = device.details
    if not device.profile.roles and not details:
        details = {}
        for signal in (signal for signal in device.signals if signal.raw is not None):
            details.setdefault(signal.signal.message, {})[signal.signal.name] = signal
    return {title: row for title, row in details.items() if any(signal.raw is not None for signal in row.values())}


def detail_lines(pen: Pen, device: DeviceState) -> list[Line]:
    def item(label: str, signal: SignalValue) -> Line:
        age = f" [{wording.span(signal.age)} old]" if signal.stale and not device.silent else ""
        return pen.line((f"{label} ", "dim"), (signal_text(signal) + age, "dim" if signal.stale else ""))

    rows: dict[str, Sequence[Part]] = {
        title: [item(label, signal) for label, signal in row.items()] for title, row in details_of(device).items()
    }
    return _labelled(pen, rows, _LABEL_WIDTH)


def silence(device: DeviceState, snapshot: Snapshot) -> str:
    if not device.silent:
        return ""
    own = [s for s in snapshot.messages if device.owns(s.subject) and s.subject.message in device.profile.own_messages]
    ages = [state.age for state in own if state.age is not None]
    return f"silent for {wording.span(min(ages))}: values are stale" if ages else "not heard"


def title(pen: Pen, device: DeviceState, snapshot: Snapshot) -> Line:
    return pen.joined([(wording.device_title(device, snapshot), "bold"), (silence(device, snapshot), "bold red")])


def device_rows(pen: Pen, snapshot: Snapshot) -> list[Line]:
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
            *(value(pen, device, role, place=False) for role in roles),
            pen.joined((value(pen, device, f"{role}_command") for role in ("voltage", "current")), " "),
            _state(pen, device, snapshot),
        ]
        for device in snapshot.devices
    ]
    return pen.table(columns, rows)


def _state(pen: Pen, device: DeviceState, snapshot: Snapshot) -> Line:
    kinds = [finding.kind for finding in snapshot.findings if finding.active and device.owns(finding.subject)]
    parts: list[Part] = [
        wording.severity_tag(device.alarms[0].severity) if device.alarms else "",
        (silence(device, snapshot) or next((kind for kind in kinds if kind != "alarm"), ""), "bold red"),
        value(pen, device, "state"),
        wording.direction(device),
    ]
    return pen.joined(parts, " ")
