"""What the user asked for. The commands and the Python API both make these; a field is named as its keyword is."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from canmon.errors import CanmonError
from canmon.protocol.tolerances import DEFAULT_TOLERANCE_PERCENT

# The core never prints. What a person should hear along the way goes to a function of this type.
Say = Callable[[str], None]


class OptionError(CanmonError):
    """One option is wrong. Python callers read its keyword; the command line puts the flag in its place."""

    def __init__(self, keyword: str, reason: str) -> None:
        super().__init__(keyword, reason)
        self.keyword = keyword
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.keyword}: {self.reason}"


@dataclass(frozen=True)
class JudgingOptions:
    """What is found."""

    profiles: tuple[str, ...] = ()
    tolerance: float = DEFAULT_TOLERANCE_PERCENT
    cycles: tuple[tuple[str, float], ...] = ()  # a pattern of message names, and milliseconds
    invert_current: bool = False
    allow_sleep: bool = False
    require: tuple[str, ...] = ()  # each a requirement, or @FILE


@dataclass(frozen=True)
class VerdictOptions:
    """Which findings fail."""

    fail_on: str = "warning"
    ignore: tuple[str, ...] = ()
    strict: bool = False


@dataclass(frozen=True)
class DecodingOptions:
    profiles: tuple[str, ...] = ()
    id: str | None = None  # of payloads that come without one
    messages: tuple[str, ...] = ()
    signals: tuple[str, ...] = ()


@dataclass(frozen=True)
class ChannelOptions:
    channels: tuple[str, ...] = ()
    interface: str | None = None
    bitrate: int | Literal["auto"] | None = None
    data_bitrate: int | None = None
    bus_options: tuple[str, ...] = ()  # each KEY=VALUE
    listen_only: bool = False


@dataclass(frozen=True)
class RecordOptions:
    record: Path | None = None
    overwrite: bool = False
    record_size: int | None = None  # bytes
    record_keep: int | None = None


@dataclass(frozen=True)
class TrafficOptions:
    profiles: tuple[str, ...]
    faults: tuple[str, ...] = ()
    addresses: tuple[int, ...] = ()
    seed: int | None = None
    duration: float | None = None
