"""The main thread's part in `watch` and `demo`: drawing or printing, until something says stop."""

import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

import click

from canmon.cli import flags
from canmon.cli.ending import POLL_SECONDS, Ending, ending_after, exit_if_stalled, running
from canmon.cli.recording import tell_of_recording
from canmon.core.live_run import LiveRun
from canmon.monitor.event_log import LoggedEvent
from canmon.results.snapshot import Snapshot
from canmon.results.status import Status
from canmon.text import plural
from canmon.views.screen.controls import Action, Controls
from canmon.views.screen.keyboard import keyboard
from canmon.views.screen.painter import Painter
from canmon.views.screen.picture import picture
from canmon.views.screen.scene import Scene
from canmon.views.terminal.output import Output, warn
from canmon.views.terminal.stream import JsonStream, LineStream
from canmon.views.terminal.verdict_table import closing_lines

_FRAME_SECONDS = 0.25
_EVENT_DELAY = 0.25  # an alarm's entry names its cell once the next frame with the position has come

showing_options = flags.together(
    flags.duration_option("Stop after this long, as in 30, 5m or 2h."),
    flags.format_option(
        "table",
        "plain",
        "jsonl",
        help="The screen, or events and summaries as lines. Without a terminal, table is plain.",
    ),
    click.option(
        "--interval",
        type=flags.SECONDS,
        default="1",
        show_default=True,
        metavar="SECONDS",
        help="The time between summary lines.",
    ),
)


@dataclass(frozen=True)
class ShowingOptions:
    duration: float | None
    output_format: str
    interval: float


def show(run: LiveRun, options: ShowingOptions) -> None:
    output = Output()
    with ending_after(options.duration) as ending, exit_if_stalled(ending, 0, run):
        try:
            if options.output_format == "table" and output.is_terminal:
                with suppress(OSError):  # the terminal has gone, as when SSH drops
                    _show_screen(run, output, ending)
                    output.print(closing_lines(output.layout, run.snapshot()))
            else:
                stream = JsonStream(output) if options.output_format == "jsonl" else LineStream(output)
                _stream_lines(run, stream, ending, options.interval)
        finally:
            tell_of_recording(run)
        for line in run.snapshot(arrays=False, events=False).unreadable:
            warn(line)


def _show_screen(run: LiveRun, output: Output, ending: Ending) -> None:
    controls = Controls()
    frozen: tuple[Snapshot, Status] | None = None
    with running(run), keyboard() as read_keys, Painter(output) as painter:
        # A replay's last picture stays for as long as someone can press q.
        while not ending.is_set() and not (run.ended.is_set() and (run.failure or not read_keys)):
            next_frame = ending.elapsed + _FRAME_SECONDS
            if not controls.paused:
                frozen = None
            elif frozen is None:
                frozen = run.snapshot(signals=True), run.status()
            view, size = controls.view, output.size
            snapshot, status = frozen or (
                run.snapshot(arrays=view == "cells", signals=view == "signals", events=view == "events"),
                run.status(),
            )
            painter.paint(picture(Scene(output.layout, size[1], snapshot, status, controls)), size)
            rest = ending.within(max(_FRAME_SECONDS / 2, next_frame - ending.elapsed))
            if read_keys is None:
                time.sleep(rest)
            elif not all(_obey(controls.press(key), run) for key in read_keys(rest)):
                break


def _obey(action: Action | None, run: LiveRun) -> bool:
    """Whether to go on."""
    if action is Action.RESET:
        run.reset_statistics()
    elif action in (Action.FASTER, Action.SLOWER):
        run.change_speed(2 if action is Action.FASTER else 0.5)
    return action is not Action.QUIT


def _stream_lines(run: LiveRun, stream: LineStream, ending: Ending, interval: float) -> None:
    waiting: deque[tuple[float, LoggedEvent]] = deque()

    def light_snapshot() -> Snapshot:
        return run.snapshot(arrays=False, events=False)

    def pass_on_events(now: float) -> None:
        events, missed = run.take_new_events()
        waiting.extend((now + _EVENT_DELAY, event) for event in events)
        if missed or (waiting and waiting[0][0] <= now):
            snapshot = light_snapshot()
            if missed:
                stream.remark("events_missed", f"{plural(missed, 'event')} came too fast to be kept", snapshot)
            while waiting and waiting[0][0] <= now:
                stream.event(waiting.popleft()[1].event, snapshot)

    with running(run):
        stream.start(light_snapshot(), run.status())
        summary_due, problem = interval, ""
        while not ending.is_set() and not run.ended.wait(ending.within(POLL_SECONDS)):
            pass_on_events(ending.elapsed)
            if run.record_problem != problem:
                problem = run.record_problem
                stream.remark("record_error", problem, light_snapshot())
            if ending.elapsed >= summary_due and not ending.is_set():
                summary_due += interval * (1 + (ending.elapsed - summary_due) // interval)
                stream.summary(light_snapshot(), run.status())
    pass_on_events(math.inf)
    stream.finish(run.snapshot(), run.status())
