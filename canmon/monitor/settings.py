"""What the user may change about how frames are judged, and the rules that stay."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from canmon.protocol.message import Message

DEFAULT_TOLERANCE_PERCENT = 20.0  # a healthy truck already reaches 12 %
MIN_TOLERANCE = 0.005
TIMEOUT_CYCLES = 5
MIN_TIMEOUT = 0.5


def timeout_for(cycle: float) -> float:
    return max(TIMEOUT_CYCLES * cycle, MIN_TIMEOUT)


@dataclass(frozen=True)
class Settings:
    tolerance_percent: float = DEFAULT_TOLERANCE_PERCENT
    cycles_ms: Mapping[str, float] = field(default_factory=dict)
    invert_current: bool = False
    keep_trends: bool = False  # the last minutes, for the screen
    keep_history: bool = False  # the whole run, thinned, for the report

    def cycle(self, message: Message) -> float | None:
        cycle_ms = self.cycles_ms.get(message.name, message.cycle_ms)
        return cycle_ms / 1000 if cycle_ms else None
