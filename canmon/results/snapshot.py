"""A still picture of the monitor. Views are functions of this, and share nothing with the running engine."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from canmon.protocol.alarm import Severity
from canmon.protocol.message import Message
from canmon.protocol.profile import Profile
from canmon.protocol.signal import Number, Signal
from canmon.results.findings import Event, Finding, Subject
from canmon.results.health import Health, Pack, with_worst_alarms
from canmon.results.series import Series
from canmon.results.session import Session
from canmon.results.settings import Settings


class Reading(NamedTuple):
    """A role that has not been seen has no Reading; an invalid one has the value None."""

    value: Number | None
    decimals: int
    age: float
    stale: bool
    place: str = ""
    text: str = ""  # the value's name, for states


class SlotState(Enum):
    FRESH = "fresh"
    STALE = "stale"
    INVALID = "invalid"
    UNSEEN = "unseen"


class Slot(NamedTuple):
    module: int | None
    number: int | None  # within the module; None while earlier frames of it are still to come
    value: Number | None
    state: SlotState


class SignalValue(NamedTuple):
    signal: Signal
    raw: int | None = None  # None until it has come
    age: float = 0.0
    stale: bool = False
    changed: bool = False


class LiveAlarm(NamedTuple):
    severity: Severity
    level: int | None
    text: str
    since: float
    stale: bool
    message: str = ""


class Course(NamedTuple):
    """How a quantity has gone: since the start, the last reset or the last pack swap."""

    lowest: float
    lowest_at: float
    highest: float
    highest_at: float
    trend: Series | None


class Gaps(NamedTuple):
    judged: int
    mean: float
    shortest: float
    longest: float
    jitter: float
    histogram: list[int]


@dataclass(frozen=True)
class MessageSummary:
    subject: Subject
    message: Message | None  # None for an unknown ID
    count: int = 0
    cycle: float | None = None
    band: tuple[float, float] | None = None
    resolution: float = 0.0  # of its channel's times
    stale: bool = False
    in_session: bool = False  # it is due only in its part of a charging session
    gaps: Gaps | None = None
    age: float | None = None
    data: bytes = b""
    history: Series | None = None
    findings: list[Finding] = field(default_factory=list)  # of timing and integrity, worst first

    @property
    def rate(self) -> float | None:
        return 1 / self.gaps.mean if self.gaps and self.gaps.mean else None


@dataclass(frozen=True)
class Device:
    profile: Profile
    address: int
    subject: Subject
    summary: dict[str, float | str | None]
    readings: dict[str, Reading]
    courses: dict[str, Course]
    histories: dict[str, Series]
    details: dict[str, dict[str, SignalValue]]
    alarms: list[LiveAlarm]
    alarms_unknown: list[str]  # the messages that would carry an alarm, and are not coming whole
    stale: list[str]  # keys of the summary
    silent: bool
    swapped_at: float
    health: Health = field(default_factory=Health)
    packs: list[Pack] = field(default_factory=list)  # without their alarms, which Snapshot.packs adds
    excess_packs: int = 0
    cells: list[Slot] = field(default_factory=list)
    probes: list[Slot] = field(default_factory=list)
    signals: list[SignalValue] = field(default_factory=list)

    def owns(self, subject: Subject) -> bool:
        return (subject.channel, subject.device) == (self.subject.channel, self.subject.device)


class ChannelSummary(NamedTuple):
    name: str | None
    ids: int
    frame_rate: float | None
    bit_rate: float | None
    error_frames: int
    remote_frames: int
    lost: int
    lost_is_exact: bool
    link_down: bool
    link_problem: str


@dataclass(frozen=True)
class Snapshot:
    start: float | None  # None where the source has no times
    now: float
    reset_at: float | None
    settings: Settings
    resolution: float
    frames: int
    skipped_lines: int
    unreadable: list[str]
    profiles: list[str]
    detected: bool
    channels: list[ChannelSummary] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    sessions: list[Session] = field(default_factory=list)  # oldest first
    messages: list[MessageSummary] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)  # worst first
    events: list[Event] = field(default_factory=list)  # oldest first
    notes: list[str] = field(default_factory=list)
    unread: Finding | None = None  # the lines that could not be read, which only --strict counts as a finding
    excess_findings: int = 0
    excess_events: int = 0
    excess_frames: int = 0  # past the limits on unknown IDs and channels

    @cached_property
    def packs(self) -> list[Pack]:
        return with_worst_alarms((pack for device in self.devices for pack in device.packs), self.findings)

    @property
    def excess_packs(self) -> int:
        return sum(device.excess_packs for device in self.devices)

    @property
    def duration(self) -> float:
        return 0.0 if self.start is None else self.now - self.start
