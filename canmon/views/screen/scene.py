"""What each view is given, and what it gives back."""

from typing import NamedTuple

from canmon.monitor.snapshot import Snapshot
from canmon.views.pen import Line, Pen
from canmon.views.screen.controls import Controls
from canmon.views.status import Status


class Scene(NamedTuple):
    pen: Pen
    height: int
    snapshot: Snapshot
    status: Status
    controls: Controls


class Page(NamedTuple):
    lines: list[Line]
    pinned: int = 0  # so many stay at the top while the rest scroll
