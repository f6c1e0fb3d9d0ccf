"""Single keys from a terminal, on POSIX and on Windows."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

# Waits up to so many seconds for keys.
ReadKeys = Callable[[float], list[str]]

_KEY = re.compile(r"\x1b[\[O][0-9;]*[@-~]|.", re.DOTALL)
_CONTROLS = {
    **{"\r": "enter", "\n": "enter", "\t": "tab", "\x7f": "backspace", "\b": "backspace"},
    **{"\x1b": "escape", "\x03": "interrupt"},
}
_SEQUENCES = {
    **{"A": "up", "B": "down", "C": "right", "D": "left", "5~": "page_up", "6~": "page_down"},
    **{"H": "home", "1~": "home", "7~": "home", "F": "end", "4~": "end", "8~": "end"},
}
_WINDOWS_SEQUENCES = dict(zip("HPMKIQGO", ("A", "B", "C", "D", "5~", "6~", "H", "F"), strict=True))
_WINDOWS_POLL = 0.02


def parse_keys(text: str) -> list[str]:
    keys = (_SEQUENCES.get(key[2:], "") if len(key) > 1 else _CONTROLS.get(key, key) for key in _KEY.findall(text))
    return [key for key in keys if key and key.isprintable()]


def read_windows_keys(is_waiting: Callable[[], object], read: Callable[[], str], seconds: float) -> list[str]:
    deadline = time.monotonic() + seconds
    while not is_waiting() and time.monotonic() < deadline:
        time.sleep(_WINDOWS_POLL)
    text = ""
    while is_waiting():
        character = read()
        text += f"\x1b[{_WINDOWS_SEQUENCES.get(read(), '~')}" if character in "\0\xe0" else character
    return parse_keys(text)


def _read_posix_keys(terminal: int, seconds: float) -> list[str]:
    import select

    try:
        if not select.select([terminal], [], [], seconds)[0]:
            return []
        typed = os.read(terminal, 1024)
    except OSError:
        typed = b""
    return parse_keys(typed.decode(errors="ignore")) if typed else ["interrupt"]  # the terminal has gone


@contextmanager
def keyboard() -> Iterator[ReadKeys | None]:
    """None where there is none to read."""
    if sys.platform == "win32":
        import msvcrt

        yield partial(read_windows_keys, msvcrt.kbhit, msvcrt.getwch)
        return
    with ExitStack() as undo:
        yield _take_posix_terminal(undo)


def _take_posix_terminal(undo: ExitStack) -> ReadKeys | None:
    try:
        import termios
        import tty

        terminal = os.dup(0) if os.isatty(0) else os.open("/dev/tty", os.O_RDONLY)  # a log may be on standard input
    except (ImportError, OSError):
        return None
    undo.callback(os.close, terminal)
    with suppress(OSError):
        if os.tcgetpgrp(terminal) != os.getpgrp():
            return None  # in the background, as under `timeout`, touching the terminal would stop the process
    saved = termios.tcgetattr(terminal)
    undo.enter_context(suppress(termios.error))
    undo.callback(termios.tcsetattr, terminal, termios.TCSAFLUSH, saved)
    tty.setcbreak(terminal, termios.TCSANOW)
    mode = termios.tcgetattr(terminal)
    mode[tty.CC][termios.VSUSP] = os.fpathconf(terminal, "PC_VDISABLE")  # Ctrl-Z would stop the reading too
    termios.tcsetattr(terminal, termios.TCSANOW, mode)
    return partial(_read_posix_keys, terminal)
