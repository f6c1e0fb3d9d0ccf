"""What the shell offers on Tab."""

from collections.abc import Iterable

import click
from click.shell_completion import CompletionItem

from canmon.protocol.registry import built_in_profiles, dialects_of


def _starting_with(typed: str, names: Iterable[str]) -> list[CompletionItem]:
    return [CompletionItem(name) for name in names if name.lower().startswith(typed.lower())]


def files(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    return [CompletionItem(typed, type="file")]


def profiles(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """Never names and files at once, because bash drops the names when it is asked for files."""
    names = [each.name for profile in built_in_profiles() for each in (profile, *dialects_of(profile))]
    return _starting_with(typed, names) or files(context, parameter, typed)


def channels(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    from canmon.sources.live.attached import attached_adapters  # loads python-can

    interface = context.params.get("interface")
    found = [adapter.channel for adapter in attached_adapters() if interface in (None, adapter.interface)]
    return _starting_with(typed, [*found, "virtual"]) or files(context, parameter, typed)  # a serial port is a file


def interfaces(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    from can.interfaces import BACKENDS

    return _starting_with(typed, sorted(BACKENDS))
