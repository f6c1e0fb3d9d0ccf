"""A program in a pseudo-terminal, with an emulator that shows what a user would see. For tests, pictures and timing."""

import fcntl
import os
import re
import select
import struct
import subprocess
import termios
import time
from collections.abc import Mapping, Sequence

import pyte

_PLAIN_ENVIRONMENT = {"TERM": "xterm-256color", "LC_ALL": "C.UTF-8"}
_UNWANTED = ("NO_COLOR", "COLUMNS", "LINES", "COLORTERM", "PYTHONUNBUFFERED", "PYTHONIOENCODING")


class Terminal:
    def __init__(
        self, command: Sequence[object], size: tuple[int, int] = (80, 24), environment: Mapping[str, str] | None = None
    ) -> None:
        self.screen = pyte.Screen(*size)
        self.received = bytearray()
        self._emulator = pyte.ByteStream(self.screen)
        self._emulated = 0
        self._master, self._slave = os.openpty()
        self.resize(*size)
        self._mode = termios.tcgetattr(self._slave)
        inherited = {key: value for key, value in os.environ.items() if key not in _UNWANTED}
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            env={**inherited, **_PLAIN_ENVIRONMENT, **(environment or {})},
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )

    def __enter__(self) -> "Terminal":
        return self

    def __exit__(self, *exception: object) -> None:
        self.process.kill()
        self.process.wait()
        os.close(self._master)
        os.close(self._slave)

    def resize(self, columns: int, rows: int) -> None:
        self.screen.resize(rows, columns)
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))

    def press(self, keys: str) -> None:
        os.write(self._master, keys.encode())

    def read(self, seconds: float) -> bool:
        """Whether anything came within that time."""
        came = False
        while select.select([self._master], [], [], 0.005 if came else seconds)[0]:
            self.received += os.read(self._master, 1 << 16)
            came = True
        return came

    def let_run(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.read(left)

    @property
    def text(self) -> str:
        self._emulator.feed(bytes(self.received[self._emulated :]))
        self._emulated = len(self.received)
        return "\n".join(row.rstrip() for row in self.screen.display)

    def wait_for(self, pattern: str, patience: float = 60) -> str:
        deadline = time.monotonic() + patience
        while not re.search(pattern, text := self.text):
            has_ended = self.process.poll() is not None
            if (not self.read(0.1) and has_ended) or time.monotonic() > deadline:
                raise AssertionError(f"{pattern!r} never showed. The screen:\n{text}")
        return text

    def finish(self, patience: float = 60) -> int:
        deadline = time.monotonic() + patience
        while (self.read(0.05) or self.process.poll() is None) and time.monotonic() < deadline:
            pass
        self.read(0)
        return self.process.wait(0)

    @property
    def is_restored(self) -> bool:
        left_own_screen = self.received.rfind(b"\x1b[?1049l") > self.received.rfind(b"\x1b[?1049h")
        cursor_is_back = self.received.rfind(b"\x1b[?25h") > self.received.rfind(b"\x1b[?25l")
        return left_own_screen and cursor_is_back and termios.tcgetattr(self._slave) == self._mode
