"""A device's health, and the table of packs."""

from canmon.results import wording
from canmon.results.health import FIGURES, Health, Pack, figure_text, figures_of, weak_cell_text
from canmon.results.snapshot import Device, Snapshot
from canmon.views.terminal import styles
from canmon.views.terminal.layout import Column, Layout, Line, Part

_LABEL_WIDTH = 10
_IN_BRIEF = {
    "charged_ah": "in",
    "discharged_ah": "out",
    "capacity_ah": "capacity",
    "cell_spread": "widest spread",
    "insulation_ohm_per_volt": "lowest insulation",
}
_SECOND_FIGURE = {"charged_ah": "charged_kwh", "discharged_ah": "discharged_kwh", "cell_spread": "temp_spread"}
_WEAK_CELLS_ON_A_LINE = 2
_WEAK_CELLS_LISTED = 12


def _known(health: Health, *names: str | None) -> list[str]:
    values = {name: health.figure(name) for name in names if name}
    return [figure_text(name, value) for name, value in values.items() if value is not None]


def _weak_cells(device: Device, most: int) -> list[str]:
    weak = device.health.weak_cells or ()
    texts = [weak_cell_text(cell, device.profile.module_name) for cell in weak[:most]]
    return [*texts, f"and {len(weak) - most} more"] if len(weak) > most else texts


def weak_cell_lines(layout: Layout, device: Device, whose: str = "") -> list[Line]:
    """All of a device's health that the overview has room for: one line, if a cell is weak."""
    texts = _weak_cells(device, _WEAK_CELLS_ON_A_LINE)
    return [layout.line("Weak  ", layout.joined([whose, (", ".join(texts), "bold")], " "))] if texts else []


def health_lines(layout: Layout, device: Device) -> list[Line]:
    figures: list[Part] = [
        layout.line((f"{label} ", "dim"), ", ".join(texts))
        for name, label in _IN_BRIEF.items()
        if (texts := _known(device.health, name, _SECOND_FIGURE.get(name)))
    ]
    weak: list[Part] = [(text, "bold") for text in _weak_cells(device, _WEAK_CELLS_LISTED)]
    rows = {"Health": figures, "Weak": weak}
    return [line for label, parts in rows.items() if parts for line in layout.flow(label.ljust(_LABEL_WIDTH), parts)]


def health_table(layout: Layout, device: Device) -> list[Line]:
    """Every figure, with what an unknown one is waiting for."""
    rows: list[list[Part]] = []
    for name in figures_of(device.profile):
        value = device.health.figure(name)
        remark = FIGURES[name].needs if value is None else ""
        if name == "weak_cells" and value:
            remark = ", ".join(_weak_cells(device, _WEAK_CELLS_LISTED))
        rows.append([FIGURES[name].name, (figure_text(name, value), "bold"), (remark, "dim" if value is None else "")])
    return layout.table([Column(), Column(right=True), Column()], rows, wrap=True)


def _pack_row(layout: Layout, pack: Pack, snapshot: Snapshot) -> list[Part]:
    health, alarm = pack.health, pack.worst_alarm
    first, last = ("" if snapshot.start is None else wording.moment(time) for time in (pack.first, pack.last))
    figures = ("charged_kwh", "discharged_kwh", "capacity_ah", "cell_spread", "temp_spread", "insulation_ohm_per_volt")
    return [
        pack.serial,
        wording.whose(pack.subject, snapshot),
        *(time.partition(".")[0] if wording.is_time_of_day(pack.first) else time for time in (first, last)),
        pack.soc_text,
        *("".join(_known(health, name)) for name in figures),
        pack.weak_text,
        layout.line(styles.severity_tag(alarm.severity), f" {alarm.text}") if alarm else "none",
    ]


def packs_table(layout: Layout, snapshot: Snapshot, latest: int | None = None) -> list[Line]:
    """Empty for a single pack, which is the device itself. With `latest`, only so many, and the newest first."""
    if len(snapshot.packs) < 2:
        return []
    packs = snapshot.packs if latest is None else sorted(snapshot.packs, key=lambda pack: -pack.last)[:latest]
    columns = [
        *(Column("Pack"), Column("Device", spare=1), Column("First", spare=2), Column("Last", spare=7), Column("SOC")),
        *(Column("In", True, 3), Column("Out", True, 4), Column("Capacity", True, 5), Column("Spread", True, 6)),
        *(Column("T spread", True, 9), Column("Insulation", True, 8), Column("Weak cell"), Column("Worst alarm")),
    ]
    lines = layout.table(columns, [_pack_row(layout, pack, snapshot) for pack in packs], wrap=True)
    if snapshot.excess_packs:
        lines.append(layout.line(f"+ {snapshot.excess_packs} earlier packs, past the limit"))
    return lines
