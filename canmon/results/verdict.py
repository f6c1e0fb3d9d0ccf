"""Which findings fail a run."""

from dataclasses import dataclass

from canmon.protocol.alarm import Severity
from canmon.results.findings import Finding


@dataclass(frozen=True)
class Policy:
    fail_on: Severity = Severity.WARNING
    ignore: tuple[str, ...] = ()  # each a kind, a message, or KIND:MESSAGE
    strict: bool = False

    def fails(self, finding: Finding) -> bool:
        if finding.kind in self.ignore or finding.subject.message in self.ignore:
            return False
        return finding.severity >= self.fail_on or finding.kind == "no_data"  # an empty bus never passes by accident
