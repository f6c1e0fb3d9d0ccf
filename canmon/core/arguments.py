"""`decode`'s arguments: frames and logs, mixed."""

from collections.abc import Iterable

from canmon.frame import Item
from canmon.protocol.profile import IdKey
from canmon.sources.files.arguments import sort_arguments
from canmon.sources.files.log import Log
from canmon.sources.files.text_reader import TextReader


def open_arguments(arguments: Iterable[str], default_id: IdKey | None) -> list[Log | list[Item]]:
    """Every file is opened first, so that a wrong name is refused before anything is printed."""
    sources: list[Log | list[Item]] = []
    typed: list[Item] = []
    for text, is_file in sort_arguments(arguments):
        if is_file:
            sources += [typed, Log(text, default_id, eager=True)]
            typed = []
            continue
        for item in TextReader("argument", default_id, strict="\n" not in text.strip()).read([f"{text}\n"]):
            if isinstance(item, list) and typed and isinstance(typed[-1], list):
                typed[-1] += item  # one batch, so that a later frame can tell which profile an earlier one is of
            else:
                typed.append(item)
    return [*sources, typed]
