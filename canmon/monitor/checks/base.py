"""The one seam for checks."""

from canmon.monitor.ledger import Ledger
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.observer import Observer
from canmon.monitor.timers import Timer


class Check(Observer):
    """Asks one question of one device. It is told what happens, reads the device's state, and adds findings."""

    def __init__(self, device: DeviceState) -> None:
        self.device = device
        self.ledger = device.ledger
        self.timer = Timer(device.timers, self.on_time)

    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return True

    def on_time(self, now: float) -> None:
        """The moment given to `self.timer.set` has come. Don't keep setting it while the device is silent."""

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        """Add what is still open to that ledger, which may be a snapshot's draft. Change nothing else."""

    def reset_statistics(self, now: float) -> None:
        """The user wants to forget what is past."""
