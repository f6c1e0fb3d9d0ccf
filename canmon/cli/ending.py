"""When a running command ends: after its duration, or on a signal, even if nobody reads its output."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from canmon.core.live_run import LiveRun
from canmon.views.terminal.output import seconds_blocked, warn

POLL_SECONDS = 0.05
_GRACE_SECONDS = 2.0
_GUARD_SECONDS = 0.2
_SWITCH_INTERVAL = 0.001  # some back ends stamp a frame as it is read, so their thread must not wait its turn long
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Ending:
    """A plain flag, because a signal handler may take no lock."""

    def __init__(self, duration: float | None) -> None:
        self.signalled = False
        self._began = time.monotonic()
        self._duration = duration or math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def within(self, seconds: float) -> float:
        return max(0.0, min(seconds, self._duration - self.elapsed))

    def is_set(self) -> bool:
        return self.signalled or self.elapsed >= self._duration


@contextmanager
def ending_after(duration: float | None) -> Iterator[Ending]:
    ending = Ending(duration)
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # under nohup
    before = {number: signal.signal(number, lambda *_: setattr(ending, "signalled", True)) for number in numbers}
    try:
        yield ending
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def running(run: LiveRun) -> Iterator[None]:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    run.start()
    try:
        yield
    finally:
        run.stop()


@contextmanager
def exit_if_stalled(ending: Ending, status: int, run: LiveRun | None = None) -> Iterator[None]:
    """Python resumes a blocked write after a signal, so a reader that has stalled would keep the process for good."""
    done = threading.Event()
    threading.Thread(target=_guard, args=[done, ending, status, run], daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _guard(done: threading.Event, ending: Ending, status: int, run: LiveRun | None) -> None:
    while not done.wait(_GUARD_SECONDS):
        if not ending.is_set() or seconds_blocked() < _GUARD_SECONDS:
            continue
        if run:
            with suppress(Exception):  # the main thread reports it, if it gets that far
                run.stop()
        # A terminal that is only paused with Ctrl-S would be left without its echo.
        if seconds_blocked() > _GRACE_SECONDS and (ending.signalled or not sys.stdout.isatty()):
            # On a thread of its own, because standard error may be the same stalled pipe.
            last_word = threading.Thread(target=warn, args=["Nothing was reading the output, so its end is missing."])
            last_word.start()
            last_word.join(_GUARD_SECONDS)
            os._exit(status)
