"""candleLight and other gs_usb adapters, through libusb."""

from contextlib import suppress
from typing import Any

import can
import usb.util
from can.interfaces.gs_usb import GsUsbBus
from gs_usb.gs_usb import GsUsb as Device

from canmon.errors import BusError
from canmon.frame import Frame
from canmon.python_can import frame_from_message
from canmon.sources.live.back_ends.base import Adapter

_OVERFLOW = 0x01  # in a frame's flags
_HARDWARE_TIMES = 0x10  # in the device's
_SHORTEST_WAIT = 0.001  # less is rounded to 0, which libusb takes as for ever
_PLACE_SETTINGS = {"index", "bus", "address"}


def _serial_number(device: Any) -> str | None:
    with suppress(ValueError, OSError):  # it has none, or is not ours to ask
        return str(device.serial_number or "") or None
    return None


class GsUsb(Adapter):
    read_seconds = 0.05

    def _open(self) -> None:
        self._refuse_listen_only(" On Linux, the kernel's driver has it, and offers the adapter as --channel can0.")
        self._refuse_fd()
        bitrate = self._needed_rate()
        self._construct(GsUsbBus, self._index(), bitrate=bitrate)
        device = self.bus.gs_usb
        self.identity = _serial_number(device)
        self._read_device, device.read = device.read, self._read_noting_overflow
        if not device.device_flags & _HARDWARE_TIMES:
            self._stamp_with_host_clock()

    def _index(self) -> int | str:
        channel = self.options.channel
        if _PLACE_SETTINGS & set(self.options.extra):
            return channel
        if not channel.isdecimal():
            raise BusError("A gs_usb channel is the adapter's number, such as 0 for the first.")
        if self.identity is None:
            return int(channel)
        serial_numbers = [_serial_number(device) for device in Device.scan()]
        if self.identity not in serial_numbers:
            raise BusError(f"The gs_usb adapter with the serial number {self.identity} is not plugged in.")
        return serial_numbers.index(self.identity)

    def _read_noting_overflow(self, frame: Any, timeout_ms: int) -> bool:
        received = bool(self._read_device(frame, timeout_ms))
        if received and frame.flags & _OVERFLOW:
            self._note_overrun("the adapter")
        return received

    def _receive(self, seconds: float) -> can.Message | None:
        # `recv` would try again with whatever time is left.
        message: can.Message | None = self.bus._recv_internal(max(seconds, _SHORTEST_WAIT))[0]
        return message

    def _frame(self, message: can.Message) -> Frame:
        frame = super()._frame(message)
        return frame_from_message(message, self.name) if message.is_error_frame else frame  # in SocketCAN's layout

    def _fetch(self, seconds: float) -> bool:
        drained = super()._fetch(seconds)
        if not self._entries:
            # Reading takes any USB error for a quiet bus. Asking a device that has gone raises.
            self.bus.gs_usb.device_info  # noqa: B018
        return drained

    def _shut_down(self) -> None:
        # With an index, python-can goes on the bus once more, with whichever adapter has that index by now.
        self.bus._index = None
        self.bus.shutdown()

    def _release(self) -> None:
        usb.util.dispose_resources(self.bus.gs_usb.gs_usb)
