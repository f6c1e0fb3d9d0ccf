"""PEAK adapters, through PCAN-Basic."""

from collections.abc import Callable
from functools import partial
from typing import Any

import can
from can.interfaces.pcan import PcanBus, basic

from canmon import bus_errors
from canmon.errors import BusError, nearest_hint
from canmon.frame import Frame
from canmon.sources.live.back_ends.base import Adapter, NoListenOnly

_OK, _QUEUE_EMPTY = 0, 0x20
_INVALID_FRAME = 0x20000
_MOST_STATUS_READS = 1000  # a driver may give the same state for as long as it lasts
_BUS_STATES = 0x4001C
_STATUS_MESSAGE = 0x80
_ERROR_FRAME_DETAILS = {1: 0x01, 2: 0x02, 4: 0x04}  # bit, form and stuff errors
_IN_ACKNOWLEDGE_SLOT = 0x19


class _CheckedBus(PcanBus):
    _state: can.BusState

    @property
    def state(self) -> can.BusState:
        return self._state

    @state.setter
    def state(self, state: can.BusState) -> None:
        """The constructor sets this before it goes on the bus. python-can's own ignores the driver's answer."""
        self._state = state
        value = basic.PCAN_PARAMETER_ON if state is can.BusState.PASSIVE else basic.PCAN_PARAMETER_OFF
        library: Any = self.m_objPCANBasic
        if library.SetValue(self.m_PcanHandle, basic.PCAN_LISTEN_ONLY, value) and state is can.BusState.PASSIVE:
            raise NoListenOnly(f"The driver refused listen-only mode on {self.channel_info}. Is it plugged in?")


class Pcan(Adapter):
    naps = True

    def _open(self) -> None:
        channel = self.options.channel.upper()
        if channel not in basic.PCAN_CHANNEL_NAMES:
            raise BusError(f"PCAN has no channel named {channel}. {nearest_hint(channel, basic.PCAN_CHANNEL_NAMES)}")
        if self.bitrate is None:
            basic.PCANBasic()  # type: ignore[no-untyped-call]  # a missing driver is the first thing to say
        state = can.BusState.PASSIVE if self.options.listen_only else can.BusState.ACTIVE
        self._construct(_CheckedBus, channel, state=state, **self._rate_arguments(basic.PCAN_BITRATES))
        self.bus.state = state  # once more, now that the driver has the device to ask
        library = self.bus.m_objPCANBasic
        library.Read, library.ReadFD = partial(self._sift, library.Read), partial(self._sift, library.ReadFD)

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
        """Reads on to a frame or to the queue's end, past the overruns and states that python-can mishandles."""
        overran = False
        for _ in range(_MOST_STATUS_READS):
            result, message, stamp = read(handle)
            status = int(getattr(result, "value", result))
            if status == _OK and message.MSGTYPE & _STATUS_MESSAGE:
                status = int.from_bytes(bytes(message.DATA[:4]), "big")
            elif status == _INVALID_FRAME:  # its error frame follows
                continue
            elif status in (_OK, _QUEUE_EMPTY) or status & ~(_BUS_STATES | bus_errors.PCAN_OVERRUN | _QUEUE_EMPTY):
                return result, message, stamp
            self._note_state(bus_errors.from_pcan_status(status))
            if status & bus_errors.PCAN_OVERRUN and not overran:
                overran = True
                self._note_overrun()
            if status & _QUEUE_EMPTY:
                break
        return _QUEUE_EMPTY, message, stamp

    def _frame(self, message: can.Message) -> Frame:
        frame = super()._frame(message)
        if not message.is_error_frame:
            return frame
        if message.data[1:2] == bytes([_IN_ACKNOWLEDGE_SLOT]):
            return frame._replace(id=bus_errors.NO_ACKNOWLEDGEMENT, data=bytes(8))
        detail = _ERROR_FRAME_DETAILS.get(message.arbitration_id, 0)
        return frame._replace(id=bus_errors.PROTOCOL, data=bytes([0, 0, detail, 0, 0, 0, 0, 0]))
