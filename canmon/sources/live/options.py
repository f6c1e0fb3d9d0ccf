"""What the user asked of a bus."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from canmon.bitrates import bitrate_text as bitrate_text
from canmon.errors import BusError
from canmon.sources.live.links import can_links


@dataclass(frozen=True)
class BusOptions:
    interface: str
    channel: str
    bitrate: int | None = None  # as the user gave it
    profile_bitrate: int | None = None
    data_bitrate: int | None = None  # CAN FD
    listen_only: bool = False
    extra: Mapping[str, Any] = field(default_factory=dict)
    configured_bitrate: int | None = None  # from python-can's configuration

    @property
    def wanted_bitrate(self) -> int | None:
        return self.bitrate or self.profile_bitrate or self.configured_bitrate

    @property
    def name(self) -> str:
        """One word, so that a log can hold it."""
        return re.sub(r"[\s#()]+", "_", self.channel)


def guess_interface(channel: str) -> str:
    if channel.upper().startswith("PCAN_"):
        return "pcan"
    if re.fullmatch(r"(v|sl|vx)?can[\w-]*", channel) or channel in can_links():
        return "socketcan"
    if channel == "virtual":
        return "virtual"
    example = "kvaser" if channel.isdigit() else "slcan" if re.match(r"COM\d|/dev/", channel) else "socketcan"
    raise BusError(
        f"The channel '{channel}' does not say which adapter it is. Add --interface, as in --interface {example}. "
        "`canmon interfaces` lists what is attached."
    )
