"""Does each life counter step on?"""

import math

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import HOLD_SECONDS, Suspicion
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.protocol.message import Counter

_HOLD_CYCLES = 8  # long enough for a second sender to show
_SERIAL_ROUNDS = 1.5


class CounterCheck(Check):
    def on_first_frame(self, message: MessageState, time: float) -> None:
        if message.message.counter:
            _Count(self.device, message, message.message.counter)

    def on_pack_change(self, time: float) -> None:
        """The new pack's counters started where they liked, a moment before its number gave it away."""
        since, own = time - _serial_lag(self.device), self.device.profile.own_messages
        self.ledger.explain("swap", lambda suspicion: suspicion.time >= since and suspicion.subject.message in own)


def _serial_lag(device: DeviceState) -> float:
    return _SERIAL_ROUNDS * device.serial.parts_seconds if device.serial else 0.0


class _Count:
    def __init__(self, device: DeviceState, message: MessageState, counter: Counter) -> None:
        self._device = device
        self._message = message
        self._counter = counter
        self._previous: int | None = None
        self._previous_data = b""
        self._counted_at = -math.inf
        message.listen(self._take)
        message.defect_listeners.append(self._skip_spoiled)

    def _skip_spoiled(self, kind: str, data: bytes, time: float, problem: str) -> None:
        self._catch_up()
        self._previous = None

    def _catch_up(self) -> None:
        if self._message.stepped_to:
            (self._previous_data, self._counted_at), self._message.stepped_to = self._message.stepped_to, None
            self._previous = self._counter.signal.raw(self._previous_data)

    def _take(self, data: bytes, time: float) -> None:
        self._catch_up()
        counter, previous, start = self._counter, self._previous, self._counted_at
        if time < start:
            self._message.ask_again()  # the next step is not from this frame
            self._device.ledger.explain("disorder", lambda held: held.time > time, self._message.subject.message)
            return
        is_whole = data is self._message.data
        count = counter.signal.raw(data) if is_whole else counter.signal.raw_if_present(data)
        previous_data, self._previous_data = self._previous_data, data
        self._previous, self._counted_at = count, time
        if count is None:
            return
        if count > counter.maximum:
            self._suspect(time, f"counter out of range: {counter.range_problem(count)}", size=math.inf)
            self._previous = None
        elif previous is not None and count != (expected := (previous + 1) % (counter.maximum + 1)):
            skipped = (count - expected) % (counter.maximum + 1)
            if not self._is_excused(start, time, skipped, previous_data):
                verb = "stuck" if count == previous else "skipped"
                self._suspect(time, f"counter {verb}: {counter.signal.name} is {count}, expected {expected}", skipped)
        elif previous is not None and is_whole:
            self._message.allow_step(previous_data, data)

    def _is_excused(self, start: float, end: float, skipped: int, previous_data: bytes) -> bool:
        device, restarts_after = self._device, self._counter.restarts_after
        return (
            end - start >= self._message.stale_after  # a timeout
            or start < device.liveness.woke_at
            or start <= device.swapped_at
            or (restarts_after is not None and restarts_after.holds_in(previous_data))
            or device.losses.clock_stepped(start, end)
            or self._message.were_lost(start, end, skipped)
        )

    def _suspect(self, time: float, text: str, size: float) -> None:
        until = time + max(HOLD_SECONDS, _HOLD_CYCLES * self._message.period, _serial_lag(self._device))
        self._device.ledger.hold(
            Suspicion("counter", self._message.subject, time, text, until, size, self._counter.signal.name)
        )
