"""`canmon profiles` and `canmon interfaces`."""

import click


@click.command()
@click.argument("name", required=False)
def profiles(name: str | None) -> None:
    """List the profiles, or one's messages and signals.

    NAME is a built-in profile, a .dbc or a .toml. For your own, this also checks it for mistakes.
    """
    from canmon.protocol.registry import built_in_profiles, find_profile
    from canmon.views.terminal.catalogue import profile_list, profile_sheet
    from canmon.views.terminal.output import Output

    output = Output()
    output.print(
        profile_sheet(output.layout, find_profile(name)) if name else profile_list(output.layout, built_in_profiles())
    )


@click.command()
def interfaces() -> None:
    """List the adapters found, each with the command to watch it.

    It looks for SocketCAN links, and for PCAN and Kvaser adapters whose driver is installed.
    """
    from canmon.sources.live.attached import attached_adapters
    from canmon.views.terminal.output import Output

    output = Output()
    layout = output.layout
    lines = [
        line
        for found in attached_adapters()
        for line in (
            layout.joined([(found.channel, "bold"), found.interface, found.description]),
            layout.line("  ", found.command),
        )
    ]
    nothing = (
        "No SocketCAN link, PCAN or Kvaser adapter was found. Plug one in and install its driver; "
        "other adapters need --interface and --channel. `canmon demo` runs without any."
    )
    output.print(lines or layout.paragraph(nothing))
