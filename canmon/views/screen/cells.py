"""The cell map."""

from canmon.views.screen.scene import Page, Scene
from canmon.views.terminal import panel
from canmon.views.terminal.layout import Layout, Line, Span, padded, width_of
from canmon.views.terminal.shading import HIGHEST, LOWEST, PackMap, Shaded, pack_maps

# Blue below the median, orange above. All are legible on any background, and a healthy pack stays quiet.
_SHADES = {
    -4: "bold reverse color(27) on color(231)",
    -3: "color(16) on color(39)",
    -2: "color(16) on color(110)",
    -1: "color(32)",
    0: "",
    1: "color(166)",
    2: "color(16) on color(180)",
    3: "color(16) on color(208)",
    4: "bold reverse color(160) on color(231)",
}
_LISTED_UP_TO = 32
_BAR_HALF = 8


def cells(scene: Scene) -> Page:
    layout, lines = scene.layout, []
    for device in scene.snapshot.devices:
        lines.append(panel.title(layout, device, scene.snapshot))
        maps = pack_maps(device)
        for pack in maps:
            lines += layout.flow((f"{pack.scale.title} ", "bold"), pack.facts, gap=2)
            is_short = len(pack.slots) <= _LISTED_UP_TO and len(pack.modules) == 1
            lines += [*(_listing(layout, pack) if is_short else _grid(layout, pack)), []]
        if not maps:
            why = "No cell has been read yet." if device.profile.cells else "This profile does not list each cell."
            lines += [layout.line((why, "dim")), *panel.reading_lines(layout, device), []]
        else:
            lines += _legend(layout, maps[0])
    return Page(lines or [layout.line(("No device yet.", "dim"))])


def _legend(layout: Layout, pack: PackMap) -> list[Line]:
    steps = pack.scale.steps
    key = [
        (f" {steps[abs(shade) - 1] * (1 if shade > 0 else -1):+g} ", style) for shade, style in _SHADES.items() if shade
    ]
    marks = [f"{HIGHEST} highest", f"{LOWEST} lowest", "! far off", "? stale", "- not read yet"]
    return layout.flow(
        "", [layout.line(*key, (f" {pack.scale.unit} from the median", "dim")), *((m, "dim") for m in marks)], 2
    )


def _tile(shaded: Shaded, width: int) -> Span:
    style = _SHADES[shaded.shade]
    if shaded.mark == "?" or shaded.slot.value is None:
        style = "dim"
    elif shaded.mark:
        style = f"bold {style}"
    return f"{shaded.text}{shaded.mark or ' '}".rjust(width), style


def _listing(layout: Layout, pack: PackMap) -> list[Line]:
    """A small pack has room for a bar beside each cell, read down the columns."""
    full_scale = max(pack.scale.steps[2], *(abs(shaded.distance) for shaded in pack.slots))
    rows = []
    for shaded in pack.slots:
        bar = "█" * round(_BAR_HALF * abs(shaded.distance) / full_scale)
        below, above = (bar, "") if shaded.distance < 0 else ("", bar)
        distance = f"{shaded.distance:+g}" if shaded.distance else ""
        rows.append(
            layout.line(
                (f"{shaded.slot.number or '?':>3} ", "dim"),
                _tile(shaded, 6),
                f"{distance:>7} ",
                (below.rjust(_BAR_HALF), "blue"),
                ("│", "dim"),
                (above.ljust(_BAR_HALF + 2), "red"),
            )
        )
    height = -(-len(rows) // max(1, min(2, layout.width // width_of(rows[0]))))
    return [layout.line(*rows[row::height]) for row in range(height)]


def _grid(layout: Layout, pack: PackMap) -> list[Line]:
    modules = pack.modules
    longest = max(len(run) for label, run in modules if label) if any(label for label, _ in modules) else 24
    label_width = max(width_of(layout.line(label)) for label, _ in modules) + 1
    tile = max(3, *(len(shaded.text) for shaded in pack.slots)) + 1
    if label_width + longest * (tile + 1) <= layout.width:
        tile += 1
    wrapped = label_width + longest * tile > layout.width or any(len(run) > longest for _, run in modules)
    if wrapped:
        label_width += 2 + len(str(max(len(run) for _, run in modules)))
    pieces = -(-longest // max(1, (layout.width - label_width) // tile))
    across = -(-longest // pieces)
    ruler = "".join(f"{'+' * wrapped}{n - wrapped} ".rjust(tile) for n in range(1, across + 1))
    lines = [layout.line(" " * label_width, (ruler, "dim"))]
    for label, run in modules:
        for start in range(0, len(run), across):
            number = run[start].slot.number
            heading = f"{label} #{number}".strip() if wrapped and number else label
            tiles = (_tile(shaded, tile) for shaded in run[start : start + across])
            lines.append(layout.line(padded(layout.line((heading, "dim" if start else "")), label_width), *tiles))
    return lines
