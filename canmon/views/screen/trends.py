"""The last minutes as charts, and the extremes since the start."""

from canmon.protocol.profile import CHARGER
from canmon.results import wording
from canmon.results.series import TREND_SECONDS
from canmon.results.snapshot import Course, Device, Snapshot
from canmon.views.screen.scene import Page, Scene
from canmon.views.terminal import panel
from canmon.views.terminal.charts import range_chart, ranges_by_column
from canmon.views.terminal.layout import Column, Layout, Line

_WINDOWS = (60, 120, 300, TREND_SECONDS)
_AXIS_WIDTH = 10
_HEIGHTS = (2, 8)


def trends(scene: Scene) -> Page:
    layout, snapshot = scene.layout, scene.snapshot
    window = next((seconds for seconds in _WINDOWS if seconds >= snapshot.duration), TREND_SECONDS)
    lines: list[Line] = []
    for device in snapshot.devices:
        wanted = ("voltage", "current") if device.profile.kind == CHARGER else ("soc", "current", "spread")
        roles = [role for role in (*wanted, "temp_max") if role in device.courses]
        extremes = _extremes(layout, device, snapshot)
        room = scene.height // len(snapshot.devices) - len(extremes) - 1
        height = min(_HEIGHTS[1], max(_HEIGHTS[0], room // max(1, len(roles)) - 1))
        lines.append(layout.joined([panel.title(layout, device, snapshot), f"the last {window // 60} min"]))
        for role in roles:
            lines.append(panel.value(layout, device, role, f"{wording.ROLE_NAMES[role]} "))
            lines += _chart(layout, device, role, (snapshot.now - window, snapshot.now), height)
        lines += extremes
    return Page(lines or [layout.line(("No device yet.", "dim"))])


def _text(device: Device, role: str, value: float) -> str:
    reading = device.readings.get(role)
    return wording.quantity(role, value, reading.decimals if reading else 3)


def _chart(layout: Layout, device: Device, role: str, window: tuple[float, float], height: int) -> list[Line]:
    trend = device.courses[role].trend
    columns = ranges_by_column(trend.buckets if trend else (), *window, max(1, layout.width - _AXIS_WIDTH - 1))
    bottom = min((column[0] for column in columns if column), default=None)
    top = max((column[1] for column in columns if column), default=None)
    if bottom is None or top is None:
        return [layout.line(("nothing in this time".rjust(_AXIS_WIDTH + 21), "dim"))]
    ticks = {0: top, height - 1: bottom} if top > bottom else {(height - 1) // 2: top}
    return [
        layout.line(
            (f"{_text(device, role, ticks[row]) if row in ticks else '':>{_AXIS_WIDTH}}┤", "dim"), (marks, "cyan")
        )
        for row, marks in enumerate(range_chart(columns, bottom, top, height))
    ]


def _extremes(layout: Layout, device: Device, snapshot: Snapshot) -> list[Line]:
    def when(time: float) -> str:
        return "" if snapshot.start is None else wording.moment(time)

    def row(role: str, course: Course) -> list[str]:
        lowest, highest = _text(device, role, course.lowest), _text(device, role, course.highest)
        return [wording.ROLE_NAMES[role], lowest, when(course.lowest_at), highest, when(course.highest_at)]

    reset_at = -float("inf") if snapshot.reset_at is None else snapshot.reset_at
    since = "swap" if device.swapped_at > reset_at else "start" if snapshot.reset_at is None else "reset"
    columns = [
        Column(f"Since the {since}"),
        Column("Lowest", True),
        Column("at"),
        Column("Highest", True),
        Column("at"),
    ]
    return layout.table(columns, [row(role, course) for role, course in device.courses.items()])
