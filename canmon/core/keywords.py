"""The Python API's keywords, checked and turned into options. Each error names its keyword."""

import logging
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import timedelta

from canmon.core import quantities
from canmon.core.options import DecodingOptions, JudgingOptions, OptionError, VerdictOptions
from canmon.errors import nearest_hint
from canmon.frame import MAX_STANDARD_ID, format_id
from canmon.protocol.alarm import SEVERITIES

Names = str | Iterable[str]
Profiles = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Seconds = float | str | timedelta

_logger = logging.getLogger("canmon")
_logger.addHandler(logging.NullHandler())  # without one, Python would print the warnings


def log_warning(text: str) -> None:
    _logger.warning("%s", text)


def judging_options(
    profiles: Profiles,
    tolerance: float,
    cycles: Mapping[str, float] | None,
    invert_current: bool,
    allow_sleep: bool,
    require: Names,
) -> JudgingOptions:
    if not (cycles is None or isinstance(cycles, Mapping)):
        raise OptionError("cycles", f"give milliseconds by message, as in {{'BATT_ST': 100}}, not {cycles!r:.60}.")
    return JudgingOptions(
        profiles=_texts("profiles", profiles),
        tolerance=_number("tolerance", tolerance, quantities.percent),
        cycles=tuple(
            (str(name), _number("cycles", ms, quantities.milliseconds)) for name, ms in (cycles or {}).items()
        ),
        invert_current=switch("invert_current", invert_current),
        allow_sleep=switch("allow_sleep", allow_sleep),
        require=_texts("require", require),
    )


def verdict_options(fail_on: str, ignore: Names, strict: bool) -> VerdictOptions:
    return VerdictOptions(choice("fail_on", fail_on, SEVERITIES), _texts("ignore", ignore), switch("strict", strict))


def decoding_options(profiles: Profiles, messages: Names, signals: Names, id: int | str | None) -> DecodingOptions:
    if isinstance(id, int):
        id = format_id(id, id > MAX_STANDARD_ID)
    elif not (id is None or isinstance(id, str)):
        raise OptionError("id", f"give a number or its hex text, as in 0x2F4, not {id!r:.60}.")
    return DecodingOptions(_texts("profiles", profiles), id, _texts("messages", messages), _texts("signals", signals))


def seconds(keyword: str, value: Seconds) -> float:
    return _number(keyword, value.total_seconds() if isinstance(value, timedelta) else value, quantities.seconds)


def switch(keyword: str, value: object) -> bool:
    if value not in (True, False):  # the text "false" would count as true
        raise OptionError(keyword, f"give True or False, not {value!r:.60}.")
    return bool(value)


def choice(keyword: str, value: object, valid: Collection[str]) -> str:
    text = str(value).lower()
    if text not in valid:
        raise OptionError(keyword, f"{value!r:.60} is not valid. {nearest_hint(text, valid)}")
    return text


def _number(keyword: str, value: object, parse: Callable[[str], float]) -> float:
    try:
        return parse(str(value))
    except ValueError as reason:
        raise OptionError(keyword, str(reason)) from None


def _texts(keyword: str, given: object) -> tuple[str, ...]:
    """One text stands for a list of one, rather than for its letters."""
    if given is None:
        return ()
    texts = []
    for entry in given if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]:
        if not isinstance(entry, str | os.PathLike):
            raise OptionError(keyword, f"give a text or a list of texts, not {entry!r:.60}.")
        texts.append(os.fspath(entry))
    return tuple(texts)
