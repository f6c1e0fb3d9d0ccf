"""The adapters that are attached. Only local drivers are asked: other back ends search the network."""

from typing import NamedTuple

import can

from canmon.bitrates import bitrate_text
from canmon.sources.live import links


class Attached(NamedTuple):
    interface: str
    channel: str
    description: str
    command: str


def attached_adapters() -> list[Attached]:
    found = []
    for name in links.can_links():
        link, is_up = links.describe(name), links.is_up(name)
        state = "bus-off" if link.bus_off else "up" if is_up else "down"
        facts = [link.kind, state, link.bitrate and bitrate_text(link.bitrate)]
        description = ", ".join(str(fact) for fact in [*facts, link.listen_only and "listen-only"] if fact)
        command = f"canmon watch --channel {name}"
        if not is_up:
            command = links.set_up_command(name, link, None, link.listen_only, then=command)
        found.append(Attached("socketcan", name, description, command))
    for config in can.detect_available_configs(["pcan", "kvaser"]):
        interface, channel = config["interface"], str(config["channel"])
        description = str(dict(config).get("device_name", ""))
        virtual = " --bus-option accept_virtual=true" if "virtual" in description.lower() else ""
        command = f"canmon watch --interface {interface} --channel {channel} --bitrate auto{virtual}"
        found.append(Attached(interface, channel, description, command))
    return found
