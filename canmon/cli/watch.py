"""`canmon watch`."""

from dataclasses import dataclass

import click

from canmon.cli import completion, flags
from canmon.cli.paths import expand
from canmon.cli.recording import refuse_wrong_recording
from canmon.cli.showing import ShowingOptions, show, showing_options
from canmon.cli.typed import takes
from canmon.core.judging import make_engine
from canmon.core.logs import open_logs
from canmon.core.options import ChannelOptions, JudgingOptions, RecordOptions
from canmon.core.runs import bus_run, buses_to_hear, replay_run
from canmon.errors import CanmonError
from canmon.views.terminal.output import warn


@dataclass(frozen=True)
class WatchOptions:
    judging: JudgingOptions
    bus: ChannelOptions
    recording: RecordOptions
    showing: ShowingOptions
    replay: str | None
    speed: float | None
    time_unit: str | None


@click.command(context_settings={"allow_extra_args": True})
@flags.profile_option()
@flags.listening_options
@click.option(
    "--replay",
    metavar="LOG",
    shell_complete=completion.files,
    help="Play a log, in any format, in place of a bus. - is standard input.",
)
@click.option("--speed", type=flags.SPEED, metavar="X", help="The replay's speed, or max.  [default: 1]")
@flags.time_unit_option
@flags.judging_options
@flags.require_option
@showing_options
@takes(WatchOptions)
def watch(options: WatchOptions) -> None:
    """Show a bus live: readings, alarms and timing.

    \b
      canmon watch --channel can0
      canmon watch --profile swap --channel PCAN_USBBUS1 --listen-only --record truck.log
      canmon watch --replay truck.log --speed 10

    On the screen, ? lists the keys.
    """
    _refuse_wrong_call(options, click.get_current_context().args)
    engine = make_engine(options.judging, warn, trends=True)
    if options.replay:
        log = open_logs(expand(options.replay), engine.registry, options.time_unit, eager=True)
        run = replay_run(engine, log, options.replay, 1 if options.speed is None else options.speed, options.recording)
    else:
        buses = buses_to_hear(options.bus, engine.registry, warn, options.showing.duration)
        run = bus_run(engine, buses, options.recording)
    show(run, options.showing)


def _refuse_wrong_call(options: WatchOptions, arguments: list[str]) -> None:
    if arguments:
        raise CanmonError(
            f"watch takes no argument such as '{arguments[0]}'. Put --replay before a log, or --channel before a bus."
        )
    if options.replay:
        flags.refuse_bus_options(options.bus)
    elif not options.bus.channels:
        raise CanmonError("Give --channel (`canmon interfaces` lists them) or --replay LOG, or try `canmon demo`.")
    elif options.speed is not None or options.time_unit:
        flag = "--time-unit" if options.time_unit else "--speed"
        raise CanmonError(f"{flag} is for a replay. Add --replay LOG, or leave it out.")
    refuse_wrong_recording(options.recording, [*expand(options.replay or ""), *options.judging.profiles])
