"""What every adapter does: join at a known rate and mode, read in batches, and leave nothing open."""

import importlib
import time
from collections.abc import Callable, Collection, Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import can
from can.interfaces import BACKENDS

from canmon import bus_errors
from canmon.bitrates import bitrate_text
from canmon.errors import BusError
from canmon.frame import ERROR, Frame, Notice, NoticeKind
from canmon.python_can import frame_from_message
from canmon.sources.live.options import BusOptions

BATCH_FRAMES = 2000
LISTEN_ONLY, NORMAL, UNKNOWN_MODE = "listen-only", "normal mode", "mode unknown"
HOST_STAMP_JITTER = 0.016  # USB serial chips hold bytes back for up to this long

# The smallest buffer, SocketCAN's without root, holds some 500 frames: a bus that was quiet needs 60 ms to fill it.
_QUIET_NAP, _BUSY_NAP, _BUSY_FRAMES = 0.04, 0.01, 40
_OVERTIME = 0.05
_FD_CLOCK, _FD_SAMPLE_POINT = 80_000_000, 80.0


class Batch(NamedTuple):
    entries: list[Frame | Notice]  # frames on the device's own clock; notices without the time at which they came
    drained: bool  # nothing more was waiting


class UnsupportedRate(BusError):
    pass


class NoListenOnly(BusError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"{reason} Without --listen-only, the adapter acknowledges frames.")
        self.reason = reason


