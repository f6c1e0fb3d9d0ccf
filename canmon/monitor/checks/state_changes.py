"""What has the device switched? These are events, and never findings."""

from functools import partial

from canmon.monitor.checks.base import Check
from canmon.monitor.state.device import DeviceState
from canmon.protocol.signal import Signal
from canmon.results.findings import Event


class StateChangeCheck(Check):
    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        self._states: dict[Signal, int] = {}
        for signal, text in device.profile.events.items():
            device.values.message(signal.message).watch(signal, partial(self._take, signal, text))

    def _take(self, signal: Signal, text: str, raw: int, time: float) -> bool:
        """While the value doesn't count, it asks for every frame."""
        if not self.device.values.is_valid(signal):
            return True
        before, self._states[signal] = self._states.get(signal, raw), raw
        if before != raw:
            change = f"{text}: {signal.describe(before)} -> {signal.describe(raw)}"
            subject = self.device.values.message(signal.message).subject
            self.ledger.events.add(Event("state", time, subject, change, None, signal.name))
        return False
