"""What each view is given, and what it gives back."""

from typing import NamedTuple

from canmon.results.snapshot import Snapshot
from canmon.results.status import Status
from canmon.views.screen.controls import Controls
from canmon.views.terminal.layout import Layout, Line


class Scene(NamedTuple):
    layout: Layout
    height: int
    snapshot: Snapshot
    status: Status
    controls: Controls


class Page(NamedTuple):
    lines: list[Line]
    pinned: int = 0  # so many stay at the top while the rest scroll
    further: int = 0  # rows beyond `lines`, not laid out until scrolling reaches them
