"""The main thread's part while a session runs: drawing or printing, until something says stop."""

from __future__ import annotations

import math
import signal
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from canmon.core.live_run import LiveRun
from canmon.results.findings import Event
from canmon.results.snapshot import Snapshot
from canmon.results.status import BusStatus, Status
from canmon.sources.files.replay import Replay
from canmon.text import plural
from canmon.views.screen.controls import Action, Controls
from canmon.views.terminal.output import Output, progress_bar, warn
from canmon.views.terminal.stream import LineStream

_FRAME_SECONDS = 0.25
_POLL_SECONDS = 0.05
_EVENT_DELAY = 0.25  # an alarm's entry names its cell once the next frame with the position has come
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
def running(session: LiveRun, duration: float | None) -> Iterator[Ending]:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    with ending_after(duration) as ending:
        session.start()
        try:
            yield ending
        finally:
            session.stop(patience=1 if isinstance(session.source, Replay) else 30)
            if session.recorder:
                recorder = session.recorder
                warn(recorder.problem or f"Recorded {plural(recorder.frames, 'frame')} in {recorder.path}")


def status_of(session: LiveRun, log: str = "") -> Status:
    source, recorder = session.source, session.recorder
    return Status(
        buses={
            reader.adapter.name: BusStatus(reader.adapter.bitrate, reader.adapter.mode, reader.obstacle)
            for reader in getattr(source, "readers", ())
        },
        log=log,
        speed=source.speed if isinstance(source, Replay) else 1,
        ended=session.ended.is_set(),
        waiting=time.monotonic() - session.fed_at,
        recording=str(recorder.path) if recorder else "",
        record_problem=recorder.problem if recorder else "",
    )


def wait_out(session: LiveRun, duration: float) -> list[str]:
    """Gives what the verdict's reader should know of how the run went."""
    with running(session, duration) as ending, progress_bar("Listening", duration) as move:
        while not ending.is_set() and not session.ended.is_set():
            time.sleep(ending.within(_POLL_SECONDS))
            move(ending.elapsed)
        notes = [f"The run was stopped after {ending.elapsed:.1f} of {duration:g} s."] if ending.signalled else []
    return [*notes, session.recorder.problem] if session.recorder and session.recorder.problem else notes


def show_screen(session: LiveRun, output: Output, duration: float | None, log: str) -> None:
    from canmon.views.screen.keyboard import keyboard
    from canmon.views.screen.painter import Painter
    from canmon.views.screen.picture import picture
    from canmon.views.screen.scene import Scene

    controls = Controls()
    frozen: tuple[Snapshot, Status] | None = None
    with running(session, duration) as ending, keyboard() as read_keys, Painter(output) as painter:
        # A replay's last picture stays for as long as someone can press q.
        while not ending.is_set() and not (session.ended.is_set() and (session.failure or not read_keys)):
            next_frame = ending.elapsed + _FRAME_SECONDS
            if not controls.paused:
                frozen = None
            elif frozen is None:
                frozen = session.snapshot(signals=True), status_of(session, log)
            view, size = controls.view, output.size
            snapshot, status = frozen or (
                session.snapshot(arrays=view == "cells", signals=view == "signals", events=view == "events"),
                status_of(session, log),
            )
            painter.paint(picture(Scene(output.layout, size[1], snapshot, status, controls)), size)
            rest = ending.within(max(_FRAME_SECONDS / 2, next_frame - ending.elapsed))
            if read_keys is None:
                time.sleep(rest)
            elif not all(_obey(controls.press(key), session) for key in read_keys(rest)):
                break


def _obey(action: Action | None, session: LiveRun) -> bool:
    """Whether to go on."""
    if action is Action.RESET:
        session.reset_statistics()
    elif action in (Action.FASTER, Action.SLOWER) and isinstance(session.source, Replay):
        session.source.change_speed(2 if action is Action.FASTER else 0.5)
    return action is not Action.QUIT


def stream_lines(session: LiveRun, stream: LineStream, duration: float | None, interval: float, log: str) -> None:
    waiting: deque[tuple[float, Event]] = deque()

    def light_snapshot() -> Snapshot:
        return session.snapshot(arrays=False, events=False)

    def pass_on_events(now: float) -> None:
        events, missed = session.take_new_events()
        waiting.extend((now + _EVENT_DELAY, event) for event in events)
        if missed or (waiting and waiting[0][0] <= now):
            snapshot = light_snapshot()
            if missed:
                stream.remark("events_missed", f"{plural(missed, 'event')} came too fast to be kept", snapshot)
            while waiting and waiting[0][0] <= now:
                stream.event(waiting.popleft()[1], snapshot)

    with running(session, duration) as ending:
        stream.start(light_snapshot(), status_of(session, log))
        summary_due, problem = interval, ""
        while not ending.is_set() and not session.ended.wait(ending.within(_POLL_SECONDS)):
            pass_on_events(ending.elapsed)
            if session.recorder and session.recorder.problem != problem:
                problem = session.recorder.problem
                stream.remark("record_error", problem, light_snapshot())
            if ending.elapsed >= summary_due and not ending.is_set():
                summary_due += interval * (1 + (ending.elapsed - summary_due) // interval)
                stream.summary(light_snapshot(), status_of(session, log))
    pass_on_events(math.inf)
    stream.finish(session.snapshot(), status_of(session, log))
