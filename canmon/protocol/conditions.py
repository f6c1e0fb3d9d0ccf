"""Conditions on signals, as a profile writes them: `{ State = [1, 2], Volts = { min = 10 } }`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from canmon.protocol.signal import Signal
from canmon.protocol.table import Table

# A signal's latest raw value, or None if it has not come.
RawOf = Callable[[Signal], int | None]

INVALID, ABSENT = "invalid", "absent"


class SignalFinder(Protocol):
    def one(self, table: Table, key: str, name: str) -> Signal: ...


@dataclass(frozen=True, slots=True)
class Span:
    """Values from `low` to `high`; with `of`, those are multiples of that signal's value."""

    low: float
    high: float
    of: Signal | None = None

    def contains(self, value: float, raw_of: RawOf) -> bool:
        if self.of is None:
            return self.low <= value <= self.high
        raw = raw_of(self.of)
        unit = None if raw is None else self.of.value(raw)
        return bool(unit) and self.low <= value / (unit or 1) <= self.high


@dataclass(frozen=True, slots=True)
class Term:
    """What one signal may be."""

    signal: Signal
    spans: tuple[Span, ...] = ()
    raws: frozenset[int] = frozenset()
    may_be_invalid: bool = False
    may_be_absent: bool = False

    def holds(self, raw_of: RawOf) -> bool:
        raw = raw_of(self.signal)
        if raw is None:
            return self.may_be_absent
        if raw in self.raws:
            return True
        value = self.signal.value(raw)
        if value is None:
            return self.may_be_invalid
        return any(span.contains(value, raw_of) for span in self.spans)


@dataclass(frozen=True)
class Condition:
    """Holds if all the terms of any one alternative do."""

    alternatives: tuple[tuple[Term, ...], ...]

    def holds(self, raw_of: RawOf) -> bool:
        return any(all(term.holds(raw_of) for term in terms) for terms in self.alternatives)

    def holds_in(self, data: bytes) -> bool:
        """For a condition on the signals of one message."""
        return self.holds(lambda signal: signal.raw_if_present(data))

    @cached_property
    def signals(self) -> list[Signal]:
        terms = [term for terms in self.alternatives for term in terms]
        others = [span.of for term in terms for span in term.spans if span.of]
        return list(dict.fromkeys([*(term.signal for term in terms), *others]))

    @cached_property
    def messages(self) -> set[str]:
        return {signal.message for signal in self.signals}


def read_condition(table: Table, key: str, names: SignalFinder) -> Condition:
    alternatives = []
    for values in table.several(key, dict):
        terms = Table(values, table.path, f"{table.prefix}{key}.")
        if not values:
            raise table.error(key, "is empty. Name a signal and its value, as in { State = 2 }.")
        alternatives.append(tuple(_read_term(terms, name, names) for name in terms))
    return Condition(tuple(alternatives))


def optional_condition(table: Table, key: str, names: SignalFinder) -> Condition | None:
    return read_condition(table, key, names) if key in table else None


def _read_term(terms: Table, name: str, names: SignalFinder) -> Term:
    signal = names.one(terms, name, name)
    written: Any = terms.values[name]
    items = written if isinstance(written, list) else [written]
    spans, raws = [], set()
    for item in items or [None]:
        if isinstance(item, dict) and "raw" in item:
            raw = Table(item, terms.path, f"{terms.prefix}{name}.").allow("raw").need("raw", int)
            raws.add(raw & signal.ones)
        elif isinstance(item, dict):
            spans.append(_read_span(Table(item, terms.path, f"{terms.prefix}{name}."), names))
        elif type(item) in (int, float):
            spans.append(Span(item, item))
        elif item not in (INVALID, ABSENT):
            raise terms.error(name, f'must be a number, {{ min = 1, max = 2 }}, "invalid" or "absent", not {item!r}.')
    return Term(signal, tuple(spans), frozenset(raws), INVALID in items, ABSENT in items)


def _read_span(table: Table, names: SignalFinder) -> Span:
    table.allow("min", "max", "of")
    low = table.number("min", 0) if "min" in table else -math.inf
    high = table.number("max", 0, minimum=low) if "max" in table else math.inf
    return Span(low, high, names.one(table, "of", table.need("of", str)) if "of" in table else None)
