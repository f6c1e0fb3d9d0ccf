"""A run's outcome."""

from dataclasses import dataclass, replace
from functools import cached_property

from canmon.protocol.alarm import Severity
from canmon.results import wording
from canmon.results.cases import Case, cases_of
from canmon.results.documents import Document, report_document
from canmon.results.findings import Event, Finding
from canmon.results.health import Pack
from canmon.results.session import Session, worth_telling
from canmon.results.snapshot import Device, Snapshot
from canmon.results.verdict import Policy
from canmon.text import plural, printable

_TOLERATED_ALARMS_NAMED = 3


@dataclass(frozen=True, repr=False)
class Report:
    """The verdict on a run, with its findings, devices and events."""

    snapshot: Snapshot
    policy: Policy
    source: str

    def __post_init__(self) -> None:
        if self.policy.strict and (unread := self.snapshot.unread):
            strictly = replace(self.snapshot, findings=[*self.snapshot.findings, unread], unread=None)
            object.__setattr__(self, "snapshot", strictly)

    @property
    def passed(self) -> bool:
        return self.policy.passes(self.findings)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Worst first, the tolerated ones too."""
        return tuple(self.snapshot.findings)

    @property
    def devices(self) -> tuple[Device, ...]:
        return tuple(self.snapshot.devices)

    @property
    def packs(self) -> tuple[Pack, ...]:
        """A row for each serial number, in the order of their first coming."""
        return tuple(self.snapshot.packs)

    @property
    def events(self) -> tuple[Event, ...]:
        """Oldest first."""
        return tuple(self.snapshot.events)

    @property
    def sessions(self) -> tuple[Session, ...]:
        """Charging sessions, oldest first."""
        return tuple(self.snapshot.sessions)

    @cached_property
    def cases(self) -> list[Case]:
        return cases_of(self.snapshot, self.policy)

    def to_dict(self) -> Document:
        """What `canmon check --format json` prints."""
        return report_document(self.snapshot, self.policy, self.cases, self.source, self.warning)

    @property
    def tally(self) -> str:
        failed = sum(bool(case.failures) for case in self.cases)
        skipped = sum(case.skipped for case in self.cases)
        passed = len(self.cases) - failed - skipped
        findings = plural(len(self.findings), "finding")
        return f"{findings}; {plural(failed, 'check')} failed, {passed} passed, {skipped} skipped"

    @property
    def warning(self) -> str:
        """What nobody should sign a pass without knowing."""
        alarms = [f.text for f in self.findings if f.kind == "alarm" and f.severity is Severity.CRITICAL]
        if not alarms or not self.passed:
            return ""
        named = "; ".join(alarms[:_TOLERATED_ALARMS_NAMED]) + ("; ..." if len(alarms) > _TOLERATED_ALARMS_NAMED else "")
        return f"{plural(len(alarms), 'critical alarm')} tolerated: {named}"

    def __str__(self) -> str:
        lines = ["  ".join(filter(None, ["PASS" if self.passed else "FAIL", self.warning, self.tally]))]
        for finding in self.findings:
            about = " ".join(filter(None, [wording.whose(finding.subject, self.snapshot), finding.message]))
            heading = f"{finding.severity.name} {finding.kind} {about}".strip()
            tolerated = "" if self.policy.fails(finding) else " [tolerated]"
            lines.append(f"{heading}: {wording.finding_detail(finding)}{tolerated}")
        lines += [f"Session {session.outcome}: {session.sentence}" for session in worth_telling(self.sessions).values()]
        lines += [f"Note: {note}" for note in wording.caveats(self.snapshot)]
        return "\n".join(map(printable, lines))

    def __repr__(self) -> str:
        """pytest shows this for `assert report.passed, report`."""
        return str(self)
