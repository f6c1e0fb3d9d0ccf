"""File arguments: their wildcards, and the guard against writing over an input."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

import click

from canmon.errors import OutputError


def expand(argument: str) -> list[str]:
    """Windows' shells leave * and ? to the program. What matches nothing stays, for opening it to explain."""
    if os.path.exists(argument) or not ("*" in argument or "?" in argument):
        return [argument]
    pattern = argument.replace("[", "[[]")  # brackets are common in the names of folders
    return sorted(filter(os.path.isfile, glob.glob(pattern))) or [argument]


def expand_each(context: click.Context, parameter: click.Parameter, arguments: Iterable[str]) -> tuple[str, ...]:
    return tuple(path for argument in arguments for path in expand(argument))


def refuse_same_file(inputs: Iterable[str], outputs: Iterable[Path | None]) -> None:
    seen = {_identity(path) for path in inputs if os.path.isfile(path)}
    for path in filter(None, outputs):
        if _identity(path) in seen:
            raise OutputError(f"{path} is already read or written by this command. Choose another name.")
        seen.add(_identity(path))


def _identity(path: str | Path) -> object:
    return os.stat(path)[1:3] if os.path.isfile(path) else os.path.realpath(path)
