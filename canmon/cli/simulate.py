"""`canmon simulate`."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from canmon.cli import options as shared
from canmon.cli import wiring
from canmon.errors import CanmonError, OutputError
from canmon.simulate.kinds import FAULTS
from canmon.text import plural

if TYPE_CHECKING:
    from canmon.frame import Frame

_FILE_SECONDS = 60
_BATCH = 1000


def _address(text: str) -> int:
    try:
        return int(text) if text.isdigit() else int(text, 16)
    except ValueError:
        raise click.BadParameter(f"'{text}' is not an address. Give a number, as in 2 or 0xE7.") from None


@click.command(epilog="\b\nFaults:\n" + "\n".join(f"  {kind:<14}{text}" for kind, text in FAULTS.items()))
@click.option(
    "--profile",
    "-p",
    "profile_names",
    multiple=True,
    required=True,
    metavar="NAME|FILE",
    help="The device. May repeat.",
)
@click.option(
    "--output", "-o", type=shared.FILE, metavar="FILE", help="Write a log: candump text, .asc, .blf or .trc; or -."
)
@shared.overwrite_option
@shared.bus_options
@click.option(
    "--allow-transmit", is_flag=True, help="Send on a bus that is not virtual or vcan. This can start a charger."
)
@shared.duration_option(f"How long, as in 30, 5m or 2h.  [default: {_FILE_SECONDS} for a file, endless on a bus]")
@click.option(
    "--fault",
    "faults",
    type=click.Choice(list(FAULTS)),
    multiple=True,
    metavar="KIND",
    help="Plant a fault. May repeat.",
)
@click.option(
    "--address", "addresses", type=_address, multiple=True, metavar="N", help="A device at this address. May repeat."
)
@click.option("--seed", type=int, metavar="N", help="Make the same traffic each time.")
def simulate(**options: Any) -> None:
    """Make believable traffic, with faults on request.

    \b
      canmon simulate --profile swap --output truck.log --fault alarm
      canmon simulate --profile simple --channel vcan0
    """
    from canmon.protocol.registry import Registry
    from canmon.simulate.faults import plan
    from canmon.simulate.traffic import traffic
    from canmon.views.terminal.output import warn

    if len(options["channels"]) + bool(options["output"]) != 1:
        raise CanmonError("Give either --output FILE or one --channel.")
    wiring.refuse_same_file(options["profile_names"], [options["output"]])
    registry = Registry(options["profile_names"])
    duration = options["duration"] or (_FILE_SECONDS if options["output"] else math.inf)
    plans = plan(options["faults"], registry.profiles, duration)
    frames = traffic(registry.profiles, plans, options["addresses"], options["seed"], duration)
    if options["output"]:
        where = "standard output" if str(options["output"]) == "-" else options["output"]
        warn(f"Wrote {plural(_write(frames, options), 'frame')} to {where}")
    else:
        warn(f"Sent {plural(_send(frames, options, registry.bitrate), 'frame')} on {options['channels'][0]}")


def _write(frames: Iterator[Frame], options: wiring.Options) -> int:
    from canmon.record.recorder import Recorder
    from canmon.record.text_formats import CandumpWriter

    batches = iter(lambda: list(islice(frames, _BATCH)), [])
    if str(options["output"]) == "-":
        writer, count = CandumpWriter(sys.stdout.buffer), 0
        for batch in batches:
            writer.write_frames(batch)
            count += len(batch)
        return count
    recorder = Recorder(options["output"], 0.0, options["overwrite"])
    try:
        for batch in batches:
            recorder.write(batch)
            if recorder.problem:
                break
    finally:
        recorder.close()
    if recorder.problem:
        raise OutputError(recorder.problem)
    return recorder.frames


def _send(frames: Iterator[Frame], options: wiring.Options, profile_bitrate: int | None) -> int:
    from canmon.cli.running import ending_after
    from canmon.simulate.transmit import refuse_real_bus, transmit
    from canmon.sources.live.adapter import open_adapter

    (bus,) = wiring.chosen_buses(options, profile_bitrate)
    if not options["allow_transmit"]:
        refuse_real_bus(bus)
    adapter = open_adapter(bus)
    try:
        with ending_after(None) as ending:
            return transmit(frames, adapter.bus, ending.is_set)
    finally:
        adapter.close()
