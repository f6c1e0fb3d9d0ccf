"""How severities look."""

from canmon.protocol.alarm import Severity
from canmon.views.terminal.layout import Span

# Each sets its own background or none, so as to be legible on light terminals. Reverse outlives NO_COLOR.
SEVERITY_STYLES = {
    Severity.CRITICAL: "bold reverse red",
    Severity.MAJOR: "bold red",
    Severity.WARNING: "black on yellow",
}


def severity_tag(severity: Severity) -> Span:
    return severity.name, SEVERITY_STYLES[severity]
