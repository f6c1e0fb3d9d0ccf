"""What a running view knows of its source, beside the snapshot."""

from dataclasses import dataclass, field
from typing import NamedTuple


class BusStatus(NamedTuple):
    bitrate: int | None
    mode: str
    obstacle: str = ""  # why it can't reconnect


@dataclass(frozen=True)
class Status:
    buses: dict[str | None, BusStatus] = field(default_factory=dict)
    log: str = ""  # the one being replayed
    speed: float = 1.0  # 0 is as fast as it can be read
    ended: bool = False
    waiting: float = 0.0  # seconds since the source last gave anything
    recording: str = ""
    record_problem: str = ""
