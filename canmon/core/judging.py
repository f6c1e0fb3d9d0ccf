"""From the options to an engine and a policy, and from a log to its report."""

from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

from canmon import limits
from canmon.core.names import matching_names, split_lists
from canmon.core.options import JudgingOptions, OptionError, Say, VerdictOptions
from canmon.core.profiles import load_profiles
from canmon.frame import BareItem
from canmon.monitor.engine import Engine
from canmon.monitor.snapshots import take_snapshot
from canmon.protocol.alarm import SEVERITIES
from canmon.protocol.registry import Registry
from canmon.results.findings import KINDS
from canmon.results.report import Report
from canmon.results.settings import Settings
from canmon.results.verdict import Policy
from canmon.sources.files.timebase import steady_bare_times
from canmon.text import decode_document


def make_engine(options: JudgingOptions, say: Say, *, trends: bool = False, history: bool = False) -> Engine:
    registry = load_profiles(options.profiles, say)
    cycles_ms = {
        name: milliseconds
        for pattern, milliseconds in options.cycles
        for name in matching_names([pattern], registry.message_names, "cycles")
    }
    settings = Settings(
        tolerance_percent=options.tolerance,
        cycles_ms=cycles_ms,
        invert_current=options.invert_current,
        allow_sleep=options.allow_sleep,
        require=tuple(_requirements(options.require)),
        keep_trends=trends,
        keep_history=history,
    )
    return Engine(registry, settings)


def _requirements(given: Iterable[str]) -> Iterator[str]:
    for text in given:
        if text.startswith("@"):
            yield from _read_requirements(Path(text[1:]))
        else:
            yield text


def _read_requirements(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.PROFILE_BYTES + 1)
    except OSError as error:
        raise OptionError("require", f"can't read {path}: {error.strerror}. Check the path.") from error
    if len(raw) > limits.PROFILE_BYTES:
        raise OptionError("require", f"{path} is over the limit of {limits.PROFILE_BYTES >> 20} MB. Check the path.")
    lines = [line.partition("#")[0].strip() for line in decode_document(raw).split("\n")]
    if not any(lines):  # an emptied file must not let every battery pass
        raise OptionError("require", f"{path} holds no requirement. Write one a line, as in cell_max<=3.65.")
    return [line for line in lines if line]


def make_policy(options: VerdictOptions, registry: Registry) -> Policy:
    messages = registry.message_names if options.ignore else []  # asking loads every profile
    ignored: list[str] = []
    for pattern in split_lists(options.ignore):
        kind, colon, message = pattern.partition(":")
        if colon:
            pairs = product(matching_names([kind], KINDS, "ignore"), matching_names([message], messages, "ignore"))
            ignored += map(":".join, pairs)
        else:
            ignored += matching_names([pattern], [*KINDS, *messages], "ignore")
    return Policy(SEVERITIES[options.fail_on], tuple(dict.fromkeys(ignored)), options.strict)


def check_log(engine: Engine, policy: Policy, items: Iterable[BareItem], name: str) -> Report:
    for item in steady_bare_times(items):
        engine.feed(item)
    engine.finish()
    return Report(take_snapshot(engine), policy, name)
