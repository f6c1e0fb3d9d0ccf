"""The guard that keeps simulated frames off a real bus."""

from canmon.errors import BusError
from canmon.sources.live import links
from canmon.sources.live.options import BusOptions


def refuse_real_bus(options: BusOptions) -> None:
    if options.interface == "virtual":
        return
    if options.interface == "socketcan":
        link = links.describe(options.channel)
        # A link's name proves nothing. One that is not there is left for opening to explain.
        if link.kind == "vcan" or (not link.exists and options.channel.startswith("vcan")):
            return
    raise BusError(
        f"{options.channel} is not known to be a virtual bus or a vcan link, and simulated frames can command a real "
        "charger. If nothing on that bus can come to harm, add --allow-transmit."
    )
