"""The flags that several commands share. Each fills the field of its name in core/options.py."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click

from canmon.cli import completion
from canmon.cli.paths import expand_each
from canmon.core import quantities
from canmon.core.options import ChannelOptions
from canmon.errors import CanmonError
from canmon.protocol.tolerances import DEFAULT_TOLERANCE_PERCENT
from canmon.sources.files.units import TIME_UNITS

Command = TypeVar("Command", bound=Callable[..., Any])
Value = TypeVar("Value")

_PROFILE_HELP = "A built-in profile, a .dbc or a .toml. May repeat. Without it, profiles are detected from the traffic."
FILE = click.Path(path_type=Path, readable=False)


def together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _converter(parse: Callable[[str], Value]) -> Callable[[str], Value]:
    @wraps(parse)
    def convert(text: str) -> Value:
        try:
            return parse(text)
        except ValueError as reason:
            raise click.BadParameter(str(reason)) from None

    return convert


SECONDS = _converter(quantities.seconds)
SPEED = _converter(quantities.speed)
ADDRESS = _converter(quantities.address)


def profile_option(
    help: str = _PROFILE_HELP,
    **settings: Any,
) -> Callable[[Command], Command]:
    return click.option(
        "--profile",
        "-p",
        "profiles",
        multiple=True,
        metavar="NAME|FILE",
        callback=expand_each,
        shell_complete=completion.profiles,
        help=help,
        **settings,
    )


overwrite_option = click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
seed_option = click.option("--seed", type=int, metavar="N", help="Make the same traffic each time.")
record_options = together(
    click.option(
        "--record",
        type=FILE,
        metavar="FILE",
        help="Keep every frame: candump text, or .asc, .blf or .trc. Add .gz to compress.",
    ),
    click.option(
        "--record-size",
        type=_converter(quantities.file_size),
        metavar="SIZE",
        help="Go on in a new, numbered file at this size, as in 100M.",
    ),
    click.option(
        "--record-keep", type=click.IntRange(min=1), metavar="N", help="Keep only the newest N of this run's files."
    ),
    overwrite_option,
)
bus_options = together(
    click.option(
        "--channel",
        "-c",
        "channels",
        multiple=True,
        metavar="NAME",
        shell_complete=completion.channels,
        help="As in can0, PCAN_USBBUS1 or 0. May repeat, to listen to several.",
    ),
    click.option(
        "--interface",
        "-i",
        metavar="NAME",
        shell_complete=completion.interfaces,
        help="socketcan, pcan, kvaser, virtual or any python-can back end. Guessed where the channel makes it plain.",
    ),
    click.option(
        "--bitrate",
        "-b",
        type=_converter(quantities.bitrate_or_auto),
        metavar="RATE",
        help="As in 250k, or auto to find it by listening.  [default: the profile's]",
    ),
    click.option(
        "--data-bitrate",
        type=_converter(quantities.bitrate),
        metavar="RATE",
        help="The CAN FD data rate. SocketCAN needs none.",
    ),
    click.option(
        "--bus-option",
        "bus_options",
        multiple=True,
        metavar="KEY=VALUE",
        help="Passed to the python-can back end. May repeat.",
    ),
)
listening_options = together(
    bus_options,
    click.option("--listen-only", is_flag=True, help="Have the adapter send no acknowledgements and no error frames."),
    record_options,
)
judging_options = together(
    click.option(
        "--tolerance",
        type=_converter(quantities.percent),
        default=f"{DEFAULT_TOLERANCE_PERCENT:g}",
        show_default=True,
        metavar="PERCENT",
        help="How far a gap may be from its cycle; never less than 5 ms.",
    ),
    click.option(
        "--cycle",
        "cycles",
        type=_converter(quantities.cycle),
        multiple=True,
        metavar="MESSAGE=MS",
        help="Expect another cycle. May repeat.",
    ),
    click.option("--invert-current", is_flag=True, help="For a battery that signs its current the other way."),
    click.option("--allow-sleep", is_flag=True, help="A device may fall silent as a whole, as one that sleeps does."),
)
time_unit_option = click.option(
    "--time-unit",
    type=click.Choice(list(TIME_UNITS), case_sensitive=False),
    help="The unit of a log's times.  [default: as it states, or worked out]",
)
require_option = click.option(
    "--require",
    multiple=True,
    metavar="LIMIT|@FILE",
    help="A limit of your own, as in 'cell_max<=3.65'; @FILE has one a line. May repeat.",
)


def format_option(*formats: str, help: str) -> Callable[[Command], Command]:
    choice = click.Choice(formats, case_sensitive=False)
    return click.option(
        "--format", "-f", "output_format", type=choice, default=formats[0], show_default=True, help=help
    )


def duration_option(help: str) -> Callable[[Command], Command]:
    return click.option("--duration", "-d", type=SECONDS, metavar="SECONDS", help=help)


def refuse_bus_options(options: ChannelOptions) -> None:
    if options != ChannelOptions():
        raise CanmonError("A log stands in place of a bus. Leave out either the log, or --channel and its options.")
