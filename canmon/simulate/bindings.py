"""Where each of a profile's signals gets its value from in the model."""

from collections.abc import Callable
from functools import partial

from canmon.errors import nearest_hint
from canmon.protocol.conditions import INVALID, Condition
from canmon.protocol.names import Names
from canmon.protocol.profile import CHARGER, Array, Profile, Quantity, Spelling
from canmon.protocol.signal import Signal
from canmon.simulate.pack import QUANTITIES, Pack, Spread

# Given how many frames of its message came before. None is "no reading".
Binding = Callable[[int], float | None]

_FULL_CELL = 3.55


def bind(profile: Profile, pack: Pack) -> dict[Signal, Binding]:
    bindings = _direction(profile, pack) | _stated_values(profile, pack)
    for array, spread in ((profile.cells, "cells"), (profile.probes, "probes")):
        if array:
            bindings.update(_array(array, pack, spread))
    for role, quantities in profile.roles.items():
        for quantity in quantities[:1]:
            bindings.update(_role(role, quantity, pack, profile.kind == CHARGER))
    for quantity in profile.roles.get("temperature", [])[:1]:  # it may stand in for the extremes too
        bindings.update(_role("temperature", quantity, pack, is_charger=False))
    for spelling, text in ((profile.serial, "serial"), (profile.maker_name, "name")):
        if spelling:
            bindings.update(_spelling(spelling, partial(getattr, pack, text)))
    return bindings


def _always(value: float | None) -> Binding:
    return lambda _: value


def _follow(pack: Pack, name: str) -> Binding:
    return lambda _: getattr(pack, name)


def in_signal_units(quantity: Quantity, binding: Binding) -> Binding:
    return lambda sent: None if (value := binding(sent)) is None else (value - quantity.offset) / quantity.factor


def example_of(condition: Condition) -> dict[Signal, float | None]:
    """Values that meet a condition."""
    terms = condition.alternatives[0]
    return {t.signal: min(max(0, t.spans[0].low), t.spans[0].high) if t.spans else None for t in terms}


def _direction(profile: Profile, pack: Pack) -> dict[Signal, Binding]:
    if not profile.charging or not profile.discharging:
        return {}
    charging, discharging = example_of(profile.charging), example_of(profile.discharging)

    def value(signal: Signal, _: int) -> float | None:
        return (charging if pack.current < 0 else discharging).get(signal, 0)

    return {signal: partial(value, signal) for signal in charging | discharging}


def _stated_values(profile: Profile, pack: Pack) -> dict[Signal, Binding]:
    table = profile.simulation.table("values").by_signal(profile.messages)
    names = Names(profile.messages)
    bindings = {}
    for key, value in table.values.items():
        if value == INVALID:
            binding = _always(None)
        elif not isinstance(value, str):
            binding = _always(table.number(key, 0))
        elif value in QUANTITIES:
            binding = _follow(pack, value)
        else:
            raise table.error(key, f"'{value}' is not a quantity of the model. {nearest_hint(value, QUANTITIES)}")
        bindings.update(dict.fromkeys(names.matching_signals(table, key, key), binding))
    return bindings


def _role(role: str, quantity: Quantity, pack: Pack, is_charger: bool) -> dict[Signal, Binding]:
    special: dict[str, Binding] = {
        "current": lambda _: abs(pack.current) if is_charger else pack.current,
        "temperature": _follow(pack, "temp_mean"),
        "voltage_command": _always(pack.in_series * _FULL_CELL),
        "current_command": _always(abs(pack.usual_current)),
    }
    if role not in special and role not in QUANTITIES:
        return {}
    bindings = {quantity.signal: in_signal_units(quantity, special.get(role) or _follow(pack, role))}

    def place() -> tuple[int, int]:
        spread = pack.cells if role.startswith("cell") else pack.probes
        index = spread.highest if role.endswith("max") else spread.lowest
        return divmod(index, pack.per_module(spread)) if quantity.module else (0, index)

    if quantity.module:
        bindings[quantity.module] = lambda _: place()[0] + 1
    if quantity.at:
        bindings[quantity.at] = lambda _: place()[1] + 1
    return bindings


def page_count(array: Array, pack: Pack, spread: Spread) -> int:
    size = pack.per_module(spread) if array.module else len(spread)
    return -(-size // len(array.slots)) * -(-len(spread) // size) if array.page else 1


def _array(array: Array, pack: Pack, name: str) -> dict[Signal, Binding]:
    count, width = len(getattr(pack, name)), len(array.slots)
    size = pack.per_module(getattr(pack, name)) if array.module else count
    pages_each = -(-size // width) if array.page else 1
    pages = pages_each * -(-count // size)

    def reading(slot: int, sent: int) -> float | None:
        spread: Spread = getattr(pack, name)
        module, page = divmod(sent % pages, pages_each)
        number = page * width + slot
        return spread[module * size + number] if number < size and module * size + number < count else None

    bindings = {q.signal: in_signal_units(q, partial(reading, slot)) for slot, q in enumerate(array.slots)}
    others: list[tuple[Signal | None, Binding]] = [
        (array.page, lambda sent: sent % pages + array.first_page),
        (array.module, lambda sent: sent % pages // pages_each + 1),
        (array.count, _always(count)),
        (array.module_count, _always(pack.modules)),
    ]
    return bindings | {signal: binding for signal, binding in others if signal}


def _spelling(spelling: Spelling, text: Callable[[], str]) -> dict[Signal, Binding]:
    def character(index: int, _: int) -> int | None:
        return ord(text()[index]) if index < len(text()) else None

    bindings: dict[Signal, Binding] = {s: partial(character, index) for index, s in enumerate(spelling.characters)}
    if spelling.length:
        bindings[spelling.length] = lambda _: min(len(text()), len(spelling.characters))
    return bindings
