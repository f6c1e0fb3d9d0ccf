"""The TOML tables that say what signals mean: [summary], [cells], [probes], [serial], [name], [details], [events]."""

from dataclasses import dataclass

from canmon.protocol.conditions import optional_condition
from canmon.protocol.names import Names
from canmon.protocol.profile import ROLE_UNITS, Array, Quantity, Spelling
from canmon.protocol.share import Share
from canmon.protocol.signal import Number, Signal
from canmon.protocol.table import Table

# (the DBC's unit in lower case, the product's unit): factor and offset
_CONVERSIONS: dict[tuple[str, str], tuple[Number, Number]] = {
    ("mv", "V"): (0.001, 0),
    ("kv", "V"): (1000, 0),
    ("ma", "A"): (0.001, 0),
    ("w", "kW"): (0.001, 0),
    ("ω", "kΩ"): (0.001, 0),
    ("ohm", "kΩ"): (0.001, 0),
    ("mω", "kΩ"): (1000, 0),  # no insulation is stated in milliohms
    ("mohm", "kΩ"): (1000, 0),
    ("k", "°C"): (1, -273.15),
    ("°f", "°C"): (5 / 9, -160 / 9),
    ("degf", "°C"): (5 / 9, -160 / 9),
}


@dataclass(eq=False)
class Switch(Quantity):
    """A command as 1 for on and 0 for off, whatever its raw values."""

    off: frozenset[int] = frozenset()

    def value(self, raw: int) -> int | None:
        return None if raw in self.signal.invalid else int(raw not in self.off)


def _read_switch(summary: Table, role: str, names: Names) -> Switch:
    if not isinstance(summary.values[role], dict):
        raise summary.error(role, 'must say which raw values mean off: { signal = "Control", off = [1, 2] }.')
    entry = summary.table(role).allow("signal", "off")
    signal, off = names.one(entry, "signal", entry.need("signal", str)), entry.several("off", int)
    if any(not 0 <= raw <= signal.ones for raw in off):
        raise entry.error("off", f"give raw values that fit {signal.name}'s {signal.length} bits.")
    return Switch(signal, off=frozenset(off))


def _read_share(entry: Table, names: Names) -> Share:
    entry.allow("signal", "full")
    part, full = (names.one(entry, key, entry.need(key, str)) for key in ("signal", "full"))
    return Share(part, full=full)


def _conversion(signal: Signal, unit: str, table: Table) -> tuple[Number, Number]:
    if "scale" not in table:
        return _CONVERSIONS.get((signal.unit.lower(), unit), (1, 0))
    if table.number("scale", 1) == 0:
        raise table.error("scale", "must not be 0.")
    return table.number("scale", 1), 0


def read_roles(summary: Table, names: Names) -> dict[str, list[Quantity]]:
    summary.allow(*ROLE_UNITS)
    roles: dict[str, list[Quantity]] = {}
    for role in summary:
        if role == "output_command":
            roles[role] = [_read_switch(summary, role, names)]
            continue
        if ROLE_UNITS[role] == "%" and isinstance(summary.values[role], dict) and "full" in summary.table(role):
            roles[role] = [_read_share(summary.table(role), names)]
            continue
        if isinstance(summary.values[role], dict):
            entry = summary.table(role).allow("signal", "at", "module", "scale", "positive", "label", "valid_while")
            signals = [names.one(entry, "signal", name) for name in entry.several("signal", str)]
        else:
            entry = Table({}, summary.path)
            signals = [names.one(summary, role, name) for name in summary.several(role, str)]
        sign = -1 if entry.choice("positive", ("discharge", "charge"), "discharge") == "charge" else 1
        at, module = names.optional(entry, "at"), names.optional(entry, "module")
        label, valid_while = entry.get("label", ""), optional_condition(entry, "valid_while", names)
        roles[role] = []
        for signal in signals:
            factor, offset = _conversion(signal, ROLE_UNITS[role], entry)
            roles[role].append(Quantity(signal, sign * factor, offset, at, module, label, valid_while))
    return roles


def read_array(root: Table, key: str, unit: str, names: Names) -> Array | None:
    if key not in root:
        return None
    table = root.table(key)
    table.allow("signals", "scale", "per_module", "page", "first_page", "module", "count", "module_count")
    signals = names.listed(table, "signals")
    page, module = names.optional(table, "page"), names.optional(table, "module")
    if module and not page:
        raise table.error("module", "needs a page. Without one, group the signals with per_module.")
    if page and any(signal.message != page.message for signal in [*signals, module or page]):
        raise table.error("page", "must be in the same message as the signals and the module.")
    return Array(
        slots=[Quantity(signal, *_conversion(signal, unit, table)) for signal in signals],
        page=page,
        first_page=table.get("first_page", 1),
        module=module,
        count=names.optional(table, "count"),
        module_count=names.optional(table, "module_count"),
        per_module=table.count("per_module", 1) if "per_module" in table else None,
    )


def read_spelling(root: Table, key: str, names: Names) -> Spelling | None:
    if key not in root:
        return None
    table = root.table(key).allow("characters", "length")
    characters = names.listed(table, "characters")
    if any(signal.length > 8 for signal in characters):
        raise table.error("characters", "each signal must be one character, of at most 8 bits.")
    return Spelling(characters, names.optional(table, "length"))


def read_details(table: Table, names: Names) -> dict[str, dict[str, Signal]]:
    rows = {title: table.table(title) for title in table}
    return {title: {key: names.one(row, key, row.need(key, str)) for key in row} for title, row in rows.items()}


def read_events(table: Table, names: Names) -> dict[Signal, str]:
    table = table.by_signal(names.messages)
    return {names.one(table, name, name): table.need(name, str) for name in table}
