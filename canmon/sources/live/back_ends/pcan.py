"""PEAK adapters, through PCAN-Basic."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import can
from can.interfaces.pcan import basic

from canmon import bus_errors
from canmon.errors import BusError, nearest_hint
from canmon.frame import ERROR, Frame, Notice, NoticeKind
from canmon.sources.live.back_ends.base import Adapter
from canmon.sources.live.options import BusOptions

_OK, _QUEUE_EMPTY = 0, 0x20
_BUS_STATES = 0x4001C
_STATUS_MESSAGE = 0x80
_ERROR_FRAME_DETAILS = {1: 0x01, 2: 0x02, 4: 0x04}  # bit, form and stuff errors
_IN_ACKNOWLEDGE_SLOT = 0x19


class Pcan(Adapter):
    def __init__(self, options: BusOptions) -> None:
        super().__init__(replace(options, channel=options.channel.upper()))
        self.name = options.name
        bus: Any = self.bus
        library = bus.m_objPCANBasic
        # python-can asks for the mode, but ignores the answer.
        if options.listen_only and library.SetValue(bus.m_PcanHandle, basic.PCAN_LISTEN_ONLY, basic.PCAN_PARAMETER_ON):
            self.close()
            raise BusError(f"The driver refused listen-only mode on {self.name}. Leave out --listen-only.")
        library.Read, library.ReadFD = partial(self._sift, library.Read), partial(self._sift, library.ReadFD)
        self._state: tuple[int, bytes] | None = None

    def _arguments(self) -> dict[str, Any]:
        if self.options.channel not in basic.PCAN_CHANNEL_NAMES:
            hint = nearest_hint(self.options.channel, basic.PCAN_CHANNEL_NAMES)
            raise BusError(f"PCAN has no channel named {self.options.channel}. {hint}")
        if self.bitrate is None:
            basic.PCANBasic()  # type: ignore[no-untyped-call]  # a missing driver is the first thing to say
        state = can.BusState.PASSIVE if self.options.listen_only else can.BusState.ACTIVE
        return {"state": state, **self._rate_arguments(basic.PCAN_BITRATES)}

    def _explain(self, error: Exception) -> str:
        if isinstance(error, OSError):
            return (
                f"The PCAN driver is missing ({str(error).rstrip('.')}). Install PEAK's driver with PCAN-Basic. "
                "On Linux, the kernel's own driver offers the adapter as --channel can0."
            )
        return (
            f"Can't open {self.options.channel}: {str(error).rstrip('.')}. Check that it is plugged in and that "
            "no other program holds it. `canmon interfaces` lists what is attached."
        )

    def _sift(self, read: Callable[[Any], tuple[int, Any, Any]], handle: Any) -> tuple[int, Any, Any]:
        """Takes out overruns, which python-can raises, and status messages, which it passes on as data frames."""
        overran = False
        while True:
            result, message, stamp = read(handle)
            status = int(getattr(result, "value", result))
            is_status_message = status == _OK and message.MSGTYPE & _STATUS_MESSAGE
            if is_status_message:
                status = int.from_bytes(bytes(message.DATA[:4]), "big")
            elif status in (_OK, _QUEUE_EMPTY) or status & ~(_BUS_STATES | bus_errors.PCAN_OVERRUN | _QUEUE_EMPTY):
                return result, message, stamp
            self._note_state(status)
            if status & bus_errors.PCAN_OVERRUN and not overran:
                overran = True
                self._entries.append(Notice(NoticeKind.LOSS, text="the driver"))
            elif not is_status_message:
                time.sleep(0.001)  # the driver may say the same for as long as the state lasts
                return _QUEUE_EMPTY, message, stamp

    def _note_state(self, status: int) -> None:
        state = bus_errors.from_pcan_status(status)
        if state and state != self._state:
            self._entries.append(Frame(None, self.name, state[0], ERROR, state[1]))
        self._state = state

    def _frame(self, message: can.Message) -> Frame:
        frame = super()._frame(message)
        if not message.is_error_frame:
            return frame
        if message.data[1:2] == bytes([_IN_ACKNOWLEDGE_SLOT]):
            return frame._replace(id=bus_errors.NO_ACKNOWLEDGEMENT, data=bytes(8))
        detail = _ERROR_FRAME_DETAILS.get(message.arbitration_id, 0)
        return frame._replace(id=bus_errors.PROTOCOL, data=bytes([0, 0, detail, 0, 0, 0, 0, 0]))
