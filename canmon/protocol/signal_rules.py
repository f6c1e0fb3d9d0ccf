"""The TOML's [signals] table: corrections to the database, and when a value counts as a reading."""

from canmon.protocol.conditions import optional_condition
from canmon.protocol.message import Ceiling, Validity
from canmon.protocol.names import Names
from canmon.protocol.signal import Signal
from canmon.protocol.table import Table

_VALIDITY_KEYS = ("valid_while", "valid_after", "hold_off_ms", "at_most")


def apply_signal_rules(table: Table, names: Names) -> None:
    for name, rules in _entries(table, names):
        rules.allow("scale", "offset", "signed", "possible", *_VALIDITY_KEYS)
        for signal in names.matching_signals(table, name, name):
            _correct(rules, signal)
            if any(key in rules for key in _VALIDITY_KEYS):
                validity = names.messages[signal.message].validity
                validity[signal] = _read_validity(rules, validity.get(signal, Validity()), names)


def _entries(table: Table, names: Names) -> list[tuple[str, Table]]:
    """TOML nests `Message.Signal = {...}` under the message; this undoes that."""
    entries = []
    for name in table:
        rules = table.table(name)
        if name in names.messages and not {"scale", "offset", "signed", "possible", *_VALIDITY_KEYS} & set(rules):
            entries += [(f"{name}.{signal}", rules.table(signal)) for signal in rules]
        else:
            entries.append((name, rules))
    return entries


def _correct(rules: Table, signal: Signal) -> None:
    if rules.number("scale", signal.scale or 1) == 0:
        raise rules.error("scale", "must not be 0.")
    signal.signed = rules.get("signed", signal.signed)
    signal.rescale(rules.number("scale", signal.scale), rules.number("offset", signal.offset))
    if "possible" in rules:
        ends = rules.values["possible"]
        are_numbers = isinstance(ends, list) and all(type(end) in (int, float) for end in ends)
        if not are_numbers or len(ends) != 2 or not ends[0] <= ends[1]:
            raise rules.error("possible", "give the lowest and the highest value, as in [0, 100].")
        signal.minimum, signal.maximum = ends
        signal.range_is_physical = True


def _read_validity(rules: Table, earlier: Validity, names: Names) -> Validity:
    ceiling = earlier.ceiling
    if "at_most" in rules:
        at_most = rules.table("at_most").allow("times", "of")
        ceiling = Ceiling(at_most.number("times", 1, minimum=0), names.one(at_most, "of", at_most.need("of", str)))
    return Validity(
        valid_while=optional_condition(rules, "valid_while", names) or earlier.valid_while,
        valid_after=optional_condition(rules, "valid_after", names) or earlier.valid_after,
        hold_off=rules.number("hold_off_ms", earlier.hold_off * 1000, minimum=0) / 1000,
        ceiling=ceiling,
    )
