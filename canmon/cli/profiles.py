"""`canmon profiles`."""

import io
import sys

import click

from canmon.cli import completion
from canmon.core.profiles import draft_of, load_profiles
from canmon.protocol.registry import built_in_profiles
from canmon.views.terminal.catalogue import profile_list, profile_sheet
from canmon.views.terminal.output import Output, warn


@click.command()
@click.argument("name", required=False, shell_complete=completion.profiles)
@click.option("--draft", is_flag=True, help="Print a TOML to start from, guessed from the database NAME.")
def profiles(name: str | None, draft: bool) -> None:
    """List the profiles, or one's messages and signals.

    NAME is a built-in profile, a .dbc or a .toml. For your own, this also checks it for mistakes.
    """
    output = Output()
    if draft:
        if not name:
            raise click.UsageError("--draft needs a database, as in: canmon profiles pack.dbc --draft > pack.toml")
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # as TOML is
        output.write(draft_of(name))
    elif name:
        output.print(profile_sheet(output.layout, load_profiles([name], warn).profiles[0]))
    else:
        output.print(profile_list(output.layout, built_in_profiles()))
