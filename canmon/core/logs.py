"""Opening the logs of a run."""

import os
from collections.abc import Iterable, Sequence

from canmon.protocol.profile import IdKey
from canmon.protocol.registry import Registry
from canmon.sources.files.log import STANDARD_INPUT, LogSource
from canmon.sources.files.merge import MergedLogs
from canmon.sources.files.units import known_cycles


def open_logs(
    sources: Sequence[LogSource],
    registry: Registry,
    time_unit: str | None,
    default_id: IdKey | None = None,
    *,
    eager: bool = False,
) -> MergedLogs:
    return MergedLogs(sources, default_id, eager=eager, time_unit=time_unit, cycles=known_cycles(registry))


def can_read_twice(sources: Iterable[LogSource]) -> bool:
    return all(
        isinstance(source, str | os.PathLike) and source != STANDARD_INPUT and os.path.isfile(source)
        for source in sources
    )
