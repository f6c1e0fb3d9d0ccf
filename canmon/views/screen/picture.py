"""The whole screen, as rows that fit a terminal of any size."""

from collections.abc import Callable

from canmon.results import wording
from canmon.views.screen import lists
from canmon.views.screen.alerts import worst_line
from canmon.views.screen.cells import cells
from canmon.views.screen.header_footer import footer, header
from canmon.views.screen.health import health
from canmon.views.screen.overview import overview
from canmon.views.screen.scene import Page, Scene
from canmon.views.screen.trends import trends
from canmon.views.terminal import panel
from canmon.views.terminal.layout import Column, Line

_VIEWS: dict[str, Callable[[Scene], Page]] = {
    "overview": overview,
    "cells": cells,
    "signals": lists.signals,
    "timing": lists.timing,
    "events": lists.events,
    "trends": trends,
    "health": health,
}
_KEYS = [
    ["1 to 7, Tab", "overview, cells, signals, timing, events, trends, health"],
    ["Up, Down, PgUp, PgDn", "scroll; Home and End go to the ends"],
    ["/", "filter signals, timing or events by typing; Enter keeps it, Esc clears it"],
    ["p", "pause the picture; reading, checking and recording go on"],
    ["r", "reset statistics, extremes and past findings"],
    ["+ and -", "double or halve a replay's speed"],
    ["?", "this help"],
    ["q, Ctrl-C", "quit"],
]
_SIGNS = [
    ["-", "not yet seen"],
    ["n/a", "the sender marks the value invalid"],
    ["dim, with an age", "stale: its message has stopped"],
    ["*", "changed in the last two seconds"],
    ["L1, L2, L3", "an alarm's level in the protocol's own terms"],
]
_SMALLEST = (30, 8)


def _help(scene: Scene) -> Page:
    layout = scene.layout
    keys = layout.table([Column("Key"), Column("What it does")], _KEYS, wrap=True)
    signs = layout.table([Column("Sign"), Column("What it means")], _SIGNS, wrap=True)
    return Page(
        [*keys, [], *signs, [], *layout.flow("Options in force: ", wording.options_in_force(scene.snapshot), 1)]
    )


def _glance(scene: Scene) -> list[Line]:
    """For a terminal too small for any view."""
    layout, snapshot = scene.layout, scene.snapshot
    lines = [layout.line(("PAUSED", "bold reverse"))] if scene.controls.paused else []
    lines.append(worst_line(layout, snapshot, scene.status) or layout.line(f"canmon {wording.profiles_text(snapshot)}"))
    for device in snapshot.devices:
        roles = ("soc", "voltage", "current", "cell_min", "cell_max", "temp_max")
        lines += layout.flow("", [panel.value(layout, device, role, place=False) for role in roles], gap=2)
    return lines[: scene.height]


def _scrolled(scene: Scene, page: Page) -> list[Line]:
    controls, height = scene.controls, scene.height
    if len(page.lines) <= height:
        controls.scroll = 0
        return page.lines + [[]] * (height - len(page.lines))
    pinned, rest = page.lines[: page.pinned], page.lines[page.pinned :]
    controls.page = max(1, height - len(pinned) - 1)
    first = controls.scroll = min(controls.scroll, len(rest) - controls.page)
    below = len(rest) + page.further - first - controls.page
    where = scene.layout.joined(
        [(f"↑ {first} above", "dim") if first else "", (f"↓ {below} more", "dim") if below else ""]
    )
    return [*pinned, *rest[first : first + controls.page], where][:height]


def picture(scene: Scene) -> list[Line]:
    layout, controls = scene.layout, scene.controls
    if layout.width < _SMALLEST[0] or scene.height < _SMALLEST[1]:
        lines = _glance(scene)
    else:
        top = header(scene)
        if controls.view != "overview" or controls.help or controls.scroll:
            top.append(worst_line(layout, scene.snapshot, scene.status))  # so that no view hides an alarm
        body = scene._replace(height=scene.height - len(top) - 1)
        page = _help(body) if controls.help else _VIEWS[controls.view](body)
        lines = [*top, *_scrolled(body, page), footer(layout.narrower(1), controls)]
    # Some terminals scroll when their last cell is written.
    return [layout.crop(line, layout.width - (row == scene.height)) for row, line in enumerate(lines, 1)]
