"""Which cell or probe is an alarm about?"""

from collections.abc import Callable
from dataclasses import replace

from canmon.monitor.event_log import LoggedEvent
from canmon.monitor.state.alarms import RaisedAlarm
from canmon.monitor.state.device import DeviceState

_NEARBY_CYCLES = 1.5


class Place:
    """The position comes in another frame, before the alarm's or after it. The most extreme nearby is the one."""

    def __init__(self, device: DeviceState, raised: RaisedAlarm, role: str, on_arrival: Callable[[], None]) -> None:
        self._device = device
        self._raised = raised
        self._role = role
        self._on_arrival = on_arrival
        self._unworded: tuple[LoggedEvent, str, str] | None = None  # an event, and its text before and after the place
        quantities = device.profile.roles[role]
        names = {signal.message for quantity in quantities for signal in (quantity.signal, quantity.at) if signal}
        self._messages = [device.values.message(name) for name in sorted(names)]
        for message in self._messages:
            message.listen(self._take)

    @property
    def is_awaited(self) -> bool:
        return self._unworded is not None

    def word(self, logged: LoggedEvent, text: str, ending: str, time: float) -> None:
        """Now, and once more when the next position has come."""
        self._unworded = (logged, text, ending)
        self._look(time)
        self._reword()

    def confirm(self, time: float) -> None:
        """A frame still shows the alarm."""
        self._look(time)

    def _take(self, data: bytes, time: float) -> None:
        if self._unworded:
            if time - self._raised.last <= _NEARBY_CYCLES * max(message.period for message in self._messages):
                self._look(time, only_if_worse=True)
                self._reword()
            self._unworded = None
            self._on_arrival()

    def _look(self, time: float, only_if_worse: bool = False) -> None:
        raised, reading = self._raised, self._device.readings.reading(self._role, time)
        if reading is None or reading.value is None or reading.stale or self._position_is_stale(time):
            return
        extreme = -reading.value if self._role.endswith("_min") else reading.value
        if extreme > raised.extreme:
            raised.extreme, raised.worst_place, raised.place = extreme, reading.place, reading.place
        elif not only_if_worse:
            raised.place = reading.place

    def _position_is_stale(self, time: float) -> bool:
        values = self._device.values
        return any(values.is_stale(m.message.name, m.last, time) for m in self._messages if m.count)

    def _reword(self) -> None:
        if self._unworded and self._raised.place:
            logged, text, ending = self._unworded
            readings = dict(logged.event.readings or {})
            if self._raised.place == self._raised.worst_place:
                readings[self._role] = -self._raised.extreme if self._role.endswith("_min") else self._raised.extreme
            logged.event = replace(logged.event, text=f"{text}, {self._raised.place}{ending}", readings=readings)

    def stop(self) -> None:
        for message in self._messages:
            message.stop_listening(self._take)
