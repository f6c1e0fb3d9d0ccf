"""Vector adapters, through the XL Driver Library."""

from contextlib import suppress
from typing import Any

from can import BusABC
from can.interfaces.vector import VectorBus, VectorError, xldefine

from canmon import bus_errors
from canmon.frame import ERROR, Frame
from canmon.sources.live.back_ends.base import BATCH_FRAMES, UNKNOWN_MODE, Adapter, NoListenOnly

_TAGS, _FD_TAGS = xldefine.XL_EventTags, xldefine.XL_CANFD_RX_EventTags
_STATES = xldefine.XL_BusStatus
_FD_QUEUE_OVERFLOW = 0x100


class _CheckedBus(VectorBus):
    @property
    def has_init_access(self) -> bool:
        return bool(self.permission_mask & self.mask == self.mask)

    def set_filters(self, filters: Any = None) -> None:
        """The constructor's last step before it goes on the bus."""
        if self._listen_only and not self.has_init_access:  # python-can only logs a warning
            raise NoListenOnly(
                "Another program, such as CANoe, controls this Vector channel, so listen-only mode can't be set. "
                "Close that program."
            )
        if not self._listen_only and self.has_init_access:
            self._set_output_mode(self.mask, listen_only=False)
        super().set_filters(filters)


class _Driver:
    """Stands between python-can and the library, to see the overruns and the states that python-can drops."""

    def __init__(self, library: Any, adapter: "Vector") -> None:
        self._library = library
        self._adapter = adapter

    def __getattr__(self, name: str) -> Any:
        return getattr(self._library, name)

    def xlReceive(self, port: Any, count: Any, event: Any) -> None:
        for _ in range(BATCH_FRAMES):
            self._library.xlReceive(port, count, event)
            if self._adapter.sift(event):
                return

    def xlCanReceive(self, port: Any, event: Any) -> None:
        for _ in range(BATCH_FRAMES):
            self._library.xlCanReceive(port, event)
            if self._adapter.sift_fd(event):
                return


class Vector(Adapter):
    def _open(self) -> None:
        options = self.options
        fd = {"fd": True, "data_bitrate": options.data_bitrate} if options.data_bitrate else {}
        # Without init access python-can sets no rate, but refuses a channel that has another.
        self._construct(
            _CheckedBus, options.channel, bitrate=self._needed_rate(), listen_only=options.listen_only, **fd
        )
        self.bus.xldriver = _Driver(self.bus.xldriver, self)
        if not self.bus.has_init_access:
            self.mode = UNKNOWN_MODE

    def sift(self, event: Any) -> bool:
        """Whether the event is a frame."""
        is_frame = bool(event.tag == _TAGS.XL_RECEIVE_MSG)
        overran = is_frame and event.tagData.msg.flags & xldefine.XL_MessageFlags.XL_CAN_MSG_FLAG_OVERRUN
        if overran or event.flags & xldefine.XL_EventFlags.XL_EVENT_FLAG_OVERRUN:
            self._note_overrun()
        if event.tag == _TAGS.XL_CHIP_STATE:
            self._note_chip_state(event.tagData.chipState.busStatus)
        return is_frame

    def sift_fd(self, event: Any) -> bool:
        if event.flagsChip & _FD_QUEUE_OVERFLOW:
            self._note_overrun()
        if event.tag == _FD_TAGS.XL_CAN_EV_TAG_CHIP_STATE:
            self._note_chip_state(event.tagData.canChipState.busStatus)
        elif event.tag == _FD_TAGS.XL_CAN_EV_TAG_RX_ERROR:
            self._entries.append(Frame(None, self.name, bus_errors.BUS_ERROR, ERROR, bytes(8)))
        return event.tag in (_FD_TAGS.XL_CAN_EV_TAG_RX_OK, _FD_TAGS.XL_CAN_EV_TAG_TX_OK)

    def _note_chip_state(self, status: int) -> None:
        bits = (_STATES.XL_CHIPSTAT_BUSOFF, _STATES.XL_CHIPSTAT_ERROR_PASSIVE, _STATES.XL_CHIPSTAT_ERROR_WARNING)
        self._note_state(bus_errors.from_state(*(status & bit for bit in bits)))

    def _shut_down(self) -> None:
        """python-can's own gives up at the first step that fails, and keeps quiet about it."""
        bus = self.bus
        BusABC.shutdown(bus)
        library = bus.xldriver
        with suppress(VectorError, AttributeError):
            library.xlDeactivateChannel(bus.port_handle, bus.mask)
        with suppress(VectorError, AttributeError):
            library.xlClosePort(bus.port_handle)
        library.xlCloseDriver()
