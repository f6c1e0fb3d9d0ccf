"""`canmon decode`."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import click

from canmon.cli import completion, flags
from canmon.cli.paths import expand_each, refuse_same_file
from canmon.cli.progress import with_progress
from canmon.cli.typed import takes
from canmon.core.arguments import Arguments
from canmon.core.decode_notes import DecodeNotes
from canmon.core.decoding import Decoding
from canmon.core.options import DecodingOptions
from canmon.errors import CanmonError
from canmon.files import create_file
from canmon.frame import Item, as_items
from canmon.sources.files.log import STANDARD_INPUT
from canmon.views.export.frames import WRITERS, write_wide
from canmon.views.terminal.output import Output, warn


@dataclass(frozen=True)
class DecodeOptions:
    inputs: tuple[str, ...]
    decoding: DecodingOptions
    time_unit: str | None
    output_format: str
    every: float | None
    output: Path | None
    overwrite: bool


@click.command()
@click.argument(
    "inputs", nargs=-1, metavar="[FRAME | FILE | -]...", callback=expand_each, shell_complete=completion.files
)
@flags.profile_option()
@click.option("--id", metavar="ID", help="The ID of payloads that come without one.")
@click.option(
    "--message",
    "-m",
    "messages",
    multiple=True,
    metavar="NAME",
    help="Show only this message; a payload without an ID is taken to be it. May repeat, and have wildcards.",
)
@click.option("--signal", "-s", "signals", multiple=True, metavar="NAME", help="Show only this signal. Like --message.")
@flags.time_unit_option
@flags.format_option(
    "table",
    "jsonl",
    "csv",
    "wide",
    help="For people; for programs; CSV with a row for each signal, or a column for each.",
)
@click.option(
    "--every", type=flags.SECONDS, metavar="SECONDS", help="With wide: a row for each interval, as in 1s or 100ms."
)
@click.option("--output", "-o", type=flags.FILE, metavar="FILE", help="Write to a file in place of standard output.")
@flags.overwrite_option
@takes(DecodeOptions)
def decode(options: DecodeOptions) -> int:
    """Decode pasted frames, logs in any format, or a pipe.

    With no input it reads standard input, or what is pasted at its prompt.

    \b
      canmon decode 02F4 13 01 D7 11 33 XX 64 00
      canmon decode 1882D0F3#5FF71027401F401F
      candump can0 | canmon decode
      canmon decode truck.asc --format csv --signal SOC --output soc.csv
      canmon decode day-*.log --format wide --every 1s --output day.csv
    """
    if options.every and options.output_format != "wide":
        raise CanmonError("--every is for the table with a column for each signal. Add --format wide.")
    decoding = Decoding(options.decoding, warn)
    refuse_same_file([*options.inputs, *options.decoding.profiles], [options.output])
    if not options.inputs and sys.stdin and sys.stdin.isatty():
        warn(f"Paste frames, one a line. {'Ctrl-Z and Enter end' if sys.platform == 'win32' else 'Ctrl-D ends'}.")
    arguments = Arguments(options.inputs or [STANDARD_INPUT], decoding, options.time_unit)
    write = _write_wide if options.output_format == "wide" else _write_frames
    return 0 if write(options, decoding, arguments).finish() else 1


def _write_frames(options: DecodeOptions, decoding: Decoding, arguments: Arguments) -> DecodeNotes:
    items = _read(options, arguments)
    with _opened(options) as output:
        writer = WRITERS[options.output_format](output, decoding.selection)
        notes = DecodeNotes(decoding.registry, warn, writer.shows_other_frames)
        for frames, routes in decoding.batches(items, notes):
            writer.write(frames, routes)
    return notes


def _write_wide(options: DecodeOptions, decoding: Decoding, arguments: Arguments) -> DecodeNotes:
    from canmon.core.wide.table import WideTable  # a pasted frame has to start quickly

    notes = DecodeNotes(decoding.registry, warn)
    table = WideTable(decoding, lambda: _read(options, arguments), arguments.can_read_twice, options.every, notes)
    with _opened(options) as output:
        write_wide(output, table.columns, table.rows())
    return notes


def _read(options: DecodeOptions, arguments: Arguments) -> Iterable[Item]:
    sources = arguments.open()
    if options.output is None and sys.stdout.isatty():  # a bar would get between the lines
        return chain.from_iterable(sources)
    return chain.from_iterable(
        source if isinstance(source, list) else as_items(with_progress(source)) for source in sources
    )


@contextmanager
def _opened(options: DecodeOptions) -> Iterator[Output]:
    if options.output is None:
        yield Output()
        return
    with io.TextIOWrapper(create_file(options.output, options.overwrite), "utf-8") as stream:
        yield Output(stream)
