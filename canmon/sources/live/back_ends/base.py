"""Any python-can back end. Those with traps of their own have subclasses."""

import importlib
import inspect
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

import can
from can.interfaces import BACKENDS

from canmon import bus_errors
from canmon.bitrates import bitrate_text
from canmon.errors import BusError, nearest_hint
from canmon.frame import Frame, Notice
from canmon.python_can import frame_from_message
from canmon.sources.live.options import BusOptions

BATCH_FRAMES = 2000
LISTEN_ONLY, NORMAL = "listen-only", "normal mode"

# Where frames are stamped as they arrive, reading them in batches costs no accuracy and saves a wake-up a frame.
# The smallest such buffer, SocketCAN's without root, holds some 500: a bus that was quiet needs 60 ms to fill it.
_STAMPED_ON_ARRIVAL = ("socketcan", "pcan", "virtual")
_QUIET_NAP, _BUSY_NAP, _BUSY_FRAMES = 0.04, 0.01, 40
_FD_CLOCK, _FD_SAMPLE_POINT = 80_000_000, 80.0


class Batch(NamedTuple):
    entries: list[Frame | Notice]  # frames on the device's own clock; notices without times
    drained: bool  # nothing more was waiting


class Adapter:
    """Opening raises BusError. Any exception from `read` means that the link is gone."""

    read_seconds = 0.02  # 0 never waits

    def __init__(self, options: BusOptions) -> None:
        self.options = options
        self.name = options.name
        self.bitrate = options.wanted_bitrate
        self.mode = LISTEN_ONLY if options.listen_only else NORMAL
        self._entries: list[Frame | Notice] = []
        self._nap = 0.0
        if options.interface not in BACKENDS:
            hint = nearest_hint(options.interface, BACKENDS)
            raise BusError(f"python-can has no interface '{options.interface}'. {hint}")
        try:
            arguments = {**self._arguments(), **options.extra}
            self.bus = can.Bus(options.channel, options.interface, ignore_config=True, **arguments)
        except BusError:
            raise
        except Exception as error:  # back ends raise whatever their drivers do
            raise BusError(self._explain(error)) from error

    def _arguments(self) -> dict[str, Any]:
        options = self.options
        arguments: dict[str, Any] = {"bitrate": self.bitrate} if self.bitrate else {}
        if options.data_bitrate:
            arguments |= {"fd": True, "data_bitrate": options.data_bitrate}
        if options.listen_only and options.interface != "virtual":  # a virtual bus has no acknowledgements
            module, name = BACKENDS[options.interface]
            # Back ends take any argument and ignore those that they don't know.
            if "listen_only" not in inspect.signature(getattr(importlib.import_module(module), name)).parameters:
                raise BusError(
                    f"python-can's {options.interface} back end has no listen-only mode. "
                    "Leave out --listen-only, or set that mode with the vendor's own tool."
                )
            arguments["listen_only"] = True
        return arguments

    def _explain(self, error: Exception) -> str:
        text = str(error).rstrip(".") or type(error).__name__
        if "serial" in text and isinstance(error, can.CanInterfaceNotImplementedError | ImportError):
            advice = 'In canmon\'s folder, run: pip install ".[serial]"'
        elif "permission" in text.lower() or "denied" in text.lower():
            advice = "Close other programs that use it. On Linux, join the device's group (often dialout)."
        else:
            advice = "Check that it is plugged in and has its driver; --bus-option passes settings to the back end."
        return f"Can't open {self.options.interface} channel {self.options.channel}: {text}. {advice}"

    def _rate_arguments(self, supported: Collection[int]) -> dict[str, Any]:
        """For adapters that would otherwise fall back to a rate of their own, and disturb the bus with it."""
        options = self.options
        if self.bitrate is None:
            raise BusError(
                f"{options.interface} needs a bit rate, and a wrong one disturbs the bus. "
                "Give --bitrate (often 250k or 500k), or a --profile that states one."
            )
        if options.data_bitrate:
            try:
                timing = can.BitTimingFd.from_sample_point(
                    _FD_CLOCK, self.bitrate, _FD_SAMPLE_POINT, options.data_bitrate, _FD_SAMPLE_POINT
                )
            except ValueError as error:
                raise BusError(f"No CAN FD timing fits those rates ({error}). Check both of them.") from error
            return {"timing": timing}
        if self.bitrate not in supported:
            rates = ", ".join(f"{rate // 1000}k" for rate in sorted(supported))
            raise BusError(f"{options.interface} can't run at {bitrate_text(self.bitrate)}. Give --bitrate {rates}.")
        return {"bitrate": self.bitrate}

    def _frame(self, message: can.Message) -> Frame:
        message.timestamp = message.timestamp or time.time()  # some back ends stamp nothing
        frame = frame_from_message(message, self.name)
        # Only SocketCAN's error frames have a layout that is known.
        return frame._replace(id=bus_errors.BUS_ERROR, data=bytes(8)) if message.is_error_frame else frame

    def read(self) -> Batch:
        in_batches = self.options.interface in _STAMPED_ON_ARRIVAL
        if in_batches and self._nap and self.read_seconds:
            time.sleep(self._nap)
        drained = self._fetch(0 if in_batches else self.read_seconds)
        self._nap = 0.0 if not drained else _BUSY_NAP if len(self._entries) > _BUSY_FRAMES else _QUIET_NAP
        return Batch(self.take_entries(), drained)

    def _fetch(self, seconds: float) -> bool:
        """Whether nothing more was waiting."""
        deadline = time.perf_counter() + seconds
        while len(self._entries) < BATCH_FRAMES:
            message = self.bus.recv(max(0.0, deadline - time.perf_counter()))
            if message is None:
                return True
            self._entries.append(self._frame(message))
        return False

    def take_entries(self) -> list[Frame | Notice]:
        """After a failed `read`, these are the frames that came before the failure."""
        entries, self._entries = self._entries, []
        return entries

    def close(self) -> None:
        with suppress(Exception):  # an unplugged adapter fails to close too
            self.bus.shutdown()
