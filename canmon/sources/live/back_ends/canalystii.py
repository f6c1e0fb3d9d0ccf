"""CANalyst-II adapters, through libusb."""

from contextlib import suppress

import usb.util
from can.interfaces.canalystii import CANalystIIBus
from canalystii.device import TIMINGS  # type: ignore[import-untyped]

from canmon.sources.live.back_ends.base import Adapter


class Canalyst(Adapter):
    naps = True  # python-can's own short waits spin

    def _open(self) -> None:
        self._refuse_listen_only()
        self._refuse_fd()
        self._construct(CANalystIIBus, self.options.channel, bitrate=self._needed_rate(TIMINGS))

    def _shut_down(self) -> None:
        driver = self.bus.device
        with suppress(Exception):
            self.bus.shutdown()
        # Left to itself, the driver resets the device when it is collected, with a traceback if that has gone.
        device = vars(driver).pop("_dev")
        with suppress(OSError):
            device.reset()
        usb.util.dispose_resources(device)
