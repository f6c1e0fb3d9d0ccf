"""Kvaser adapters, through CANlib."""

from typing import Any

from can.interfaces.kvaser import canlib

from canmon.errors import BusError
from canmon.frame import Notice, NoticeKind
from canmon.sources.live.back_ends.base import Adapter, Batch
from canmon.sources.live.options import BusOptions

_MOST_OVERRUNS_A_READ = 100


class Kvaser(Adapter):
    # Overruns show only in the statistics, so frames are held until those have been asked for.
    read_seconds = 0.2

    def __init__(self, options: BusOptions) -> None:
        super().__init__(options)
        try:
            self._overruns = self._count_overruns()
        except Exception as error:
            self.close()
            raise BusError(self._explain(error)) from error

    def _arguments(self) -> dict[str, Any]:
        if not self.options.channel.isdigit():
            raise BusError("A Kvaser channel is a number, such as 0. `canmon interfaces` lists them.")
        if not hasattr(canlib, "canOpenChannel"):
            raise BusError("The Kvaser driver is missing. Install Kvaser's drivers with CANlib (on Linux: linuxcan).")
        own_timing = "tseg1" in self.options.extra and self.bitrate
        return {
            "driver_mode": canlib.DRIVER_MODE_SILENT if self.options.listen_only else canlib.DRIVER_MODE_NORMAL,
            "single_handle": True,  # so that the mode is set on the handle that reads
            "accept_virtual": False,  # without hardware, channel 0 is a silent virtual one
            **({"bitrate": self.bitrate} if own_timing else self._rate_arguments(canlib.BITRATE_OBJS)),
        }

    def _explain(self, error: Exception) -> str:
        if "canIoCtl" in str(error):
            advice = 'Some adapters open only with python-can 4.5: pip install "python-can==4.5.0" "cantools<41"'
        else:
            advice = (
                "Check that it is plugged in; `canmon interfaces` lists what is attached. "
                "For one of Kvaser's virtual channels, add --bus-option accept_virtual=true."
            )
        return f"Can't open Kvaser channel {self.options.channel}: {str(error).rstrip('.')}. {advice}"

    def _count_overruns(self) -> int:
        return int(self.bus.get_stats().overruns)  # type: ignore[attr-defined]

    def read(self) -> Batch:
        self._entries, drained = super().read()
        before, self._overruns = self._overruns, self._count_overruns()
        # Each overrun costs an unknown number of frames.
        losses = [Notice(NoticeKind.LOSS, text="the driver")] * min(self._overruns - before, _MOST_OVERRUNS_A_READ)
        return Batch([*losses, *self.take_entries()], drained)
