"""`canmon.check`, `canmon.decode` and `canmon.to_dataframe`."""

from __future__ import annotations

import math
import os
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, cast

import can

from canmon.core import keywords
from canmon.core.decode_notes import DecodeNotes
from canmon.core.decoding import Decoding
from canmon.core.judging import check_log, make_engine, make_policy
from canmon.core.keywords import Names, Profiles, Seconds
from canmon.core.listener import check_bus
from canmon.core.logs import can_read_twice, open_logs
from canmon.core.messages import message_batches
from canmon.core.options import OptionError
from canmon.core.wide.table import WideTable
from canmon.errors import CanmonError, InputError
from canmon.frame import ERROR, REMOTE, Item, Notice, NoticeKind
from canmon.protocol.tolerances import DEFAULT_TOLERANCE_PERCENT
from canmon.results.decoded import DecodedFrame
from canmon.results.report import Report
from canmon.sources.files.log import LogSource
from canmon.sources.files.units import TIME_UNITS

if TYPE_CHECKING:
    import pandas

Source = LogSource | Sequence[LogSource] | Iterable[can.Message]


def check(
    source: Source | can.BusABC,
    *,
    profiles: Profiles = (),
    duration: Seconds | None = None,
    fail_on: str = "warning",
    ignore: Names = (),
    strict: bool = False,
    require: Names = (),
    tolerance: float = DEFAULT_TOLERANCE_PERCENT,
    cycles: Mapping[str, float] | None = None,
    invert_current: bool = False,
    allow_sleep: bool = False,
    time_unit: str | None = None,
) -> Report:
    """Judge a log, several logs, an iterable of `can.Message`, or `duration` seconds of an open bus.

    The keywords are the flags of `canmon check`. A file or a bus that the caller opened stays open.
    """
    judging = keywords.judging_options(profiles, tolerance, cycles, invert_current, allow_sleep, require)
    engine = make_engine(judging, keywords.log_warning)
    policy = make_policy(keywords.verdict_options(fail_on, ignore, strict), engine.registry)
    logs, unit = _logs_in(source), _time_unit(time_unit, source)
    if isinstance(source, can.BusABC):
        if duration is None:
            raise OptionError("duration", "checking a bus needs an end, as in duration=30.")
        return check_bus(engine, policy, source, keywords.seconds("duration", duration))
    if duration is not None:
        raise OptionError("duration", "it is for a bus. Any other source is checked whole: leave it out.")
    if logs:
        log = open_logs(logs, engine.registry, unit)
        return check_log(engine, policy, log.bare_items(), log.name)
    return check_log(engine, policy, message_batches(cast(Iterable[object], source), eager=False), "messages")


def decode(
    source: Source,
    *,
    profiles: Profiles = (),
    messages: Names = (),
    signals: Names = (),
    id: int | str | None = None,
    time_unit: str | None = None,
    strict: bool = False,
) -> Iterator[DecodedFrame]:
    """The source's data frames, each decoded as it is asked for.

    Input that can't be read is passed over and told to the logger "canmon"; with `strict` it raises.
    """
    decoding = Decoding(keywords.decoding_options(profiles, messages, signals, id), keywords.log_warning)
    # Not a generator itself, so that a wrong argument raises here and not at the first frame.
    return _frames(decoding, _read(source, decoding, time_unit, strict))


def _frames(decoding: Decoding, items: Iterable[Item]) -> Iterator[DecodedFrame]:
    notes = DecodeNotes(decoding.registry, keywords.log_warning)
    for frames, routes in decoding.batches(items, notes):
        for frame, route in zip(frames, routes, strict=True):
            decoded = decoding.selection.decode(route, frame.data, frame.flags)
            if decoded is not None and not frame.flags & (REMOTE | ERROR):
                yield DecodedFrame.of(frame, route, decoded)
    notes.finish()


def to_dataframe(
    source: Source,
    *,
    profiles: Profiles = (),
    messages: Names = (),
    signals: Names = (),
    every: Seconds | None = None,
    id: int | str | None = None,
    time_unit: str | None = None,
    strict: bool = False,
) -> pandas.DataFrame:
    """The table of `decode --format wide`, indexed by time. What is empty there is NaN here."""
    try:
        import numpy
        import pandas
    except ImportError as error:
        raise CanmonError(
            'to_dataframe needs the extra "pandas". In canmon\'s folder, run: pip install ".[pandas]"'
        ) from error
    if isinstance(source, can.BusABC):
        raise OptionError("source", "a bus has no end. Collect its messages in a list, and give that.")
    interval = None if every is None else keywords.seconds("every", every)
    decoding = Decoding(keywords.decoding_options(profiles, messages, signals, id), keywords.log_warning)
    logs = _logs_in(source)
    kept = None if logs and can_read_twice(logs) else list(_read(source, decoding, time_unit, strict))

    def read() -> Iterable[Item]:
        return _read(source, decoding, time_unit, strict) if kept is None else kept

    notes = DecodeNotes(decoding.registry, keywords.log_warning)
    table = WideTable(decoding, read, True, interval, notes)
    cells = array("d")  # a quarter of the memory that lists would take
    for rows in table.rows():
        for time, values in rows:
            cells.extend([math.nan if value is None else value for value in (time, *values)])
    notes.finish()
    numbers = numpy.frombuffer(cells).reshape(-1, 1 + len(table.columns))
    return pandas.DataFrame(numbers[:, 1:], pandas.Index(numbers[:, 0], name="time"), table.columns)


def _is_log(source: object) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def _logs_in(source: object) -> list[LogSource]:
    """None at all where the source is messages."""
    if _is_log(source) and not isinstance(source, can.BusABC):
        return [cast(LogSource, source)]
    if isinstance(source, list | tuple) and all(map(_is_log, source)):
        return list(source)
    if isinstance(source, bytes) or not isinstance(source, Iterable):
        raise OptionError("source", f"give a path, an open file or an iterable of can.Message, not {source!r:.60}.")
    return []


def _time_unit(unit: str | None, source: object) -> str | None:
    if unit is None:
        return None
    if not _logs_in(source):
        raise OptionError("time_unit", "it is for a log. A can.Message has its time in seconds: leave it out.")
    return keywords.choice("time_unit", unit, TIME_UNITS)


def _read(source: Source, decoding: Decoding, time_unit: str | None, strict: bool) -> Iterable[Item]:
    logs, unit, strict = _logs_in(source), _time_unit(time_unit, source), keywords.switch("strict", strict)
    if not logs:
        return message_batches(cast(Iterable[object], source), eager=True)
    log = open_logs(logs, decoding.registry, unit, decoding.default_id, eager=True)
    return _refusing_damage(log) if strict else log


def _refusing_damage(items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        if isinstance(item, Notice) and item.kind in (NoticeKind.UNREADABLE, NoticeKind.DAMAGED):
            raise InputError(item.text)
        yield item
