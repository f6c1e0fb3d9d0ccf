"""Which findings fail a run. The verdict depends on nothing else."""

from collections.abc import Iterable
from dataclasses import dataclass

from canmon.protocol.alarm import Severity
from canmon.results.findings import Finding

_LACK_OF_EVIDENCE = ("no_data", "incomplete")


@dataclass(frozen=True)
class Policy:
    fail_on: Severity = Severity.WARNING
    ignore: tuple[str, ...] = ()  # each a kind, a message, or KIND:MESSAGE
    strict: bool = False

    def passes(self, findings: Iterable[Finding]) -> bool:
        return not any(self.fails(finding) for finding in findings)

    def fails(self, finding: Finding) -> bool:
        if self._ignores(finding):
            return False
        if finding.kind in _LACK_OF_EVIDENCE or (self.strict and finding.kind == "loss"):
            return True
        return finding.severity >= self.fail_on

    def ignores_on(self, kind: str, message: str) -> bool:
        return message in self.ignore or f"{kind}:{message}" in self.ignore

    def _ignores(self, finding: Finding) -> bool:
        if finding.kind in self.ignore:
            return True
        return bool(finding.messages) and all(self.ignores_on(finding.kind, name) for name in finding.messages)
