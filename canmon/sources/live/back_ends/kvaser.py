"""Kvaser adapters, through CANlib."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from can import BusABC
from can.interfaces.kvaser import canlib, constants

from canmon import bus_errors
from canmon.bitrates import bitrate_text
from canmon.errors import BusError
from canmon.frame import Notice, NoticeKind
from canmon.sources.live.back_ends.base import UNKNOWN_MODE, Adapter, NoListenOnly

# From canlib.h and canstat.h; python-can lacks these.
_CAN_BE_SILENT = 0x200000
_RESET_OVERRUN_COUNT = 44
_PASSIVE, _BUS_OFF, _WARNING, _OVERRUN = 0x1, 0x2, 0x4, 0x600

_library: Any = canlib


def _bind(name: str, pointers: int) -> Any:
    """A CANlib function that python-can leaves out, which takes a handle and fills in numbers."""
    bind, check = (vars(canlib)[private] for private in ("__get_canlib_function", "__check_status_operation"))
    return bind(name, [canlib.c_canHandle, *[ctypes.c_void_p] * pointers], constants.c_canStatus, check)


def _identity_of(channel: int) -> tuple[int, int]:
    info = _library.get_channel_info(channel)
    return info["serial"], info["dongle_channel"]


class Kvaser(Adapter):
    # Overruns show only in the channel's status, so frames are held until that has been asked for.
    read_seconds = 0.2

    def _open(self) -> None:
        options = self.options
        if not options.channel.isdecimal():
            raise BusError("A Kvaser channel is a number, such as 0. `canmon interfaces` lists them.")
        if not hasattr(canlib, "canOpenChannel"):
            raise BusError("The Kvaser driver is missing. Install Kvaser's drivers with CANlib (on Linux: linuxcan).")
        two_handles = not options.extra.get("single_handle", True)
        if options.extra.get("no_init_access") or (options.listen_only and two_handles):
            raise BusError("With that --bus-option, CANlib may ignore the bit rate and the mode. Leave it out.")
        own_timing = "tseg1" in options.extra
        rate = {"bitrate": self._needed_rate()} if own_timing else self._rate_arguments(canlib.BITRATE_OBJS)
        channel = self._channel()
        self._check_access(channel)
        self.identity = _identity_of(channel)
        self._construct(
            canlib.KvaserBus,
            channel,
            driver_mode=canlib.DRIVER_MODE_SILENT if options.listen_only else canlib.DRIVER_MODE_NORMAL,
            single_handle=True,  # so that the mode is set on the handle that has init access
            accept_virtual=False,  # without hardware, channel 0 is a silent virtual one
            **rate,
        )
        self._read_status = _bind("canReadStatus", 1)

    def _channel(self) -> int:
        if self.identity is None:
            return int(self.options.channel)
        count = ctypes.c_int()
        if look_again := getattr(vars(canlib)["__canlib"], "canEnumHardwareEx", None):  # older CANlibs lack it
            look_again(ctypes.byref(count))
        _library.canGetNumberOfChannels(ctypes.byref(count))
        for channel in range(count.value):
            if _identity_of(channel) == self.identity:
                return channel
        raise BusError(f"The Kvaser adapter that was channel {self.options.channel} is not plugged in.")

    @contextmanager
    def _trial_handle(self, channel: int, flags: int) -> Iterator[Any]:
        """It never goes on the bus."""
        flags |= constants.canOPEN_ACCEPT_VIRTUAL if self.options.extra.get("accept_virtual") else 0
        flags |= constants.canOPEN_CAN_FD if self.options.data_bitrate else 0
        flags |= constants.canOPEN_OVERRIDE_EXCLUSIVE if self.options.extra.get("override_exclusive") else 0
        handle = _library.canOpenChannel(channel, flags)
        try:
            yield handle
        finally:
            _library.canClose(handle)

    def _check_access(self, channel: int) -> None:
        """Without init access, or on a model that can't be silent, CANlib says OK to a setting and ignores it."""
        try:
            with self._trial_handle(channel, constants.canOPEN_REQUIRE_INIT_ACCESS):
                pass
        except canlib.CANLIBError:
            self._check_sharing(channel)
        if self.options.listen_only:
            abilities = ctypes.c_uint32()
            _library.canGetChannelData(channel, constants.canCHANNELDATA_CHANNEL_CAP, ctypes.byref(abilities), 4)
            if not abilities.value & _CAN_BE_SILENT:
                raise NoListenOnly(f"The {_library.get_channel_info(channel)['device_name']} has no listen-only mode.")

    def _check_sharing(self, channel: int) -> None:
        taken = f"Another program controls Kvaser channel {channel}"
        with self._trial_handle(channel, constants.canOPEN_NO_INIT_ACCESS) as handle:
            if self.options.listen_only:
                raise NoListenOnly(f"{taken}, so listen-only mode can't be set. Close that program.")
            rates = [("canGetBusParams", 5, self.bitrate), ("canGetBusParamsFd", 3, self.options.data_bitrate)]
            for function, details, wanted in rates:
                if not wanted:
                    continue
                rate = ctypes.c_long()
                others = [ctypes.byref(ctypes.c_uint()) for _ in range(details)]
                _bind(function, 1 + details)(handle, ctypes.byref(rate), *others)
                if abs(rate.value / wanted - 1) > 0.01:
                    raise BusError(f"{taken}, at {bitrate_text(rate.value)}. Close that program, or give that rate.")
        self.mode = UNKNOWN_MODE

    def _explain(self, error: Exception) -> str:
        if "canIoCtl" in str(error):
            advice = 'Some adapters open only with python-can 4.5: pip install "python-can==4.5.0" "cantools<41"'
        else:
            advice = (
                "Check that it is plugged in; `canmon interfaces` lists what is attached. "
                "For one of Kvaser's virtual channels, add --bus-option accept_virtual=true."
            )
        return f"Can't open Kvaser channel {self.options.channel}: {str(error).rstrip('.')}. {advice}"

    def _fetch(self, seconds: float) -> bool:
        drained = super()._fetch(seconds)
        status = ctypes.c_ulong()
        self._read_status(self.bus._read_handle, ctypes.byref(status))
        if status.value & _OVERRUN:
            _library.canIoCtl(self.bus._read_handle, _RESET_OVERRUN_COUNT, None, 0)
            self._entries.insert(0, Notice(NoticeKind.LOSS, text="the driver"))  # somewhere among these frames
        self._note_state(bus_errors.from_state(*(status.value & bit for bit in (_BUS_OFF, _PASSIVE, _WARNING))))
        return drained

    def _shut_down(self) -> None:
        """python-can's own fails at canBusOff on an unplugged adapter, and never reaches canClose."""
        BusABC.shutdown(self.bus)
        handles = [vars(self.bus).get(name) for name in ("_write_handle", "_read_handle")]
        for handle in {handle.value: handle for handle in handles if handle is not None}.values():
            with suppress(canlib.CANLIBError):
                _library.canWriteSync(handle, 100)  # what `simulate` has queued
            with suppress(canlib.CANLIBError):
                _library.canBusOff(handle)
            with suppress(canlib.CANLIBError):
                _library.canClose(handle)
