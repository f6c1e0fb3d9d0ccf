"""`canmon watch` and `canmon demo`."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from canmon.cli import options as shared
from canmon.cli import wiring
from canmon.errors import CanmonError

if TYPE_CHECKING:
    from canmon.core.live_run import LiveRun
    from canmon.monitor.engine import Engine

_DEMO_PROFILE = "swap"

_showing_options = shared.together(
    shared.duration_option("Stop after this long, as in 30, 5m or 2h."),
    shared.format_option(
        "table",
        "plain",
        "jsonl",
        help="The screen, or events and summaries as lines. Without a terminal, table is plain.",
    ),
    click.option(
        "--interval",
        type=shared.seconds,
        default="1",
        show_default=True,
        metavar="SECONDS",
        help="The time between summary lines.",
    ),
)


@click.command()
@shared.profile_option
@shared.listening_options
@click.option("--replay", metavar="LOG", help="Play a log, in any format, in place of a bus. - is standard input.")
@click.option("--speed", type=shared.speed, metavar="X", help="The replay's speed, or max.  [default: 1]")
@shared.judging_options
@shared.require_option
@_showing_options
def watch(**options: Any) -> None:
    """Show a bus live: readings, alarms and timing.

    \b
      canmon watch --channel can0
      canmon watch --profile swap --channel PCAN_USBBUS1 --listen-only --record truck.log
      canmon watch --replay truck.log --speed 10

    On the screen, ? lists the keys.
    """
    if not options["replay"] and not options["channels"]:
        raise CanmonError("Give --channel (`canmon interfaces` lists them) or --replay LOG, or try `canmon demo`.")
    if options["speed"] is not None and not options["replay"]:
        raise CanmonError("--speed is for a replay. Add --replay LOG, or leave it out.")
    wiring.refuse_same_file([options["replay"], *options["profile_names"]], [options["record"]])
    monitor = wiring.make_monitor(options, trends=True)
    if options["replay"]:
        _show(_replay_session(monitor, options), options)
    else:
        _show(wiring.live_session(wiring.chosen_buses(options, monitor.registry.bitrate), monitor, options), options)


def _replay_session(monitor: Engine, options: wiring.Options) -> LiveRun:
    from canmon.core.live_run import LiveRun
    from canmon.record.recorder import Recorder
    from canmon.sources.files.log import Log
    from canmon.sources.files.replay import Replay
    from canmon.sources.files.timebase import LOOKAHEAD_FRAMES, steady_times

    wiring.refuse_bus_options(options)
    log = Log(options["replay"], eager=True)
    items = steady_times(log, 1 if log.size is None else LOOKAHEAD_FRAMES)  # a pipe may be live
    recorder = Recorder(options["record"], 0.0, options["overwrite"]) if options["record"] else None
    return LiveRun(Replay(items, 1 if options["speed"] is None else options["speed"]), monitor, recorder)


def _show(session: LiveRun, options: wiring.Options) -> None:
    from canmon.cli import running
    from canmon.views.terminal.output import Output, warn
    from canmon.views.terminal.stream import JsonStream, LineStream
    from canmon.views.terminal.verdict_table import closing_lines

    output, log = Output(), options.get("replay") or ""
    if options["output_format"] == "table" and output.is_terminal:
        with suppress(OSError):  # the terminal has gone, as when SSH drops
            running.show_screen(session, output, options["duration"], log)
            output.print(closing_lines(output.layout, session.snapshot()))
    else:
        stream = (JsonStream if options["output_format"] == "jsonl" else LineStream)(output)
        running.stream_lines(session, stream, options["duration"], options["interval"], log)
    for line in session.snapshot(arrays=False, events=False).unreadable:
        warn(line)


@click.command()
@click.option(
    "--profile",
    "-p",
    "profile_names",
    multiple=True,
    default=[_DEMO_PROFILE],
    metavar="NAME|FILE",
    help=f"The device to simulate. May repeat.  [default: {_DEMO_PROFILE}]",
)
@click.option("--seed", type=int, metavar="N", help="Make the same traffic each time.")
@shared.record_options
@shared.judging_options
@_showing_options
def demo(**options: Any) -> None:
    """Watch a simulated pack, with a fault now and then.

    It needs no hardware: the frames cross a virtual bus inside this process. On the screen, ? lists the keys.
    """
    from canmon.simulate.demo import CHANNEL, demonstration
    from canmon.sources.live.options import BusOptions

    wiring.refuse_same_file(options["profile_names"], [options["record"]])
    monitor = wiring.make_monitor(options, trends=True)
    bus = BusOptions("virtual", CHANNEL, profile_bitrate=monitor.registry.bitrate, listen_only=True)
    session = wiring.live_session([bus], monitor, options)
    with demonstration(monitor.registry.profiles, options["seed"]):
        _show(session, options)
