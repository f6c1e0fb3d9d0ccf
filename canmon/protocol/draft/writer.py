"""The guesses as a commented TOML."""

import json
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from canmon.protocol.draft.alarms import AlarmGuess, guess_alarms
from canmon.protocol.draft.arrays import ArrayGuess, guess_array, guess_spelling
from canmon.protocol.draft.signals import Described, describe_signals
from canmon.protocol.draft.summary import RoleGuess, guess_summary, off_values
from canmon.protocol.draft.vocabulary import INVALID_LABEL, POSITIVE_IS_CHARGE
from canmon.protocol.loader import FORMAT_VERSION
from canmon.protocol.profile import BATTERY
from canmon.protocol.roles import ROLE_UNITS
from canmon.text import printable

_WANTED = {BATTERY: ("soc", "voltage", "current")}
_NAMES_ON_A_LINE = 4
_SIGN_ADVICE = [
    '# CONFIRM the sign of the current: `positive` is "charge" or "discharge", and makers differ.',
    '# It is right if canmon says "charging" while the pack charges.',
]


def _quoted(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)


def _key(described: Described) -> str:
    return described.reference if re.fullmatch(r"\w+", described.reference, re.ASCII) else _quoted(described.reference)


def _remark(line: str, *remarks: str) -> str:
    said = "; ".join(filter(None, remarks))
    return f"{line}  # {printable(said)}" if said else line


def _unit_doubt(described: Described, unit: str) -> str:
    lacks = unit not in ("", "%") and described.measure is None
    return f"CONFIRM: it has no unit, and `scale` must bring it to {unit}" if lacks else ""


def _is_in_millivolts(cell: Described) -> bool:
    """No cell is measured in whole volts."""
    return cell.measure is None and cell.signal.scale >= 1 and not cell.signal.is_float


def _role_value(role: str, described: Described, kind: str, guess: RoleGuess | None = None) -> str:
    keys = {"signal": _quoted(described.reference)}
    if guess:
        keys |= {key: _quoted(each.reference) for key, each in (("module", guess.module), ("at", guess.at)) if each}
    if role == "current" and kind == BATTERY:
        keys["positive"] = '"charge"' if POSITIVE_IS_CHARGE.search(described.whole_comment) else '"discharge"'
    if role == "output_command":
        keys["off"] = str(off_values(described))
    if role.startswith("cell") and _is_in_millivolts(described):
        keys["scale"] = "0.001"
    if len(keys) == 1:
        return keys["signal"]
    return f"{{ {', '.join(f'{key} = {value}' for key, value in keys.items())} }}"


def _summary(kind: str, guesses: dict[str, RoleGuess]) -> Iterator[str]:
    yield "[summary]"
    for role in _WANTED.get(kind, ()):
        if role not in guesses:
            yield f'# {role} = ""  # nothing looks like it'
    for role, guess in guesses.items():
        if chosen := guess.chosen:
            if role == "current" and kind == BATTERY:
                yield from _SIGN_ADVICE
            is_output = role in ("charger_current", "current_command") or (role == "current" and kind != BATTERY)
            sign = "CONFIRM the sign: it must be positive while charging, or else needs scale = -1" * is_output
            line = f"{role} = {_role_value(role, chosen, kind, guess)}"
            yield _remark(line, chosen.comment, _unit_doubt(chosen, ROLE_UNITS[role]), sign)
        for other in guess.runners_up:
            yield _remark(f"# {role} = {_role_value(role, other, kind)}", other.comment)


def _members(family: list[Described], signals: Sequence[Described]) -> str:
    """A wildcard where one names exactly these, in this order."""
    names = [each.signal.name for each in family]
    pattern = re.sub(r"\d+", "[0-9]*", names[0])
    matched = [each for each in signals if fnmatchcase(each.signal.name, pattern)]
    if set(matched) == set(family) and len(set(names)) == len(names):
        return _quoted(pattern)
    quoted = [_quoted(each.reference) for each in family]
    rows = [", ".join(quoted[start : start + _NAMES_ON_A_LINE]) for start in range(0, len(quoted), _NAMES_ON_A_LINE)]
    return f"[{rows[0]}]" if len(rows) == 1 else "[\n" + "".join(f"    {row},\n" for row in rows) + "]"


def _array(table: str, unit: str, guess: ArrayGuess | None, signals: Sequence[Described]) -> Iterator[str]:
    if guess is None:
        return
    key, first = "signals" if unit else "characters", guess.members[0]
    yield f"[{table}]"
    yield _remark(
        f"{key} = {_members(guess.members, signals)}", f"{len(guess.members)} signals", _unit_doubt(first, unit)
    )
    for family in guess.runners_up:
        yield "# " + f"{key} = {_members(family, signals)}".replace("\n", "\n# ")
    if unit == "V" and _is_in_millivolts(first):
        yield "scale = 0.001"
    for name, helper in guess.helpers.items():
        yield f"{name} = {_quoted(helper.reference)}"
    if "page" in guess.helpers:
        yield "first_page = 1  # CONFIRM: some count from 0"


def _invalid(signals: Sequence[Described]) -> Iterator[str]:
    rows = [
        f"{_key(each)} = {raws}"
        for each in signals
        if (raws := [raw for raw, label in sorted(each.signal.labels.items()) if INVALID_LABEL.search(label)])
    ]
    yield from ["[invalid]", *rows] if rows else ()


def _alarms(guesses: list[AlarmGuess]) -> Iterator[str]:
    if guesses:
        yield from ("# CONFIRM the severities: they are guessed from words.", "[alarms]")
    for guess in guesses:
        values = ", ".join(f'{raw} = "{severity.word}"' for raw, severity in guess.values.items())
        rule = f"values = {{ {values} }}" if values else f'severity = "{guess.severity.word}"'
        yield _remark(f"{_key(guess.described)} = {{ {rule}, text = {_quoted(guess.text)} }}", guess.doubt)


def _messages(guesses: dict[str, RoleGuess]) -> Iterator[str]:
    names = dict.fromkeys(guess.chosen.signal.message for guess in guesses.values() if guess.chosen)
    if names:
        yield from ("# A message that never comes is a finding only if it is required.", "[messages]")
    for name in names:
        yield f'# {_quoted(name)} = {{ presence = "required" }}'


def draft_profile(path: Path) -> str:
    """Any TOML beside the database is left unread: it may be the empty file that this text is about to fill."""
    signals = describe_signals(path)
    cells, probes = guess_array(signals, "voltage"), guess_array(signals, "temperature")
    in_arrays = {each for array in (cells, probes) if array for each in array.members}
    kind, roles = guess_summary([each for each in signals if each not in in_arrays], has_cells=cells is not None)
    heading = [
        f"# A draft, guessed from the names, comments, units and value tables in {printable(path.name)}.",
        f"# Correct it, above all where it says CONFIRM, and save it beside that file as {printable(path.stem)}.toml.",
        "# A role that is commented out is a runner-up.",
        f"format = {FORMAT_VERSION}",
        f"dbc = {json.dumps(path.name, ensure_ascii=not path.name.isprintable())}",
        f'kind = "{kind}"',
    ]
    sections = [
        heading,
        _summary(kind, roles),
        _array("cells", "V", cells, signals),
        _array("probes", "°C", probes, signals),
        _array("serial", "", guess_spelling(signals, "serial"), signals),
        _array("name", "", guess_spelling(signals, "name"), signals),
        _invalid(signals),
        _alarms(guess_alarms(signals)),
        _messages(roles),
    ]
    return "\n\n".join(filter(None, map("\n".join, sections))) + "\n"
