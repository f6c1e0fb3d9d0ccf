"""A run's outcome."""

from dataclasses import dataclass
from functools import cached_property

from canmon.results.cases import Case, Cases
from canmon.results.documents import Document, report_document
from canmon.results.snapshot import Snapshot
from canmon.results.verdict import Policy
from canmon.text import plural


@dataclass(frozen=True)
class Report:
    snapshot: Snapshot
    policy: Policy
    source: str

    @cached_property
    def cases(self) -> list[Case]:
        return Cases(self.snapshot, self.policy).cases

    @property
    def passed(self) -> bool:
        return not any(case.failures for case in self.cases)

    def to_dict(self) -> Document:
        return report_document(self.snapshot, self.policy, self.cases, self.passed, self.source)

    @property
    def tally(self) -> str:
        failed = sum(bool(case.failures) for case in self.cases)
        skipped = sum(case.skipped for case in self.cases)
        passed = len(self.cases) - failed - skipped
        findings = plural(len(self.snapshot.findings), "finding")
        return f"{findings}; {plural(failed, 'check')} failed, {passed} passed, {skipped} skipped"
