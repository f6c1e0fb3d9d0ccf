"""`canmon profiles`."""

import click

from canmon.cli import completion
from canmon.core.profiles import load_profiles
from canmon.protocol.registry import built_in_profiles
from canmon.views.terminal.catalogue import profile_list, profile_sheet
from canmon.views.terminal.output import Output, warn


@click.command()
@click.argument("name", required=False, shell_complete=completion.profiles)
def profiles(name: str | None) -> None:
    """List the profiles, or one's messages and signals.

    NAME is a built-in profile, a .dbc or a .toml. For your own, this also checks it for mistakes.
    """
    output = Output()
    if name:
        output.print(profile_sheet(output.layout, load_profiles([name], warn).profiles[0]))
    else:
        output.print(profile_list(output.layout, built_in_profiles()))
