"""The user's own limits, such as `cell_max<=3.65`. They are parsed, never evaluated as code."""

import math
import operator
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from canmon.errors import CanmonError, nearest_hint
from canmon.protocol.profile import Profile
from canmon.protocol.roles import ROLE_UNITS
from canmon.protocol.signal import Signal
from canmon.results.findings import KINDS, Finding, Subject
from canmon.results.health import FIGURES, figures_of
from canmon.results.settings import Settings
from canmon.text import printable

_OPERATORS: dict[str, Callable[[float, float], bool]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_FORM = re.compile(r"([^\s<>=!]+)\s*(<=|>=|==|!=|<|>)\s*([^\s<>=!].*)")
_NUMBER = re.compile(r"[-+]?(0x[0-9a-f]{1,16}|(\d{1,20}(\.\d*)?|\.\d+)(e[-+]?\d+)?)", re.IGNORECASE | re.ASCII)
_TYPESET = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "−": "-"})
_EXAMPLE = "as in --require 'cell_max<=3.65'"


@dataclass(frozen=True)
class Requirement:
    name: str  # a role, a health figure, `Signal` or `Message.Signal`
    operator: str
    limit: float | str  # a text is a name from the signal's value table
    text: str  # without spaces around the operator, so that it can serve as a test's name

    def signals_in(self, profile: Profile) -> list[Signal]:
        """Those that it is about, unless it is about a role's number or a health figure."""
        if self.name in ROLE_UNITS and isinstance(self.limit, str):
            return [quantity.signal for quantity in profile.roles.get(self.name, [])[:1]]
        if self.name in ROLE_UNITS or self.name in FIGURES:
            return []
        return [signal for signal in _signals([profile]) if self.name in (signal.name, _full_name(signal))]

    def applies_to(self, profile: Profile) -> bool:
        """Whether such a device could give the value."""
        if self.name in FIGURES:
            return self.name in figures_of(profile)
        if self.name in ROLE_UNITS:
            array = {"cell": profile.cells, "temp": profile.probes}.get(self.name.rpartition("_")[0])
            return self.name in profile.roles or array is not None
        return bool(self.signals_in(profile))

    def not_met(self, why: str) -> str:
        return f"requirement: {self.text} is not met: {why}"

    def breach(self, value: float | str) -> float | None:
        """How far a value is on the wrong side, or None if it meets the requirement."""
        if isinstance(self.limit, str) or isinstance(value, str):
            is_equal = str(value).casefold() == str(self.limit).casefold()
            return None if is_equal == (self.operator == "==") else 0.0
        return None if _OPERATORS[self.operator](value, self.limit) else abs(value - self.limit)


def _signals(profiles: Iterable[Profile]) -> list[Signal]:
    return [signal for profile in profiles for message in profile.messages.values() for signal in message.signals]


def _full_name(signal: Signal) -> str:
    return f"{signal.message}.{signal.name}"


def _refusal(text: str, problem: str) -> CanmonError:
    return CanmonError(printable(f"--require '{text:.80}': {problem}"))


def parse_requirement(text: str) -> Requirement:
    parts = _FORM.fullmatch(unicodedata.normalize("NFKC", text).translate(_TYPESET).strip())
    if parts is None:
        # Without quotes, a shell takes all from the < or > on for a redirection.
        raise _refusal(text, f"give a name, one of < <= > >= == != and a number, in quotes, {_EXAMPLE}.")
    name, comparison, right = parts.groups()
    limit: float | str = right.strip("'\"")
    if _NUMBER.fullmatch(right):
        limit = int(right, 16) if "x" in right.lower() else int(right) if right.isdigit() else float(right)
    if isinstance(limit, float) and not math.isfinite(limit):
        raise _refusal(text, f"{right} is too large a number.")
    return Requirement(name, comparison, limit, f"{name}{comparison}{right}")


def _check_name(requirement: Requirement, profiles: Sequence[Profile]) -> None:
    name = requirement.name
    if name in ROLE_UNITS or name in FIGURES or any(requirement.signals_in(profile) for profile in profiles):
        return
    signals = [_full_name(signal) if "." in name else signal.name for signal in _signals(profiles)]
    from difflib import get_close_matches  # only a refusal pays for it

    own = [*ROLE_UNITS, *FIGURES]
    looks_like_ours = name.islower() and get_close_matches(name, own)  # of thousands of signals, some are like anything
    hint = nearest_hint(name, own if looks_like_ours else [*own, *signals])
    raise _refusal(requirement.text, f"'{name:.40}' is no role, health figure or signal. {hint}")


def _check_label(requirement: Requirement, label: str, profiles: Sequence[Profile]) -> None:
    signals = [signal for profile in profiles for signal in requirement.signals_in(profile)]
    labels = [known for signal in signals for known in signal.labels.values()]
    if not labels or requirement.operator not in ("==", "!="):
        name = requirement.name
        unit = FIGURES[name].unit if name in FIGURES else ROLE_UNITS.get(name, signals[0].unit if signals else "")
        wanted = f"a plain number{f', in {unit}' if unit else ''}"
        raise _refusal(
            requirement.text, f"'{label:.40}' is not a number. Give {wanted}, and one limit to each --require."
        )
    if label.casefold() not in (known.casefold() for known in labels):
        raise _refusal(requirement.text, f"{requirement.name} has no such value. {nearest_hint(label, labels)}")


def requirements_of(settings: Settings) -> list[Requirement]:
    return list({each.text: each for each in map(parse_requirement, settings.require)}.values())


def check_requirements(settings: Settings, profiles: Callable[[], Sequence[Profile]]) -> None:
    """`profiles` is called only for a requirement that needs signals, since loading them all takes time."""
    for requirement in requirements_of(settings):
        if requirement.name not in ROLE_UNITS and requirement.name not in FIGURES:
            _check_name(requirement, profiles())
        if isinstance(requirement.limit, str):
            _check_label(requirement, requirement.limit, profiles())


def unanswered_requirements(settings: Settings, profiles: Sequence[Profile], now: float) -> list[Finding]:
    """For those that none of a run's devices could give a value for."""
    findings = []
    for requirement in requirements_of(settings):
        if not any(requirement.applies_to(profile) for profile in profiles):
            text = requirement.not_met(f"no device here gives {requirement.name}")
            findings.append(
                Finding("requirement", KINDS["requirement"].severity, Subject(), requirement.text, text, now, now)
            )
    return findings
