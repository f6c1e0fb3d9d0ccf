"""Judging a bus that the caller owns."""

import threading
import time
from collections.abc import Mapping
from dataclasses import replace

import can

from canmon.core import keywords
from canmon.core.judging import make_engine, make_policy
from canmon.core.keywords import Names, Profiles
from canmon.core.messages import MessageClock, to_frame
from canmon.errors import BusError
from canmon.frame import Notice, NoticeKind
from canmon.monitor.engine import Engine
from canmon.monitor.snapshots import take_snapshot
from canmon.protocol.tolerances import DEFAULT_TOLERANCE_PERCENT, MIN_TIMEOUT
from canmon.results.report import Report
from canmon.results.verdict import Policy
from canmon.text import plural

_CATCH_UP_SECONDS = 0.02
_RECEIVE_SECONDS = 0.05
_SHORTEST_WAIT = 0.001  # gs_usb takes anything less as for ever
_RECENT_SECONDS = 1.0
_SKIPPING_SECONDS = 0.5


class _Feed:
    """An engine, fed with messages as they arrive."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.clock = MessageClock()
        self._link_is_down = False

    def take(self, message: can.Message) -> None:
        for item in self.clock.place(to_frame(message), time.monotonic()):
            if self._link_is_down and isinstance(item, list):
                self._link_is_down = False
                self._tell_channels(NoticeKind.LINK_UP, item[0].time)
            self.engine.feed(item)

    def fail(self, error: Exception) -> None:
        if not self._link_is_down:
            self._link_is_down = True
            now = self.clock.complete_until(time.monotonic())
            self._tell_channels(NoticeKind.LINK_DOWN, now, str(error) or type(error).__name__)

    def _tell_channels(self, kind: NoticeKind, now: float | None, text: str = "") -> None:
        for channel in list(self.engine.channels) or [None]:
            self.engine.feed(Notice(kind, now, channel, text))


class Monitor(can.Listener):
    """A listener for a `can.Notifier`. `report()` gives the verdict so far, from any thread.

    The keywords are those of `canmon.check`.
    """

    def __init__(
        self,
        *,
        profiles: Profiles = (),
        fail_on: str = "warning",
        ignore: Names = (),
        strict: bool = False,
        require: Names = (),
        tolerance: float = DEFAULT_TOLERANCE_PERCENT,
        cycles: Mapping[str, float] | None = None,
        invert_current: bool = False,
        allow_sleep: bool = False,
    ) -> None:
        judging = keywords.judging_options(profiles, tolerance, cycles, invert_current, allow_sleep, require)
        engine = make_engine(judging, keywords.log_warning)
        self._policy = make_policy(keywords.verdict_options(fail_on, ignore, strict), engine.registry)
        self._feed = _Feed(engine)
        self._lock = threading.Lock()
        self._stopped_at: float | None = None

    def on_message_received(self, msg: can.Message) -> None:
        with self._lock:
            self._stopped_at = None
            self._feed.take(msg)

    def on_error(self, exc: Exception) -> None:
        with self._lock:
            self._feed.fail(exc)
        raise NotImplementedError  # python-can's word for "not handled": otherwise its thread would spin on the error

    def stop(self) -> None:
        """The notifier calls this as it stops. The silence that follows is nobody's fault."""
        with self._lock:
            self._stopped_at = self._stopped_at or time.monotonic()

    def report(self) -> Report:
        """The verdict as if the run ended now. The run goes on."""
        if not self._stopped_at and self._feed.clock.silence(time.monotonic()) > MIN_TIMEOUT / 2:
            time.sleep(_CATCH_UP_SECONDS)  # if this process was held up, the notifier has frames waiting
        with self._lock:
            now = self._feed.clock.complete_until(self._stopped_at or time.monotonic())
            self._feed.engine.feed(Notice(NoticeKind.TICK, now))
            return Report(take_snapshot(self._feed.engine, final=True), self._policy, "listener")


def check_bus(engine: Engine, policy: Policy, bus: can.BusABC, duration: float) -> Report:
    feed = _Feed(engine)
    try:
        skipped, first = _skip_backlog(bus)
    except (can.CanError, OSError, ValueError) as error:
        raise BusError(f"Can't read the bus: {error}. Check that it is still open.") from error
    if first is not None:
        feed.take(first)
    end = time.monotonic() + duration
    while (left := end - time.monotonic()) > 0:
        try:
            message = bus.recv(max(_SHORTEST_WAIT, min(left, _RECEIVE_SECONDS)))
        except Exception as error:  # back ends raise whatever their drivers do
            feed.fail(error)
            break
        if message is not None:
            feed.take(message)
    engine.feed(Notice(NoticeKind.TICK, feed.clock.complete_until(time.monotonic())))
    engine.finish()
    snapshot = take_snapshot(engine)
    notes = [f"{plural(skipped, 'frame')} from before the check: not judged."] if skipped else []
    return Report(replace(snapshot, notes=[*snapshot.notes, *notes]), policy, str(bus.channel_info))


def _skip_backlog(bus: can.BusABC) -> tuple[int, can.Message | None]:
    """How many old frames were waiting, and the first recent one.

    They would speak for a battery that has died since, and a driver whose buffer filled has left a gap after them.
    """
    skipped, end = 0, time.monotonic() + _SKIPPING_SECONDS
    while (message := bus.recv(_SHORTEST_WAIT)) is not None:
        age = time.time() - message.timestamp
        is_time_of_day = abs(age) < message.timestamp / 2
        if age < _RECENT_SECONDS if is_time_of_day else time.monotonic() > end:
            return skipped, message
        skipped += 1
    return skipped, None
