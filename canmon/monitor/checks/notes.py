"""Is there a doubt about the readings that the user should hear of? These are notes, and never findings."""

from functools import partial

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import Ledger
from canmon.monitor.state.device import DeviceState
from canmon.protocol.conditions import Condition

_LEAST_CURRENT = 1.0  # amperes; near zero, the state and the sign may well differ
_IN_A_ROW = 3  # they come in different frames, so one turns a moment before the other


class ProfileNotesCheck(Check):
    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return bool(device.profile.notes)

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        for text, condition in device.profile.notes.items():
            for signal in condition.signals:
                device.values.message(signal.message).watch(signal, partial(self._take, text, condition))

    def _take(self, text: str, condition: Condition, raw: int, time: float) -> None:
        if text not in self.ledger.notes and condition.holds(self.device.values.raw):
            self.ledger.notes.append(text)


class CurrentSignCheck(Check):
    """Some firmware gives the current the other sign. That shows against the state that the device reports."""

    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        profile = device.profile
        return "current" in profile.roles and bool(profile.charging or profile.discharging)

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        self._agreed = self._contradicted = self._in_a_row = 0
        self._was_persistent = False
        conditions = filter(None, (device.profile.charging, device.profile.discharging))
        for name in {name for condition in conditions for name in condition.messages}:
            device.values.message(name).listen(self._compare)

    def _compare(self, data: bytes, time: float) -> None:
        profile, reading = self.device.profile, self.device.readings.fresh("current", time)
        current = reading.value if reading and reading.value else 0
        stated = [
            sign
            for sign, condition in ((-1, profile.charging), (1, profile.discharging))
            if condition and condition.holds(self.device.values.raw)
        ]
        if len(stated) != 1 or abs(current) < _LEAST_CURRENT:
            return
        if current * stated[0] > 0:
            self._agreed += 1
            self._in_a_row = 0
        else:
            self._contradicted += 1
            self._in_a_row += 1
            self._was_persistent |= self._in_a_row >= _IN_A_ROW

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        if self._contradicted > self._agreed and (self._was_persistent or (final and not self._agreed)):
            advice = "leave out" if self.device.settings.invert_current else "give"
            ledger.notes.append(
                f"The sign of {self.device.subject.device}'s current contradicts the state that it reports. "
                f"Some firmware has the other sign: {advice} --invert-current."
            )
