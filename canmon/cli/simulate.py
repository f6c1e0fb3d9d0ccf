"""`canmon simulate`."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import click

from canmon.cli import flags
from canmon.cli.ending import ending_after
from canmon.cli.paths import refuse_same_file
from canmon.cli.typed import takes
from canmon.core.options import ChannelOptions, TrafficOptions
from canmon.core.profiles import load_profiles
from canmon.errors import CanmonError
from canmon.simulate.kinds import FAULTS
from canmon.text import plural
from canmon.views.terminal.output import warn

_FILE_SECONDS = 60


@dataclass(frozen=True)
class SimulateOptions:
    traffic: TrafficOptions
    bus: ChannelOptions
    output: Path | None
    overwrite: bool
    allow_transmit: bool


@click.command(epilog="\b\nFaults:\n" + "\n".join(f"  {kind:<14} {text}" for kind, text in FAULTS.items()))
@flags.profile_option("The device. May repeat.", required=True)
@click.option(
    "--output", "-o", type=flags.FILE, metavar="FILE", help="Write a log: candump text, .asc, .blf or .trc; or -."
)
@flags.overwrite_option
@flags.bus_options
@click.option(
    "--allow-transmit", is_flag=True, help="Send on a bus that is not virtual or vcan. This can start a charger."
)
@flags.duration_option(f"How long, as in 30, 5m or 2h.  [default: {_FILE_SECONDS} for a file, endless on a bus]")
@click.option(
    "--fault",
    "faults",
    type=click.Choice(list(FAULTS)),
    multiple=True,
    metavar="KIND",
    help="Plant a fault. May repeat.",
)
@click.option(
    "--address",
    "addresses",
    type=flags.ADDRESS,
    multiple=True,
    metavar="N",
    help="A device at this address. May repeat.",
)
@flags.seed_option
@takes(SimulateOptions)
def simulate(options: SimulateOptions) -> None:
    """Make believable traffic, with faults on request.

    \b
      canmon simulate --profile swap --output truck.log --fault alarm
      canmon simulate --profile simple --channel vcan0
    """
    from canmon.core.simulation import Simulation  # loads python-can and cantools, which --help can do without

    traffic, output = options.traffic, options.output
    if len(options.bus.channels) + bool(output) != 1:
        raise CanmonError("Give either --output FILE or one --channel.")
    if options.bus.bitrate == "auto":
        raise CanmonError("--bitrate auto is for listening. To send, give the rate, as in --bitrate 250k.")
    refuse_same_file(traffic.profiles, [output])
    if output and not traffic.duration:
        traffic = replace(traffic, duration=_FILE_SECONDS)
    simulation = Simulation(load_profiles(traffic.profiles, warn), traffic)
    if output is None:
        with ending_after(None) as ending:
            sent = simulation.send(options.bus, options.allow_transmit, ending.is_set)
        warn(f"Sent {plural(sent, 'frame')} on {options.bus.channels[0]}")
    elif str(output) == "-":
        warn(f"Wrote {plural(simulation.write_stream(sys.stdout.buffer), 'frame')} to standard output")
    else:
        warn(f"Wrote {plural(simulation.write_file(output, options.overwrite), 'frame')} to {output}")
