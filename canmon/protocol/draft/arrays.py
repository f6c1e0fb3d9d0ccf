"""Numbered signals that belong together: cells, probes, and the characters of a text."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from canmon.protocol.draft.signals import Described

_NOT_A_READING = {"max", "min", "mean", "limit", "command", "fault", "warning", "spread", "count", "state", "other"}
_FEWEST_CELLS = 3


@dataclass(frozen=True)
class ArrayGuess:
    members: list[Described]
    runners_up: list[list[Described]]
    helpers: dict[str, Described]  # by their key in the TOML: page, module, count, length


def families(signals: Sequence[Described]) -> list[list[Described]]:
    """Signals whose names differ only in their numbers, in the order of those."""
    by_stem = defaultdict(list)
    for each in signals:
        if re.search(r"\d", each.signal.name):
            by_stem[re.sub(r"\d+", "#", each.signal.name), each.signal.length, each.measure].append(each)
    return [_in_order(family) for family in by_stem.values() if len(family) > 1]


def _in_order(family: list[Described]) -> list[Described]:
    def numbers(name: str) -> list[int]:
        return [int(digits[:9]) for digits in re.findall(r"\d+", name)]

    if len({each.signal.name for each in family}) == len(family):
        return sorted(family, key=lambda each: numbers(each.signal.name))
    return sorted(
        family, key=lambda each: (numbers(each.signal.message), each.signal.message, numbers(each.signal.name))
    )


def _measures(first: Described, measure: str) -> bool:
    if not first.is_number or first.terms & _NOT_A_READING:
        return False
    if first.measure:
        return first.measure == measure
    if measure == "voltage" and first.terms == {"cell"}:
        return "temperature" not in first.context
    return measure in first.terms


def _first(signals: Sequence[Described], needs: set[str], shuns: set[str]) -> Described | None:
    fitting = (each for each in signals if each.measure is None and needs <= each.terms and not shuns & each.terms)
    return next(fitting, None)


def _paging(members: list[Described], signals: Sequence[Described]) -> dict[str, Described | None]:
    message = members[0].signal.message
    if any(each.signal.message != message or each.signal.multiplexer for each in members):
        return {}
    beside = [each for each in signals if each.signal.message == message and each not in members]
    not_this = {"count", "max", "min"}
    page = _first(beside, {"page"}, not_this) or _first(beside, {"position"}, not_this | {"module", "cell"})
    module = _first([each for each in beside if each is not page], {"module"}, not_this)
    return {"page": page, "module": module} if page and module else {"page": page or module}


def guess_array(signals: Sequence[Described], measure: str) -> ArrayGuess | None:
    fitting = [family for family in families(signals) if _measures(family[0], measure)]
    if measure == "voltage":
        fitting = [family for family in fitting if len(family) >= _FEWEST_CELLS and _may_be_cells(family[0])]
    if not fitting:
        return None
    fitting.sort(key=lambda family: ("cell" not in family[0].terms | family[0].context, -len(family)))
    helpers = _paging(fitting[0], signals)
    if helpers.get("page"):
        counts = [each for each in signals if "count" in each.terms and each.signal.length > 2]
        if measure == "voltage":
            helpers["count"] = _first(counts, {"cell"}, {"temperature", "fault", "other"})
        else:
            helpers["count"] = _first(counts, {"temperature"}, {"fault"}) or _first(counts, {"position"}, {"fault"})
        helpers["module_count"] = _first(counts, {"module"}, {"cell"}) if helpers.get("module") else None
    return ArrayGuess(fitting[0], fitting[1:], {key: each for key, each in helpers.items() if each})


def _may_be_cells(first: Described) -> bool:
    return "cell" in first.terms or not first.terms & {"pack", "output"}


def guess_spelling(signals: Sequence[Described], term: str) -> ArrayGuess | None:
    fitting = [f for f in families(signals) if term in f[0].terms and f[0].signal.length == 8 and len(f) >= 4]
    if not fitting:
        return None
    length = _first(signals, {term, "length"}, set())
    return ArrayGuess(fitting[0], fitting[1:], {"length": length} if length else {})
