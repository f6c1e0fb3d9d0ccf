"""What a run found, and what happened in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from canmon.protocol.alarm import Severity
from canmon.protocol.profile import IdKey


class Kind(NamedTuple):
    severity: Severity  # unless the check gives another
    aspect: str  # the test case that it belongs to


KINDS = {
    "late": Kind(Severity.WARNING, "timing"),
    "early": Kind(Severity.WARNING, "timing"),
    "wrong_period": Kind(Severity.MAJOR, "timing"),
    "timeout": Kind(Severity.MAJOR, "timing"),
    "missing": Kind(Severity.MAJOR, "timing"),
    "second_sender": Kind(Severity.MAJOR, "timing"),
    "sequence": Kind(Severity.MAJOR, "timing"),
    "checksum": Kind(Severity.MAJOR, "integrity"),
    "counter": Kind(Severity.WARNING, "integrity"),
    "length": Kind(Severity.WARNING, "integrity"),
    "range": Kind(Severity.WARNING, "integrity"),
    "transport": Kind(Severity.WARNING, "integrity"),
    "alarm": Kind(Severity.WARNING, "alarms"),
    "overrun": Kind(Severity.MAJOR, "behaviour"),
    "contradiction": Kind(Severity.WARNING, "behaviour"),
    "requirement": Kind(Severity.MAJOR, "requirement"),
    "bus_error": Kind(Severity.MAJOR, "bus"),
    "loss": Kind(Severity.WARNING, "bus"),
    "no_data": Kind(Severity.MAJOR, "data"),
    "incomplete": Kind(Severity.MAJOR, "data"),
}


class Subject(NamedTuple):
    """What a finding or an event is about."""

    channel: str | None = None
    id: IdKey | None = None
    message: str | None = None
    device: str | None = None


@dataclass(frozen=True, slots=True)
class Finding:
    """Every repeat of one thing. The text tells of the worst."""

    kind: str
    severity: Severity
    subject: Subject
    signal: str | None
    text: str
    first: float
    last: float
    count: int = 1
    active: bool = False
    level: int | None = None  # an alarm's worst level, in the protocol's own terms
    spans: tuple[tuple[float, float], ...] = ()  # when an alarm was on
    messages: tuple[str, ...] = ()  # all that it is about, the subject's among them
    serial: str | None = None  # of the pack that raised an alarm

    @property
    def message(self) -> str | None:
        return self.subject.message

    @property
    def device(self) -> str | None:
        return self.subject.device

    @property
    def channel(self) -> str | None:
        return self.subject.channel

    @property
    def aspect(self) -> str:
        return KINDS[self.kind].aspect


@dataclass(frozen=True, slots=True)
class Event:
    kind: str
    time: float
    subject: Subject
    text: str
    severity: Severity | None = None
    signal: str | None = None
    readings: Mapping[str, float | str | None] | None = None
