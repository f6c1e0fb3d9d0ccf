"""What an alarm signal's values mean."""

from dataclasses import dataclass
from enum import IntEnum

from canmon.protocol.signal import Signal


class Severity(IntEnum):
    WARNING = 1
    MAJOR = 2
    CRITICAL = 3

    @property
    def word(self) -> str:
        return self.name.lower()


SEVERITIES = {severity.word: severity for severity in Severity}


@dataclass(eq=False, frozen=True)
class Alarm:
    signal: Signal
    text: str
    severities: dict[int, Severity]
    any_nonzero: Severity | None = None
    graded: bool = False  # the value is a level that the protocol defines
    at: str | None = None  # the summary role whose position says where
    overall: bool = False  # it repeats the device's worst alarm

    def severity(self, raw: int) -> Severity | None:
        if raw in self.signal.invalid:
            return None
        return self.severities.get(raw, self.any_nonzero if raw else None)

    def describe(self, raw: int) -> str:
        label = self.signal.labels.get(raw)
        # A state such as "lock fault" says more than the signal's name; a bare "active" does not.
        if label and not self.graded and self.signal.length > 1 and label.lower() != "active":
            return f"{self.text}: {label}"
        return self.text
