"""What the user may change about how frames are judged."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from canmon.protocol.message import Message
from canmon.protocol.tolerances import DEFAULT_TOLERANCE_PERCENT


@dataclass(frozen=True)
class Settings:
    tolerance_percent: float = DEFAULT_TOLERANCE_PERCENT
    cycles_ms: Mapping[str, float] = field(default_factory=dict)
    invert_current: bool = False
    allow_sleep: bool = False
    require: tuple[str, ...] = ()  # the user's own limits, as typed
    keep_trends: bool = False  # the last minutes, for the screen
    keep_history: bool = False  # the whole run, thinned, for the report

    def cycle(self, message: Message) -> float | None:
        cycle_ms = self.cycles_ms.get(message.name, message.cycle_ms)
        return cycle_ms / 1000 if cycle_ms else None
