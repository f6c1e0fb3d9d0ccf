"""Which signals are alarms, and how bad."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from canmon.protocol.alarm import Severity
from canmon.protocol.draft.signals import Described
from canmon.protocol.draft.vocabulary import INVALID_LABEL, QUIET_LABEL, terms_of

_TROUBLE = {"fault", "warning", "critical"}
_LONGEST_STATE = 8


@dataclass(frozen=True)
class AlarmGuess:
    described: Described
    text: str
    severity: Severity
    values: dict[int, Severity]  # if empty, any value but 0 raises it
    doubt: str = ""


def _severity(terms: frozenset[str], otherwise: Severity) -> Severity:
    return Severity.WARNING if "warning" in terms else Severity.CRITICAL if "critical" in terms else otherwise


def _is_named_as_one(described: Described) -> bool:
    terms, length = described.terms, described.signal.length
    if terms & {"count", "code", "control", "command", "limit"} and not (length == 1 and terms & _TROUBLE):
        return False
    if terms & _TROUBLE:
        return length <= _LONGEST_STATE or bool(terms & {"fault", "warning"} and not terms & {"voltage", "current"})
    # "SocLow" is no reading if it has a bit or two, and nor is anything in a message of alarms.
    return length <= 2 and bool(terms & {"max", "min", "spread"} or described.context & _TROUBLE)


def _in_words(name: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Z])|_", " ", name).split() or [name]
    return " ".join([words[0], *(word if word.isupper() else word.lower() for word in words[1:])])


def _guess(described: Described) -> AlarmGuess | None:
    signal = described.signal
    if described.measure is not None or signal.scale != 1 or signal.offset or described.terms & {"code", "harmless"}:
        return None
    text = described.comment or _in_words(signal.name)
    severity = _severity(described.terms, Severity.MAJOR)
    raised = {
        raw: label
        for raw, label in sorted(signal.labels.items())
        if not QUIET_LABEL.search(label) and not INVALID_LABEL.search(label)
    }
    if not _is_named_as_one(described):
        raised = {raw: label for raw, label in raised.items() if terms_of(label) & {"fault", "warning", "critical"}}
        if not raised or signal.length > _LONGEST_STATE:
            return None
    elif not raised:
        doubt = "no value table: any value but 0 raises it" if signal.length > 1 else ""
        quiet_at_one = signal.length == 1 and 1 in signal.labels
        return AlarmGuess(described, text, severity, {0: severity} if quiet_at_one else {}, doubt)
    values = {raw: _severity(terms_of(label), severity) for raw, label in raised.items()}
    if signal.length == 1 and set(values) == {1}:
        return AlarmGuess(described, text, values[1], {})
    alike = len(values) > 1 and len(set(values.values())) == 1
    return AlarmGuess(described, text, severity, values, "which value is the worst?" if alike else "")


def guess_alarms(signals: Sequence[Described]) -> list[AlarmGuess]:
    return [guess for each in signals if (guess := _guess(each))]
