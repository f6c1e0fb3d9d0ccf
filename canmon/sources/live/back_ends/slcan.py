"""slcan (Lawicel) adapters. python-can holds the port; it is read here, because python-can ignores the device's
answers, and takes what it can from a torn line."""

import re
import time
from dataclasses import replace

from can.interfaces.slcan import slcanBus

from canmon import limits
from canmon.bitrates import bitrate_text
from canmon.errors import BusError
from canmon.frame import Frame
from canmon.sources.files.formats.slcan import Slcan as SlcanLines
from canmon.sources.files.problems import Unreadable
from canmon.sources.live.back_ends.base import BATCH_FRAMES, Adapter, NoListenOnly, UnsupportedRate
from canmon.sources.live.back_ends.serial_port import damage_notice

_ACCEPTED, _REFUSED = b"\r", b"\a"
_LINE = re.compile(rb"[^\r\a]*[\r\a]")
_SENT = ("", "z", "Z")  # the answers to a frame that `simulate` sent
_MOST_STALE_ANSWERS = 1000
_DATA_RATES = {2_000_000: "Y2", 5_000_000: "Y5"}


class _ClosedBus(slcanBus):
    def open(self) -> None:
        """The constructor would go on the bus before the device has accepted a rate."""


class Slcan(Adapter):
    answer_seconds = 0.3

    def _open(self) -> None:
        self._waiting = b""
        self._lines = SlcanLines()
        self._lines_have_times = False
        self._previous_had_time: bool | None = None
        rate_command = self._rate_command()
        self._construct(_ClosedBus, self.options.channel, timeout=self.read_seconds)
        self._port = self.bus.serialPortOrig
        self._join(rate_command)
        self._stamp_with_host_clock()

    def _rate_command(self) -> str:
        if "btr" in self.options.extra:  # the controller's registers
            self.bitrate = None
            return f"s{self.options.extra['btr']:0>4}"
        return slcanBus._BITRATES[self._needed_rate(slcanBus._BITRATES)]

    def at_rate(self, bitrate: int) -> Adapter:
        """Opening the port again would take two seconds."""
        self.options, self.bitrate = replace(self.options, bitrate=bitrate), bitrate
        try:
            self._join(self._rate_command())
        except OSError as error:
            raise BusError(self._explain(error)) from error
        return self

    def _join(self, rate_command: str) -> None:
        name = self.options.channel
        self._port.write(b"C\rC\r")  # the first may end a command that another program left unfinished
        for _ in range(_MOST_STALE_ANSWERS):
            if self._answer() is None:
                break
        answer = self._ask(rate_command)
        self._answers = answer is not None  # CANable's firmware never does
        # S7 is 750 kbit/s on a CANable, and 800 kbit/s in Lawicel's protocol.
        if answer == _REFUSED or (self._answers and rate_command == "S7"):
            rate = bitrate_text(self.bitrate) if self.bitrate else "that timing"
            raise UnsupportedRate(f"The slcan device on {name} can't run at {rate}. Give another --bitrate.")
        if self.options.data_bitrate:
            self._set_data_rate(self.options.data_bitrate)
        # A CANable has M1 in place of L, but its firmware undoes that on going on the bus.
        if self.options.listen_only and (not self._answers or self._ask("L") != _ACCEPTED):
            raise NoListenOnly(
                f"The slcan device on {name} did not confirm listen-only mode. "
                "A CANable has it only with the candleLight firmware, as a SocketCAN link."
            )
        if not self.options.listen_only and self._tell("O") == _REFUSED:
            raise BusError(f"The slcan device on {name} refused to go on the bus. Unplug it and try again.")

    def _set_data_rate(self, rate: int) -> None:
        command = _DATA_RATES.get(rate)
        if command and self._answers and self._ask(command) == _ACCEPTED:
            return
        if command and not self._answers and b"canable2" in (self._ask("V", wants_text=True) or b"").lower():
            self._tell(command)
            return
        raise BusError(
            f"The slcan device on {self.options.channel} did not confirm a data rate of {bitrate_text(rate)}, and a "
            "wrong one destroys CAN FD frames. slcan has 2M and 5M; leave out --data-bitrate if the bus has no CAN FD."
        )

    def _tell(self, command: str) -> bytes | None:
        """Waits for an answer only from a device that gives them."""
        self._port.write(f"{command}\r".encode())
        return self._answer() if self._answers else None

    def _ask(self, command: str, wants_text: bool = False) -> bytes | None:
        self._port.write(f"{command}\r".encode())
        return self._answer(wants_text)

    def _answer(self, wants_text: bool = False) -> bytes | None:
        """Frames that come before it are from before the command, and are dropped."""
        deadline = time.perf_counter() + self.answer_seconds
        while True:
            while line := _LINE.match(self._waiting):
                self._waiting = self._waiting[line.end() :]
                if line[0].endswith(_REFUSED):
                    return _REFUSED
                if line[0].lstrip(b"\n") == _ACCEPTED:
                    return _ACCEPTED
                if wants_text:
                    return line[0]
            if time.perf_counter() >= deadline:
                return None
            self._read_port()

    def _read_port(self) -> None:
        self._waiting = self._waiting[-limits.LINE_CHARACTERS :] + self._port.read(self._port.in_waiting or 1)

    def _fetch(self, seconds: float) -> bool:
        deadline = time.perf_counter() + seconds
        while len(self._entries) < BATCH_FRAMES:
            self._read_port()
            now = round(self._now(), 6)
            *lines, self._waiting = self._waiting.replace(_REFUSED, _ACCEPTED).split(_ACCEPTED)
            for line in lines:
                self._take_line(line.decode("latin-1").strip(), now)
            if time.perf_counter() >= deadline and not self._port.in_waiting:
                return True
        return False

    def _take_line(self, line: str, now: float) -> None:
        if line in _SENT:
            return
        try:
            frame = self._lines.read(re.sub("^x", "T", line))  # CANdapter's letter for an extended frame
        except Unreadable:
            frame = None
        if isinstance(frame, Frame) and self._ends_as_usual(frame):
            self._entries.append(frame._replace(time=now, channel=self.name))
        else:
            self._entries.append(damage_notice(line.lower().count("t") or 1))

    def _ends_as_usual(self, frame: Frame) -> bool:
        """Some devices end each line with a time. In one line alone, those four digits are another line's data."""
        has_time = frame.time is not None
        if self._previous_had_time in (None, has_time):
            self._lines_have_times = has_time
        self._previous_had_time = has_time
        return has_time == self._lines_have_times

    def _release(self) -> None:
        self.bus.serialPortOrig.close()
