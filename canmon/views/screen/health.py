"""Each device's health, the user's own limits, and the packs seen so far."""

from canmon.results.cases import judged_profiles
from canmon.results.requirement import requirements_of
from canmon.results.snapshot import Snapshot
from canmon.views.screen.scene import Page, Scene
from canmon.views.terminal import panel
from canmon.views.terminal.health import health_table, packs_table
from canmon.views.terminal.layout import Column, Layout, Line, Part

# Laying out a day's rows four times a second would cost more than all the rest.
_LATEST_PACKS = 100


def _requirements(layout: Layout, snapshot: Snapshot) -> list[Line]:
    breached = {finding.signal for finding in snapshot.findings if finding.kind == "requirement"}
    rows: list[list[Part]] = [
        [each.text, ("NOT MET", "bold red") if each.text in breached else "no breach so far"]
        for each in requirements_of(snapshot.settings)
    ]
    return layout.table([Column("Requirement"), Column("State")], rows)


def health(scene: Scene) -> Page:
    layout, snapshot = scene.layout, scene.snapshot
    nothing = [layout.line(("Its profile names nothing that health can be worked out from.", "dim"))]
    sections = [
        *(
            [panel.title(layout, device, snapshot), *(health_table(layout, device) or nothing)]
            for device in snapshot.devices
            if judged_profiles(device, snapshot)
        ),
        _requirements(layout, snapshot),
        packs_table(layout, snapshot, _LATEST_PACKS),
    ]
    lines = [line for section in sections if section for line in ([], *section)][1:]
    return Page(lines or [layout.line(("No device yet.", "dim"))])
