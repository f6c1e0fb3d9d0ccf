"""A device's or a channel's findings, and the suspicions whose cause is not yet known."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from canmon import limits
from canmon.monitor.event_log import EventLog, LoggedEvent
from canmon.monitor.timers import Timer, Timers
from canmon.protocol.alarm import Severity
from canmon.results.findings import KINDS, Event, Finding, Subject

# Each cause, and the kinds that it stands in for.
EXPLAINS = {
    "second_sender": ("early", "late", "wrong_period", "counter", "contradiction", "swap"),
    "wrong_period": ("early", "late", "timeout", "missing"),
    "swap": ("counter",),
    "disorder": ("late", "counter"),
}
HOLD_SECONDS = 1.5  # the least that a suspicion waits for a cause to show
_HELD_PER_MESSAGE = 256
_ROOM_FOR_ALARMS = 10 * limits.FINDINGS_PER_DEVICE  # no other flood crowds them out, but DM1 has 16 million
_SETTLING_STEP = 0.1


class Key(NamedTuple):
    """Repeats with one key are one finding."""

    kind: str
    message: str | None
    signal: str | None = None
    serial: str | None = None


@dataclass(slots=True)
class Entry:
    """A finding while it still grows."""

    subject: Subject
    severity: Severity
    first: float
    last: float
    text: str = ""
    count: int = 0
    worst: tuple[Severity, float] | None = None
    level: int | None = None
    spans: list[tuple[float, float]] = field(default_factory=list)
    messages: dict[str, None] = field(default_factory=dict)


@dataclass(slots=True)
class Suspicion:
    """Becomes a repeat of its finding at `until`, unless a cause explains it first."""

    kind: str
    subject: Subject
    time: float
    text: str
    until: float
    size: float = 0.0
    signal: str | None = None
    announced: bool = False  # it has had its event, and views show it meanwhile
    unless: Callable[[], bool] | None = None  # asked when its time is up
    more: int = 0  # further repeats that it stands for
    last: float = -math.inf  # the time of the latest of those

    @property
    def key(self) -> Key:
        return Key(self.kind, self.subject.message, self.signal)


class Ledger:
    """What passes a limit is counted, never silently dropped."""

    def __init__(self, timers: Timers) -> None:
        self.entries: dict[Key, Entry] = {}
        self.active: set[Key] = set()  # what is still so
        self.excess: Counter[tuple[str, Severity, str | None]] = Counter()  # by kind, severity and message
        self.events = EventLog()
        self.notes: list[str] = []
        self._held: dict[str | None, list[Suspicion]] = {}
        self._explained_until: dict[str, float] = {}
        self._timers = timers
        self._settling: dict[str | None, Timer] = {}

    def record(
        self,
        kind: str,
        subject: Subject,
        time: float,
        text: str,
        signal: str | None = None,
        *,
        size: float = 0.0,
        severity: Severity | None = None,
        serial: str | None = None,
    ) -> Entry:
        """Count one more. The finding keeps the text of the most severe repeat, and of those the largest."""
        key, severity = Key(kind, subject.message, signal, serial), severity or KINDS[kind].severity
        entry = self.entries.get(key)
        if entry is None:
            entry = Entry(subject, severity, time, time)
            room = _ROOM_FOR_ALARMS if kind == "alarm" else limits.FINDINGS_PER_DEVICE
            if serial is not None:  # so that a week of packs leaves room for other findings
                room = limits.PACKS_PER_DEVICE
            if len(self.entries) < room:
                self.entries[key] = entry
            else:
                self.excess[kind, severity, subject.message] += 1
        entry.count += 1
        entry.first, entry.last = min(entry.first, time), max(entry.last, time)
        if entry.worst is None or (severity, size) > entry.worst:
            entry.worst, entry.severity, entry.text = (severity, size), severity, text
        return entry

    def report(
        self,
        kind: str,
        subject: Subject,
        time: float,
        text: str,
        signal: str | None = None,
        *,
        size: float = 0.0,
        severity: Severity | None = None,
    ) -> Entry:
        """Record it, with an event for its first time only, so that a flood leaves room for other events."""
        entry = self.record(kind, subject, time, text, signal, size=size, severity=severity)
        if entry.count == 1 and Key(kind, subject.message, signal) in self.entries:
            self.announce(kind, subject, time, text, entry.severity, signal)
        return entry

    def announce(
        self,
        kind: str,
        subject: Subject,
        time: float,
        text: str,
        severity: Severity | None = None,
        signal: str | None = None,
    ) -> LoggedEvent:
        named = f"{subject.message}: {text}" if subject.message else text
        return self.events.add(Event(kind, time, subject, named, severity, signal))

    def hold(self, suspicion: Suspicion) -> None:
        if self.is_explained(suspicion.kind, suspicion.time):
            return
        message = suspicion.subject.message
        held = self._held.setdefault(message, [])
        held.append(suspicion)
        if len(held) > _HELD_PER_MESSAGE:
            self._confirm(held.pop(0))
        if message not in self._settling:
            self._settling[message] = Timer(self._timers, partial(self._settle, message))
        self._settling[message].set(suspicion.until)

    def held(self, message: str | None) -> list[Suspicion]:
        """Oldest first."""
        return self._held.get(message, [])

    def explain(self, cause: str, fits: Callable[[Suspicion], bool], message: str | None = None) -> list[Suspicion]:
        """Take the suspicions that the cause stands in for: of one message, or of all."""
        explained: list[Suspicion] = []
        for held in [self.held(message)] if message else self._held.values():
            others: list[Suspicion] = []
            for suspicion in held:
                (explained if suspicion.kind in EXPLAINS[cause] and fits(suspicion) else others).append(suspicion)
            held[:] = others
        return explained

    def explain_until(self, cause: str, time: float) -> None:
        """For a cause that lasts."""
        self._explained_until.update(dict.fromkeys(EXPLAINS[cause], time))

    def is_explained(self, kind: str, time: float) -> bool:
        return time <= self._explained_until.get(kind, -math.inf)

    def _settle(self, message: str | None, now: float) -> None:
        self._confirm_if(message, lambda suspicion: suspicion.until <= now)
        if held := self.held(message):
            self._settling[message].set(max(min(suspicion.until for suspicion in held), now + _SETTLING_STEP))

    def _confirm_if(self, message: str | None, is_due: Callable[[Suspicion], bool]) -> None:
        held = self._held.pop(message, [])
        for suspicion in filter(is_due, held):
            self._confirm(suspicion)
        if waiting := [suspicion for suspicion in held if not is_due(suspicion)]:
            self._held[message] = waiting

    def _confirm(self, suspicion: Suspicion) -> None:
        if suspicion.unless and suspicion.unless():
            return
        add = self.record if suspicion.announced else self.report
        entry = add(
            suspicion.kind, suspicion.subject, suspicion.time, suspicion.text, suspicion.signal, size=suspicion.size
        )
        entry.count += suspicion.more
        entry.last = max(entry.last, suspicion.last)

    def close(self, final: bool) -> None:
        """At the end of a run no cause is still to come. Before it, only what has been announced is shown."""
        for message in list(self._held):
            self._confirm_if(message, lambda suspicion: final or suspicion.announced)

    def draft(self) -> "Ledger":
        """A copy for a snapshot to close, with a log of its own for the events that closing adds."""
        draft = copy(self)
        draft.entries = {
            key: replace(entry, spans=list(entry.spans), messages=dict(entry.messages))
            for key, entry in self.entries.items()
        }
        draft.active, draft.excess, draft.notes = set(self.active), self.excess.copy(), list(self.notes)
        draft.events = EventLog()
        draft._held = {message: list(held) for message, held in self._held.items()}
        draft._timers, draft._settling = Timers(), {}
        return draft

    def findings(self) -> Iterable[Finding]:
        for key, entry in self.entries.items():
            yield Finding(
                kind=key.kind,
                severity=entry.severity,
                subject=entry.subject,
                signal=key.signal,
                text=entry.text,
                first=entry.first,
                last=entry.last,
                count=entry.count,
                active=key in self.active,
                level=entry.level,
                spans=tuple(entry.spans),
                messages=tuple(entry.messages) or ((key.message,) if key.message else ()),
                serial=key.serial,
            )

    def forget_past(self) -> None:
        self.entries = {key: entry for key, entry in self.entries.items() if key in self.active}
        for entry in self.entries.values():
            entry.count = 1
        self._held.clear()
        self.excess.clear()
