"""The back ends that canmon knows from python-can's source alone, and those that other packages add."""

import inspect
from typing import Any

import can
from can.interfaces import BACKENDS

from canmon.frame import Frame
from canmon.sources.live.back_ends.base import UNKNOWN_MODE, Adapter

_BRIDGES = ("serial", "socketcand")  # whatever is at the far end has joined the bus, with its own rate and mode
_WITHOUT_RATE = (*_BRIDGES, "udp_multicast")
_WITHOUT_TIMES = ("iscan", "neousys", "robotell", "seeedstudio", "usb2can")  # usb2can's are not in seconds
_DATA_RATE_ARGUMENTS = {
    "etas": "data_bitrate",
    "ixxat": "data_bitrate",
    "neovi": "data_bitrate",
    "nixnet": "fd_bitrate",
}
_MODE_SETTINGS = {"operation_mode", "monitor", "flags"}  # of seeedstudio, cantact and usb2can


class Other(Adapter):
    def _open(self) -> None:
        options = self.options
        if options.interface in _WITHOUT_RATE:
            self.bitrate, self.sets_rate = None, False
        if options.interface in _BRIDGES or _MODE_SETTINGS & set(options.extra):
            self.mode = UNKNOWN_MODE
        arguments = self._mode_arguments()
        if self.sets_rate:
            arguments |= {"bitrate": self._needed_rate(), **self._fd_arguments()}
        self._construct(self._back_end(), options.channel, **arguments)
        if options.interface in _WITHOUT_TIMES:
            self._stamp_with_host_clock()

    def _is_plug_in_that_takes(self, argument: str) -> bool:
        """Back ends accept any argument, and ignore those that they don't name."""
        is_built_in = BACKENDS[self.options.interface][0].startswith("can.interfaces.")
        return not is_built_in and argument in inspect.signature(self._back_end()).parameters

    def _mode_arguments(self) -> dict[str, Any]:
        if self.options.listen_only and self._is_plug_in_that_takes("listen_only"):
            self.mode = "silence unconfirmed"
            return {"listen_only": True}
        self._refuse_listen_only()
        return {}

    def _fd_arguments(self) -> dict[str, Any]:
        rate, argument = self.options.data_bitrate, _DATA_RATE_ARGUMENTS.get(self.options.interface)
        if rate and (argument or self._is_plug_in_that_takes("data_bitrate")):
            return {"fd": True, argument or "data_bitrate": rate}
        self._refuse_fd()
        return {}

    def _frame(self, message: can.Message) -> Frame:
        if not message.timestamp and not self._stamps_itself:
            self._stamp_with_host_clock()
        return super()._frame(message)
