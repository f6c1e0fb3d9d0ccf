"""`canmon interfaces`."""

import click

from canmon.views.terminal.output import Output


@click.command()
def interfaces() -> None:
    """List the adapters found, each with the command to watch it.

    It looks for SocketCAN links, and for PCAN and Kvaser adapters whose driver is installed.
    """
    from canmon.sources.live.attached import attached_adapters  # loads python-can, which --help can do without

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
