"""SocketCAN. python-can opens the socket; it is read here, because python-can's `recv` hides the kernel's drops."""

import errno
import socket
import struct
import sys
import time
from contextlib import suppress

from canmon.bitrates import bitrate_text
from canmon.errors import BusError
from canmon.frame import (
    BIT_RATE_SWITCH,
    ERROR,
    ERROR_STATE,
    EXTENDED,
    FD,
    MAX_EXTENDED_ID,
    REMOTE,
    Frame,
    Notice,
    NoticeKind,
)
from canmon.sources.live import links
from canmon.sources.live.back_ends.base import BATCH_FRAMES, LISTEN_ONLY, NORMAL, UNKNOWN_MODE, Adapter, NoListenOnly
from canmon.sources.live.back_ends.recvmmsg import FD_FRAME_SIZE, Receiver

_SO_RCVBUFFORCE, _SO_RXQ_OVFL, _SO_MEMINFO = 33, 40, 55
_RECEIVE_BUFFER = 4 << 20
_MEMINFO = struct.Struct("=32xI")  # its ninth word counts drops
_FRAMES_A_CALL = 250
_ID_FLAGS = (0, ERROR, REMOTE, ERROR, EXTENDED, ERROR, EXTENDED | REMOTE, ERROR)  # by the ID word's top three bits
_FD_FLAGS = (FD, FD | BIT_RATE_SWITCH, FD | ERROR_STATE, FD | BIT_RATE_SWITCH | ERROR_STATE)
_CLOCK_STEP = 0.003


def _differs(actual: int, wanted: int | None) -> bool:
    return wanted is not None and abs(actual / wanted - 1) > 0.01


class SocketCan(Adapter):
    naps = True
    sets_rate = False

    def _open(self) -> None:
        if sys.platform != "linux":
            raise BusError("SocketCAN exists only on Linux. `canmon interfaces` lists the adapters here.")
        self._construct(self._back_end(), self.options.channel, fd=True)
        self._socket: socket.socket = self.bus.socket
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER)
        except OSError:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        self._receiver = Receiver(self._socket, _FRAMES_A_CALL)
        self._drops = 0
        self._down = self._bus_off = self._was_quiet = False
        self._wall_clock_lead = time.time() - time.monotonic()
        self._check_link()
        self._follow_bus_off()

    def _explain(self, error: Exception) -> str:
        name, code = self.options.channel, getattr(error, "errno", None)
        if code in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT):
            return (
                f"Can't open {name}: this kernel has no CAN support. Try: sudo modprobe can_raw. "
                "Containers and WSL often have none; `canmon demo` needs none."
            )
        if code in (errno.EACCES, errno.EPERM):
            return f"Can't open {name}: no permission for CAN sockets. Run outside the sandbox or container."
        if name not in (existing := links.can_links()):
            others = f"These exist: {', '.join(existing)}." if existing else "There is none at all."
            create = f"Create it: sudo ip link add {name} up type vcan" if name.startswith("vcan") else ""
            return (
                f"There is no CAN link named {name}. {others} {create or 'Check the adapter and its driver (dmesg).'}"
            )
        return super()._explain(error)

    def _check_link(self) -> None:
        """Only `ip link` can set the rate and the mode, so they are checked instead."""
        options = self.options
        name, link = options.channel, links.describe(options.channel)
        rate = options.bitrate or link.bitrate or options.wanted_bitrate
        command = links.set_up_command(name, link, rate, options.listen_only, options.data_bitrate)
        if not links.is_up(name):
            raise BusError(f"The link {name} is down. Bring it up: {command}")
        if link.kind in links.VIRTUAL_KINDS:  # which have no rate, and acknowledge nothing
            return
        if options.listen_only and link.kind != "can":
            raise NoListenOnly(f"The driver of {name} does not say whether it is in listen-only mode.")
        if options.listen_only and not link.listen_only:
            raise BusError(f"{name} is not in listen-only mode, which only `ip link` can set: {command}")
        if link.bitrate and _differs(link.bitrate, options.bitrate):
            raise BusError(f"{name} runs at {bitrate_text(link.bitrate)}, which only `ip link` can change: {command}")
        if link.kind == "can" and _differs(link.data_bitrate or 0, options.data_bitrate):
            state = f"a data rate of {bitrate_text(link.data_bitrate)}" if link.data_bitrate else "no CAN FD"
            raise BusError(f"{name} has {state}, which only `ip link` can change: {command}")
        self.bitrate = link.bitrate
        self.mode = UNKNOWN_MODE if link.kind != "can" else LISTEN_ONLY if link.listen_only else NORMAL

    def _follow_bus_off(self) -> None:
        """A controller that is bus-off receives nothing, though its link stays up."""
        name = self.options.channel
        was_off, self._bus_off = self._bus_off, links.describe(name).bus_off
        if self._bus_off and not was_off:
            text = f"{name} is bus-off. Take it down and up, or restart it: {links.restart_command(name)}"
            self._entries.append(Notice(NoticeKind.LINK_DOWN, text=text))
        elif was_off and not self._bus_off and links.is_up(name):
            self._entries.append(Notice(NoticeKind.LINK_UP))

    def _fetch(self, seconds: float) -> bool:
        # The socket outlives an outage, so not even the first frame after it is missed.
        if self._down and links.is_up(self.options.channel):
            self._check_link()
            self._down = False
            self._entries.append(Notice(NoticeKind.LINK_UP))
        if self._bus_off or (self._was_quiet and not self._down):
            self._follow_bus_off()
        self._note_clock_step()
        try:
            self._was_quiet = False
            self._read_socket()
            return False
        except BlockingIOError:
            self._was_quiet = not self._entries
            # A frame tells only of the drops before it, so those at a burst's end have to be asked for.
            with suppress(OSError, struct.error):
                self._note_drops(*_MEMINFO.unpack(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36)))
        except OSError as error:
            with suppress(OSError):
                self._read_socket()  # the error overtakes frames that are still queued
            if error.errno != errno.ENETDOWN:
                raise
            self._down = True
            self._entries.append(Notice(NoticeKind.LINK_DOWN, text="the link was taken down"))
        return True

    def _read_socket(self) -> None:
        """Raises BlockingIOError once nothing is waiting."""
        keep, name, make = self._entries.append, self.name, tuple.__new__  # twice as fast as calling Frame
        for _ in range(BATCH_FRAMES // _FRAMES_A_CALL):
            for size, (word, length, fd_flags, data, seconds, nanoseconds, drops) in self._receiver.receive():
                if drops and drops != self._drops:
                    self._note_drops(drops)
                flags = _ID_FLAGS[word >> 29] | (_FD_FLAGS[fd_flags & 3] if size == FD_FRAME_SIZE else 0)
                data = bytes(length) if flags & REMOTE else data[:length]
                keep(make(Frame, (seconds + nanoseconds // 1000 / 1e6, name, word & MAX_EXTENDED_ID, flags, data)))

    def _note_drops(self, total: int) -> None:
        new = (total - self._drops) & 0xFFFFFFFF
        if 0 < new < 1 << 31:
            self._drops = total
            self._entries.append(Notice(NoticeKind.LOSS, text="the kernel", frames=new))

    def _note_clock_step(self) -> None:
        """Frames carry the wall clock, and NTP may step it by too little to be seen in their times alone."""
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        if after - before < _CLOCK_STEP / 3:
            step, self._wall_clock_lead = wall - before - self._wall_clock_lead, wall - before
            if abs(step) > _CLOCK_STEP:
                self._entries.append(Notice(NoticeKind.CLOCK_STEP, text=f"The host's clock was set by {step:+.3f} s"))
