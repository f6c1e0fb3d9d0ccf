"""An alarm, from the frame that raised it to the one that cleared it."""

import math
from dataclasses import dataclass, field

from canmon.monitor.event_log import LoggedEvent
from canmon.monitor.state.message import MessageState
from canmon.protocol.alarm import Alarm, Severity


@dataclass(eq=False, slots=True)
class RaisedAlarm:
    alarm: Alarm
    message: MessageState
    since: float
    last: float  # the latest frame that showed it
    raw: int
    severity: Severity
    text: str
    worst: tuple[Severity, int, str]  # severity, raw value and text
    place: str = ""
    worst_place: str = ""
    extreme: float = -math.inf  # the value at the worst place, signed so that more is worse
    serial: str | None = None
    is_attributed: bool = False  # whether it is known which pack raised it
    events: list[LoggedEvent] = field(default_factory=list)  # that wait for the serial number

    @property
    def placed_text(self) -> str:
        return f"{self.text}, {self.place}" if self.place else self.text
