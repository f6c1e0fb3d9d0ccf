"""Is it still the same pack? A swap is an event, and never a finding."""

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import HOLD_SECONDS, Ledger
from canmon.monitor.state.device import DeviceState


class SwapCheck(Check):
    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return device.serial is not None and device.is_always_on

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        self._announced: str | None = None
        self._latest: tuple[str, float] | None = None

    def on_serial(self, serial: str, time: float) -> None:
        if self._latest is None or self._latest[0] != serial:
            self._announced = self._announced or serial
            self._latest = (serial, time)
            self.timer.set(time + HOLD_SECONDS)  # it may be a second pack beside the first

    def on_time(self, now: float) -> None:
        if self._announce(self.ledger) and self._latest:
            self._announced = self._latest[0]

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        if final:
            self._announce(ledger)

    def _announce(self, ledger: Ledger) -> bool:
        if self._latest is None:
            return False
        serial, time = self._latest
        if serial == self._announced or ledger.is_explained("swap", time):
            return False
        ledger.announce("swap", self.device.subject, time, f"Pack swapped: {self._announced} -> {serial}")
        return True
