"""A bar while a long log is read."""

import os
from collections.abc import Iterator

from canmon.frame import BareItem
from canmon.sources.files.merge import MergedLogs
from canmon.views.terminal.output import progress_bar

_LONG_FILE_BYTES = 2 << 20


def with_progress(log: MergedLogs) -> Iterator[BareItem]:
    is_long = (log.size or 0) > _LONG_FILE_BYTES
    with progress_bar(os.path.basename(log.name), log.size if is_long else None) as move:
        for item in log.bare_items():
            move(log.position)
            yield item
