"""Judging what one message's frames hold, and keeping the latest values."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from canmon.frame import BLANK_SHIFT
from canmon.monitor.checks.cycle import Arrivals
from canmon.monitor.state.losses import Blindness
from canmon.protocol.message import Counter, Message
from canmon.protocol.signal import Signal
from canmon.results.findings import Ledger, Subject

# Told of a signal's raw value and the time when it changes. True asks to be told of the next frame regardless.
Watcher = Callable[[int, float], bool | None]
# Told of each accepted frame's payload and time.
Listener = Callable[[bytes, float], None]

_EVERY_BIT = -1
_FIRST_BLANK_FLAG = 1 << BLANK_SHIFT


class Sample(NamedTuple):
    raw: int
    time: float


class Content:
    """Payloads are kept as bytes and decoded on demand; a frame costs only the watchers whose bits changed."""

    def __init__(self, message: Message, subject: Subject, ledger: Ledger, blindness: Blindness) -> None:
        self.message = message
        self.subject = subject
        self.arrivals: Arrivals | None = None
        self._ledger = ledger
        self._blindness = blindness
        self._whole_length = math.inf if message.page_count else message.full_length
        # A payload with a life counter never repeats at once, but it does soon.
        self._checksum_problem = lru_cache(64)(message.checksum.problem) if message.checksum else None
        self._counter = message.counter
        self._watchers: list[tuple[int, Signal, Watcher]] = []
        self._watched_bits = 0
        self._listeners: list[Listener] = []
        self.settled: bytes | None = None  # a payload that tells nothing new: the engine only updates `confirmed`
        self.confirmed = -math.inf  # when `data` last came
        self.data: bytes | None = None  # the latest whole payload
        self._part: bytes = b""
        self._word = 0
        self._recheck_bits = _EVERY_BIT
        self._held: dict[Signal, Sample] = {}  # from short frames and multiplexed pages, newer than `data`
        self._previous_count: int | None = None
        self._counted_at = -math.inf
        self.problems = 0
        self._changed_bits = self._changed_bits_before = 0
        self._changed_parts: dict[Signal, int] = {}  # pages share their bits, so these are marked by signal
        for signal in message.ranged_signals:
            self.watch(signal, partial(self._check_range, signal))

    def watch(self, signal: Signal, watcher: Watcher) -> None:
        self._watchers.append((signal.mask, signal, watcher))
        self._watched_bits |= signal.mask

    def listen(self, listener: Listener) -> None:
        self._listeners = [*self._listeners, listener]  # a copy, because listeners come and go while they are called
        self.settled = None

    def stop_listening(self, listener: Listener) -> None:
        self._listeners = [other for other in self._listeners if other != listener]

    def judge(self, data: bytes, time: float, flags: int) -> None:
        if len(data) < self._whole_length or flags >= _FIRST_BLANK_FLAG:
            self._judge_part(data, time, flags)
            return
        if self._checksum_problem and (problem := self._checksum_problem(data)):
            self._reject(time, problem)
            return
        word = int.from_bytes(data, "little")
        changed = word ^ self._word
        if self.data is not None:
            self._changed_bits |= changed
        if self._recheck_bits:
            changed |= self._recheck_bits
            self._held.clear()
        self.data, self._word, self.confirmed = data, word, time
        recheck = 0
        if changed & self._watched_bits:
            for mask, signal, watcher in self._watchers:
                if changed & mask and watcher(signal.raw(data), time):
                    recheck |= mask
        self._recheck_bits = recheck
        self.settled = None if recheck or self._listeners or self._counter else data
        if self._counter:
            self._check_counter(self._counter, data, time)
        for listener in self._listeners:
            listener(data, time)

    def _judge_part(self, data: bytes, time: float, flags: int) -> None:
        if problem := self.message.checksum_problem(data, flags):
            self._reject(time, problem)
            return
        if problem := self.message.length_problem(data, flags):
            self._report("length", time, problem)
        present = {signal: signal.raw(data) for signal in self.message.present_signals(data, flags)}
        for signal, raw in present.items():
            if (earlier := self.sample(signal)) and earlier.raw != raw:
                self._changed_parts[signal] = 2
            self._held[signal] = Sample(raw, time)
        self._part = data
        self.ask_again()
        for _, signal, watcher in self._watchers:
            if signal in present:
                watcher(present[signal], time)
        if self._counter and self._counter.signal in present:
            self._check_counter(self._counter, data, time)
        else:
            self._previous_count = None
        for listener in self._listeners:
            listener(data, time)

    def _reject(self, time: float, problem: str) -> None:
        checksum = self.message.checksum
        self._report("checksum", time, problem, checksum.signal if checksum else None)
        self._previous_count = None

    def _report(self, kind: str, time: float, text: str, signal: Signal | None = None) -> None:
        self.problems += 1
        self._ledger.report(kind, self.subject, time, text, signal.name if signal else None)

    def _check_range(self, signal: Signal, raw: int, time: float) -> bool:
        if problem := signal.range_problem(raw):
            self._report("range", time, problem, signal)
        return problem is not None

    def _check_counter(self, counter: Counter, data: bytes, time: float) -> None:
        count, previous, previous_time = counter.signal.raw(data), self._previous_count, self._counted_at
        self._previous_count, self._counted_at = count, time
        if count > counter.maximum:
            self._report("counter", time, f"counter out of range: {counter.range_problem(count)}", counter.signal)
            self._previous_count = None
        elif previous is not None and count != (expected := (previous + 1) % (counter.maximum + 1)):
            excuse = self._blindness.since(previous_time)
            if not (excuse and excuse.frames) and 0 <= time - previous_time < self.stale_after:
                verb = "stuck" if count == previous else "skipped"
                text = f"counter {verb}: {counter.signal.name} is {count}, expected {expected}"
                self._report("counter", time, text, counter.signal)

    def ask_again(self) -> None:
        """Have the next frame treated as all new."""
        self.settled = None
        self._recheck_bits = _EVERY_BIT

    def forget(self) -> None:
        self.ask_again()
        self.data = self._previous_count = None
        self._held.clear()

    def sample(self, signal: Signal) -> Sample | None:
        if signal in self._held or self.data is None:
            return self._held.get(signal)
        return Sample(signal.raw(self.data), self.confirmed)

    @property
    def latest(self) -> bytes:
        """The last accepted payload, whole or not."""
        return self._part if self._held or self.data is None else self.data

    @property
    def stale_after(self) -> float:
        return (self.arrivals.stale_after if self.arrivals else math.inf) * max(1, self.message.page_count)

    def age_changes(self) -> None:
        self._changed_bits_before, self._changed_bits = self._changed_bits, 0
        self._changed_parts = {signal: turns - 1 for signal, turns in self._changed_parts.items() if turns > 1}

    def changed_lately(self, signal: Signal) -> bool:
        return signal in self._changed_parts or bool((self._changed_bits | self._changed_bits_before) & signal.mask)