class Adapter:
    """Opening raises BusError. Any exception from `read` means that the link is gone."""

    read_seconds = 0.02  # 0 never waits
    # Where frames are stamped as they arrive, napping between reads costs no accuracy and saves a wake-up a frame.
    naps = False
    sets_rate = True

    def __init__(self, options: BusOptions, now: Callable[[], float], identity: Hashable = None) -> None:
        """`identity` is that of the device to come back to, where unplugging gives its number to another."""
        self.options = options
        self.name = options.name
        self.bitrate = options.wanted_bitrate
        self.mode = LISTEN_ONLY if options.listen_only else NORMAL
        self.identity = identity
        self.bus: Any = None
        self._now = now
        self._entries: list[Frame | Notice] = []
        self._nap = 0.0
        self._state: tuple[int, bytes] | None = None
        self._stamps_itself = False
        try:
            self._open()
        except BaseException as error:  # back ends raise whatever their drivers do
            self.close()
            if isinstance(error, BusError) or not isinstance(error, Exception):
                raise
            raise BusError(self._explain(error)) from error

    def _open(self) -> None:
        raise NotImplementedError

    def _back_end(self) -> type[can.BusABC]:
        module, name = BACKENDS[self.options.interface]
        back_end: type[can.BusABC] = getattr(importlib.import_module(module), name)
        return back_end

    def _construct(self, back_end: type[can.BusABC], channel: object, **arguments: Any) -> None:
        """In two steps, so that `close` can reach what a constructor opened before it failed."""
        self.bus = back_end.__new__(back_end)
        self.bus.__init__(channel, **{**arguments, **self.options.extra})

    def reopen(self) -> "Adapter":
        return type(self)(self.options, self._now, self.identity)

    def at_rate(self, bitrate: int) -> "Adapter":
        """The same device at another rate, to be used in place of this one."""
        self.close()
        return type(self)(replace(self.options, bitrate=bitrate), self._now, self.identity)

    def _explain(self, error: Exception) -> str:
        text = str(error).rstrip(".") or type(error).__name__
        if "serial" in text and isinstance(error, can.CanInterfaceNotImplementedError | ImportError):
            advice = 'In canmon\'s folder, run: pip install ".[serial]"'
        elif isinstance(error, ModuleNotFoundError):
            advice = "Install the packages that python-can's documentation names for this back end."
        elif "permission" in text.lower() or "denied" in text.lower():
            advice = "Close other programs that use it. On Linux, join the device's group (often dialout)."
        else:
            advice = "Check that it is plugged in and has its driver; --bus-option passes settings to the back end."
        return f"Can't open {self.options.interface} channel {self.options.channel}: {text}. {advice}"

    def _needed_rate(self, supported: Collection[int] = ()) -> int:
        """Left alone, back ends join at 500 kbit/s or at whatever the device last had."""
        interface = self.options.interface
        if self.bitrate is None:
            raise BusError(
                f"{interface} needs a bit rate, and a wrong one disturbs the bus. "
                "Give --bitrate (often 250k or 500k), or a --profile that states one."
            )
        if supported and self.bitrate not in supported:
            rates = ", ".join(f"{rate / 1000:g}k" for rate in sorted(supported))
            raise UnsupportedRate(f"{interface} can't run at {bitrate_text(self.bitrate)}. Give --bitrate {rates}.")
        return self.bitrate

    def _rate_arguments(self, supported: Collection[int]) -> dict[str, Any]:
        if not self.options.data_bitrate:
            return {"bitrate": self._needed_rate(supported)}
        try:
            timing = can.BitTimingFd.from_sample_point(
                _FD_CLOCK, self._needed_rate(), _FD_SAMPLE_POINT, self.options.data_bitrate, _FD_SAMPLE_POINT
            )
        except ValueError as error:
            raise UnsupportedRate(f"No CAN FD timing fits those rates ({error}). Check both of them.") from error
        return {"timing": timing}

    def _refuse_listen_only(self, advice: str = "") -> None:
        if self.options.listen_only:
            raise NoListenOnly(f"python-can's {self.options.interface} back end has no listen-only mode.{advice}")

    def _refuse_fd(self) -> None:
        if self.options.data_bitrate:
            raise BusError(
                f"python-can's {self.options.interface} back end can't set a data rate, and a classic node destroys "
                "CAN FD frames. Use another adapter, or leave out --data-bitrate if the bus has no CAN FD."
            )

    def _stamp_with_host_clock(self) -> None:
        """For frames that come without times. python-can uses the wall clock, which on Windows ticks every 15.6 ms."""
        self._stamps_itself = True
        text = "the adapter gives no times, so frames are stamped as they reach the host"
        self._entries.append(Notice(NoticeKind.STATED_RESOLUTION, HOST_STAMP_JITTER, text=text))

    def _note_overrun(self, where: str = "the driver") -> None:
        self._entries.append(Notice(NoticeKind.LOSS, text=where))

    def _note_state(self, state: tuple[int, bytes] | None) -> None:
        if state and state != self._state:
            self._entries.append(Frame(None, self.name, state[0], ERROR, state[1]))
        self._state = state

    def _frame(self, message: can.Message) -> Frame:
        if self._stamps_itself:
            message.timestamp = round(self._now(), 6)
        frame = frame_from_message(message, self.name)
        # Most back ends' error frames have no layout that is known.
        return frame._replace(id=bus_errors.BUS_ERROR, data=bytes(8)) if message.is_error_frame else frame

    def read(self) -> Batch:
        if self.naps and self._nap and self.read_seconds:
            time.sleep(self._nap)
        drained = self._fetch(0 if self.naps else self.read_seconds)
        self._nap = 0.0 if not drained else _BUSY_NAP if len(self._entries) > _BUSY_FRAMES else _QUIET_NAP
        return Batch(self.take_entries(), drained)

    def _fetch(self, seconds: float) -> bool:
        """Whether nothing more was waiting."""
        deadline = time.perf_counter() + seconds
        while len(self._entries) < BATCH_FRAMES:
            message = self._receive(max(0.0, deadline - time.perf_counter()))
            if message is None:
                return True
            frame = self._frame(message)
            self._entries.append(frame)
            # Some back ends wait for a frame even when told not to, so on a busy bus they never run dry.
            if seconds and time.perf_counter() > deadline + _OVERTIME:
                break
        return False

    def _receive(self, seconds: float) -> can.Message | None:
        message: can.Message | None = self.bus.recv(seconds)
        return message

    def take_entries(self) -> list[Frame | Notice]:
        """After a failed `read`, these are the frames that came before the failure."""
        entries, self._entries = self._entries, []
        return entries

    def close(self) -> None:
        if self.bus is not None:
            with suppress(Exception):  # an unplugged adapter fails to close too
                self._shut_down()
            with suppress(Exception):
                self._release()
            self.bus = None

    def _shut_down(self) -> None:
        self.bus.shutdown()

    def _release(self) -> None:
        """Frees what a failed `shutdown` or constructor may have left open."""
