"""The header and the footer."""

from canmon.bitrates import bitrate_text
from canmon.results import wording
from canmon.results.snapshot import ChannelSummary
from canmon.text import plural
from canmon.views.screen.controls import VIEWS, Controls
from canmon.views.screen.scene import Scene
from canmon.views.terminal.layout import Layout, Line, Part, padded, width_of

_ROWS_FOR_EACH_CHANNEL_LINE = 6


def _setup(scene: Scene, channel: ChannelSummary) -> list[Part]:
    bus = scene.status.buses.get(channel.name)
    return [channel.name or "", bitrate_text(bus.bitrate) if bus and bus.bitrate else "", bus.mode if bus else ""]


def _load(scene: Scene, channel: ChannelSummary) -> str:
    bus = scene.status.buses.get(channel.name)
    if channel.bit_rate is None:
        return ""
    if bus and bus.bitrate:
        return f"load {100 * channel.bit_rate / bus.bitrate:.0f} %"
    usual = next((d.profile.bitrate for d in scene.snapshot.devices if d.subject.channel == channel.name), None)
    return f"load {100 * channel.bit_rate / usual:.0f} % of {usual // 1000}k" if usual else ""


def _health(scene: Scene, channels: list[ChannelSummary]) -> list[Part]:
    rates = [channel.frame_rate for channel in channels if channel.frame_rate is not None]
    errors, lost = sum(channel.error_frames for channel in channels), sum(channel.lost for channel in channels)
    exact = all(channel.lost_is_exact for channel in channels)
    return [
        ("LINK DOWN", "bold red") if any(channel.link_down for channel in channels) else "",
        f"{f'{sum(rates):.0f}' if rates else wording.UNSEEN} frames/s",
        _load(scene, channels[0]) if len(channels) == 1 else "",
        (plural(errors, "error frame"), "bold red") if errors else "",
        (f"lost {lost}{'' if exact else '+'}", "bold red" if lost else ""),
    ]


def _source(scene: Scene) -> list[Part]:
    status, snapshot = scene.status, scene.snapshot
    parts: list[Part] = []
    if status.log:
        speed = "ended" if status.ended else f"x{status.speed:g}" if status.speed else "at full speed"
        parts += [f"replay {speed}", "" if snapshot.start is None else wording.moment(snapshot.now)]
    if status.recording:
        parts.append(("NOT RECORDING", "bold red") if status.record_problem else "recording")
    if snapshot.skipped_lines:
        parts.append((plural(snapshot.skipped_lines, "unreadable line"), "bold"))
    return [*parts, "current inverted" if snapshot.settings.invert_current else ""]


def _both_ends(layout: Layout, left: Line, right: Line) -> list[Line]:
    if width_of(left) + width_of(right) + 2 > layout.width:
        return [left, right]
    return [left + padded(right, layout.width - width_of(left), right=True)]


def header(scene: Scene) -> list[Line]:
    layout, snapshot, channels = scene.layout, scene.snapshot, scene.snapshot.channels
    name = layout.line(("PAUSED", "bold reverse") if scene.controls.paused else ("canmon", "bold"), "  ")
    profiles = wording.profiles_text(snapshot) if snapshot.profiles or scene.status.ended else "detecting"
    line_each = 1 < len(channels) <= scene.height // _ROWS_FOR_EACH_CHANNEL_LINE
    setup = _setup(scene, channels[0]) if len(channels) == 1 else []
    if len(channels) > 1 and not line_each:
        setup = [f"{len(channels)} channels", *dict.fromkeys(bus.mode for bus in scene.status.buses.values())]
    title = name + layout.joined([profiles, *setup, *_source(scene)])
    if not line_each:
        return _both_ends(layout, title, layout.joined(_health(scene, channels)))
    return [title, *(layout.joined([*_setup(scene, channel), *_health(scene, [channel])]) for channel in channels)]


def footer(layout: Layout, controls: Controls) -> Line:
    if controls.typing:
        return layout.line(
            ("filter: ", "bold"), controls.filter, ("_", "bold"), ("   Enter keeps it, Esc clears it", "dim")
        )

    def tabs(named: bool, gap: str) -> Line:
        return layout.joined(
            (
                (f"{number} {view}", "bold reverse") if view == controls.view else f"{number}{f' {view}' * named}"
                for number, view in enumerate(VIEWS, 1)
            ),
            gap,
        )

    kept = layout.line("  ", (f"filter: {controls.filter}", "bold")) if controls.filter else []
    choices = [
        layout.line(tabs(named, gap), kept, gap, (keys, "dim"))
        for named, gap, keys in (
            (True, "  ", " / filter  p pause  r reset  ? help  q quit"),
            (True, "  ", "? help  q quit"),
            (True, " ", "? help  q quit"),
            (False, "  ", "? help  q quit"),
        )
    ]
    return next((line for line in choices if width_of(line) <= layout.width), layout.line(("? help  q quit", "dim")))
