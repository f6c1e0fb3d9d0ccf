"""The options that several commands share, and the kinds of value that they take."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from canmon.protocol.tolerances import DEFAULT_TOLERANCE_PERCENT

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path, readable=False)
_RATE_UNITS = ("", "bit", "bit/s", "bps", "b/s")


def together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _scaled(text: str, factors: dict[str, float], example: str, zero: bool = False) -> float:
    match = re.fullmatch(r"([\d.]+(?:e\d+)?)\s*(\D*)", str(text).strip().lower())
    try:
        number = float(match[1]) * factors[match[2]] if match else math.nan
    except (ValueError, KeyError):
        number = math.nan
    if not (0 < number < 1e12 or (zero and number == 0)):
        raise click.BadParameter(
            f"'{text}' is not valid. Give a number {'from' if zero else 'above'} 0, as in {example}."
        )
    return number


def seconds(text: str) -> float:
    return _scaled(text, {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}, "30, 90s, 5m or 2h")


def bitrate(text: str) -> int:
    factors = {
        f"{prefix}{unit}": 10.0**power for prefix, power in (("", 0), ("k", 3), ("m", 6)) for unit in _RATE_UNITS
    }
    rate = round(_scaled(text, factors, "250k or 250000"))
    if rate < 1000:
        raise click.BadParameter(f"{text} bit/s is too slow for CAN. Did you mean {text}k?")
    return rate


def speed(text: str) -> float:
    return 0.0 if text == "max" else _scaled(text, {"": 1, "x": 1}, "10, 0.5 or max", zero=True)


def percent(text: str) -> float:
    return _scaled(text, {"": 1, "%": 1}, "30", zero=True)


def cycle(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise click.BadParameter(f"'{text}' is not MESSAGE=MS. Write it as in BATT_ST=100.")
    return name.strip(), _scaled(value, {"": 1, "ms": 1, "s": 1000}, f"{name}=100")


profile_option = click.option(
    "--profile",
    "-p",
    "profile_names",
    multiple=True,
    metavar="NAME|FILE",
    help="A built-in profile, a .dbc or a .toml. May repeat. Without it, profiles are detected from the traffic.",
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
record_options = together(
    click.option("--record", type=FILE, metavar="FILE", help="Keep every frame: candump text, or .asc, .blf or .trc."),
    overwrite_option,
)
bus_options = together(
    click.option(
        "--channel",
        "-c",
        "channels",
        multiple=True,
        metavar="NAME",
        help="As in can0, PCAN_USBBUS1 or 0. May repeat, to listen to several.",
    ),
    click.option(
        "--interface",
        "-i",
        metavar="NAME",
        help="socketcan, pcan, kvaser, virtual or any python-can back end. Guessed where the channel makes it plain.",
    ),
    click.option("--bitrate", "-b", type=bitrate, metavar="RATE", help="As in 250k.  [default: the profile's]"),
    click.option("--data-bitrate", type=bitrate, metavar="RATE", help="The CAN FD data rate. SocketCAN needs none."),
    click.option(
        "--bus-option",
        "extra",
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
        type=percent,
        default=f"{DEFAULT_TOLERANCE_PERCENT:g}",
        show_default=True,
        metavar="PERCENT",
        help="How far a gap may be from its cycle; never less than 5 ms.",
    ),
    click.option(
        "--cycle", "cycles", type=cycle, multiple=True, metavar="MESSAGE=MS", help="Expect another cycle. May repeat."
    ),
    click.option("--invert-current", is_flag=True, help="For a battery that signs its current the other way."),
    click.option("--allow-sleep", is_flag=True, help="A device may fall silent as a whole, as one that sleeps does."),
)
require_option = click.option(
    "--require",
    multiple=True,
    metavar="LIMIT|@FILE",
    help="A limit of your own, as in 'cell_delta <= 0.05'; @FILE has one a line. May repeat.",
)


def format_option(*formats: str, help: str) -> Callable[[Command], Command]:
    choice = click.Choice(formats, case_sensitive=False)
    return click.option(
        "--format", "-f", "output_format", type=choice, default=formats[0], show_default=True, help=help
    )


def duration_option(help: str) -> Callable[[Command], Command]:
    return click.option("--duration", "-d", type=seconds, metavar="SECONDS", help=help)
