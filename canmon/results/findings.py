"""Findings and events, and the bounded ledger that keeps them."""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from canmon import limits
from canmon.protocol.alarm import Severity
from canmon.protocol.profile import IdKey

TIMING_KINDS = ("late", "early", "wrong_period", "timeout", "missing")
INTEGRITY_KINDS = ("checksum", "counter", "length", "range")
BUS_KINDS = ("bus_error", "loss", "no_data")
KINDS = (*TIMING_KINDS, *INTEGRITY_KINDS, "alarm", *BUS_KINDS)
_MAJOR_KINDS = ("wrong_period", "timeout", "missing", "checksum", "bus_error", "no_data")


def severity_of(kind: str) -> Severity:
    return Severity.MAJOR if kind in _MAJOR_KINDS else Severity.WARNING


class Subject(NamedTuple):
    """What a finding or an event is about."""

    channel: str | None = None
    id: IdKey | None = None
    message: str | None = None
    device: str | None = None


@dataclass(slots=True)
class Finding:
    """Every repeat of one thing."""

    kind: str
    severity: Severity
    subject: Subject
    signal: str | None
    text: str
    first: float
    last: float
    count: int = 0
    active: bool = False
    level: int | None = None  # an alarm's worst level, in the protocol's own terms
    spans: list[tuple[float, float]] = field(default_factory=list)  # when an alarm was on


@dataclass(slots=True)
class Event:
    kind: str
    time: float
    subject: Subject
    text: str
    severity: Severity | None = None
    signal: str | None = None
    readings: Mapping[str, float | str | None] | None = None


class Ledger:
    """One device's, or one channel's. What passes a limit is counted, never silently dropped."""

    def __init__(self) -> None:
        self.findings: dict[tuple[str, IdKey | None, str | None], Finding] = {}
        self.excess: Counter[tuple[str, str | None]] = Counter()  # by kind and message
        self.events: deque[Event] = deque(maxlen=limits.EVENTS_PER_DEVICE)
        self.event_total = 0
        self._events_taken = 0

    def record(self, kind: str, subject: Subject, time: float, text: str, signal: str | None = None) -> Finding:
        """Count one more. The text stays that of the first time, unless the caller changes it."""
        finding = self.findings.get((kind, subject.id, signal))
        if finding is None:
            finding = Finding(kind, severity_of(kind), subject, signal, text, time, time)
            if len(self.findings) < limits.FINDINGS_PER_DEVICE or kind == "alarm":
                self.findings[kind, subject.id, signal] = finding
            else:
                self.excess[kind, subject.message] += 1
        finding.count += 1
        finding.last = time
        return finding

    def report(self, kind: str, subject: Subject, time: float, text: str, signal: str | None = None) -> Finding:
        """Record it, with an event for its first time only, so that a flood leaves room for other news."""
        finding = self.record(kind, subject, time, text, signal)
        if finding.count == 1 and (kind, subject.id, signal) in self.findings:
            named = f"{subject.message}: {text}" if subject.message else text
            self.log(Event(kind, time, subject, named, finding.severity, signal))
        return finding

    def retract(self, finding: Finding, earlier_last: float) -> None:
        """Take back the latest repeat, which has turned out to have another explanation."""
        finding.count -= 1
        finding.last = earlier_last
        key = (finding.kind, finding.subject.id, finding.signal)
        if finding.count <= 0 and self.findings.get(key) is finding:
            del self.findings[key]

    def last_time(self, kind: str, subject: Subject, signal: str | None = None) -> float:
        finding = self.findings.get((kind, subject.id, signal))
        return finding.last if finding else 0.0

    def log(self, event: Event) -> Event:
        self.events.append(event)
        self.event_total += 1
        return event

    def take_new_events(self) -> tuple[list[Event], int]:
        """The events since the last call, and how many more were pushed out before it."""
        new, self._events_taken = self.event_total - self._events_taken, self.event_total
        return list(islice(reversed(self.events), new))[::-1], max(0, new - len(self.events))

    def forget_past(self) -> None:
        self.findings = {key: finding for key, finding in self.findings.items() if finding.active}
        for finding in self.findings.values():
            finding.count = 1
        self.excess.clear()
