"""`canmon decode`."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

from canmon.cli import options as shared
from canmon.cli import wiring
from canmon.errors import CanmonError

if TYPE_CHECKING:
    from canmon.frame import Item
    from canmon.protocol.profile import IdKey
    from canmon.protocol.registry import Registry
    from canmon.views.export.frames import Selection


@click.command()
@click.argument("inputs", nargs=-1, metavar="[FRAME | FILE | -]...")
@shared.profile_option
@click.option("--id", "id_text", metavar="ID", help="The ID of payloads that come without one.")
@click.option(
    "--message",
    "-m",
    "message_names",
    multiple=True,
    metavar="NAME",
    help="Show only this message; a payload without an ID is taken to be it. May repeat, and have wildcards.",
)
@click.option(
    "--signal", "-s", "signal_names", multiple=True, metavar="NAME", help="Show only this signal. Like --message."
)
@shared.format_option("table", "jsonl", "csv", help="For people, for programs, or for Excel and pandas.")
@click.option("--output", "-o", type=shared.FILE, metavar="FILE", help="Write to a file in place of standard output.")
@shared.overwrite_option
def decode(**options: Any) -> int:
    """Decode pasted frames, logs in any format, or a pipe.

    With no input it reads standard input, or what is pasted at its prompt.

    \b
      canmon decode 02F4 13 01 D7 11 33 XX 64 00
      canmon decode 1882D0F3#5FF71027401F401F
      candump can0 | canmon decode
      canmon decode truck.asc --format csv --signal SOC --output soc.csv
    """
    from canmon.files import create_file
    from canmon.protocol.decoder import RoutePicker
    from canmon.views.export.frames import WRITERS
    from canmon.views.terminal.decode_notes import DecodeNotes
    from canmon.views.terminal.output import Output

    registry = _registry(options)
    selection = _selection(registry, options)
    wiring.refuse_same_file([*options["inputs"], *options["profile_names"]], [options["output"]])
    to_terminal = not options["output"] and sys.stdout.isatty()
    sources = _sources(options["inputs"], _default_id(options["id_text"], selection), progress=not to_terminal)
    with ExitStack() as files:
        stream = None
        if options["output"]:
            stream = files.enter_context(
                io.TextIOWrapper(create_file(options["output"], options["overwrite"]), "utf-8")
            )
        writer = WRITERS[options["output_format"]](Output(stream), selection)
        picker, notes = RoutePicker(registry), DecodeNotes(registry, writer.shows_other_frames)
        for item in chain.from_iterable(sources):
            if not isinstance(item, list):
                notes.take_notice(item)
            elif item:
                routes = picker.pick(item)
                writer.write(item, routes)
                notes.take_frames(item, routes)
    return 0 if notes.finish() else 1


def _registry(options: wiring.Options) -> Registry:
    from canmon.protocol.registry import Registry, built_in_profiles

    names = list(options["profile_names"])
    if not names and len(options["message_names"]) == 1:  # a message that only one profile has names that profile
        wanted = options["message_names"][0].lower()
        owners = [profile.name for profile in built_in_profiles() if wanted in map(str.lower, profile.messages)]
        names = owners if len(owners) == 1 else []
    return Registry(names)


def _selection(registry: Registry, options: wiring.Options) -> Selection:
    from canmon.views.export.frames import Selection

    if not options["message_names"] and not options["signal_names"]:
        return Selection()
    messages = [message for profile in registry.profiles for message in profile.messages.values()]
    if options["message_names"]:
        names = wiring.matching_names(options["message_names"], registry.message_names, "--message")
        messages = [message for message in messages if message.name in names]
    signals = [signal for message in messages for signal in message.signals]
    if not options["signal_names"]:
        return Selection(messages)
    valid = [name for signal in signals for name in (signal.name, f"{signal.message}.{signal.name}")]
    chosen = set(wiring.matching_names(options["signal_names"], valid, "--signal"))
    wanted = {signal for signal in signals if {signal.name, f"{signal.message}.{signal.name}"} & chosen}
    return Selection(messages if options["message_names"] else None, wanted)


def _default_id(id_text: str | None, selection: Selection) -> IdKey | None:
    from canmon.sources.files.formats.base import Unreadable
    from canmon.sources.files.formats.typed import read_id

    if id_text:
        try:
            return read_id(id_text)
        except Unreadable as reason:
            raise CanmonError(f"--id: {reason}.") from None
    ids = {(message.id, message.extended) for message in selection.messages or ()}
    return ids.pop() if len(ids) == 1 else None


def _sources(inputs: Sequence[str], default_id: IdKey | None, progress: bool) -> list[Iterable[Item]]:
    """Every file is opened first, so that a wrong name is refused before anything is printed."""
    from canmon.sources.files.arguments import sort_arguments
    from canmon.sources.files.log import STANDARD_INPUT, Log
    from canmon.sources.files.text_reader import TextReader
    from canmon.views.terminal.output import warn

    if not inputs and sys.stdin and sys.stdin.isatty():
        warn(f"Paste frames, one a line. {'Ctrl-Z and Enter end' if sys.platform == 'win32' else 'Ctrl-D ends'}.")
    sources: list[Iterable[Item]] = []
    typed: list[Item] = []
    for text, is_file in sort_arguments(inputs or [STANDARD_INPUT]):
        if is_file:
            sources += [typed, wiring.with_progress(Log(text, default_id, eager=True), progress)]
            typed = []
            continue
        for item in TextReader("argument", default_id, strict="\n" not in text.strip()).read([f"{text}\n"]):
            if isinstance(item, list) and typed and isinstance(typed[-1], list):
                typed[-1] += item  # one batch, so that a later frame can tell which profile an earlier one is of
            else:
                typed.append(item)
    return [*sources, typed]
