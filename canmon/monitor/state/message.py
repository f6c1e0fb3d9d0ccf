"""One known message's latest values, and who is told of them."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

from canmon.frame import BLANK_SHIFT
from canmon.monitor.state.arrivals import Arrivals
from canmon.monitor.state.losses import Losses
from canmon.monitor.state.stamps import Stamps
from canmon.monitor.state.timing import Timing, Waiter
from canmon.protocol.message import Message
from canmon.protocol.signal import Signal
from canmon.results.findings import Subject
from canmon.results.settings import Settings

# Told of a signal's raw value and the time when it changes. True asks to be told of the next frame regardless.
Watcher = Callable[[int, float], bool | None]
# Told of each accepted frame's payload and time.
Listener = Callable[[bytes, float], None]
# Told of a spoiled frame: "checksum" or "length", its payload, its time, and what is wrong with it.
DefectListener = Callable[[str, bytes, float, str], None]

_EVERY_BIT = -1
_STEPS_KEPT = 300  # a round of an eight-bit counter
_FIRST_BLANK_FLAG = 1 << BLANK_SHIFT


class Sample(NamedTuple):
    raw: int
    time: float


class MessageState(Timing):
    """Payloads are kept as bytes and decoded on demand; a frame costs only the watchers whose bits changed."""

    __slots__ = (
        *("data", "spoiled", "spoiled_at", "defect_listeners", "taps", "_whole_length", "_checksum_problem"),
        *("_watchers", "_places", "_watched_bits", "_listeners", "_part", "_word", "_recheck_bits", "_held"),
        *("_changed_bits", "_changed_bits_before", "_changed_parts", "_steps", "stepped_to"),
    )

    def __init__(
        self, message: Message, subject: Subject, settings: Settings, stamps: Stamps, losses: Losses, waiter: Waiter
    ) -> None:
        super().__init__(message, subject, settings, stamps, losses, waiter)
        self.data: bytes | None = None  # the latest whole payload
        self.spoiled = 0
        self.spoiled_at = -math.inf
        self.defect_listeners: list[DefectListener] = []
        self.taps: list[Arrivals] = []  # they take each frame first, under whichever ID it comes
        self._whole_length = math.inf if message.page_count else message.full_length
        # A payload with a life counter never repeats at once, but it does soon.
        self._checksum_problem = lru_cache(64)(message.checksum.problem) if message.checksum else None
        self._watchers: list[tuple[int, Signal, Watcher]] = []
        self._places: dict[Signal, list[int]] = {}  # of each signal's watchers, for frames that hold only some signals
        self._watched_bits = 0
        self._listeners: list[Listener] = []
        self._part: bytes = b""
        self._word = 0
        self._recheck_bits = _EVERY_BIT
        self._held: dict[Signal, Sample] = {}  # from short frames and multiplexed pages, newer than `data`
        self._steps: dict[bytes | None, bytes] = {}  # for a payload, the next that tells nothing but a right count
        self.stepped_to: tuple[bytes, float] | None = None  # by such a step, of which no listener was told
        self._changed_bits = self._changed_bits_before = 0
        self._changed_parts: dict[Signal, int] = {}  # pages share their bits, so these are marked by signal

    def watch(self, signal: Signal, watcher: Watcher) -> None:
        self._places.setdefault(signal, []).append(len(self._watchers))
        self._watchers.append((signal.mask, signal, watcher))
        self._watched_bits |= signal.mask
        self.ask_again()

    def listen(self, listener: Listener) -> None:
        self._listeners = [*self._listeners, listener]  # a copy, because listeners come and go while they are called
        self.settled = None
        self._steps.clear()

    def stop_listening(self, listener: Listener) -> None:
        self._listeners = [other for other in self._listeners if other != listener]

    def allow_step(self, before: bytes, data: bytes) -> None:
        """For the life counter's listener: it need not hear of this step again, if nobody else has to."""
        changed = int.from_bytes(before, "little") ^ self._word
        if len(self._listeners) == 1 and not self._recheck_bits and not changed & self._watched_bits:
            if len(self._steps) >= _STEPS_KEPT:
                self._steps.clear()
            self._steps[before] = data

    def take(self, data: bytes, time: float, flags: int) -> None:
        if self._steps and self._steps.get(self.data) == data and time >= self.confirmed and flags < _FIRST_BLANK_FLAG:
            self.data, self.confirmed = self.stepped_to = data, time
            return
        if len(data) < self._whole_length or flags >= _FIRST_BLANK_FLAG:
            self._take_part(data, time, flags)
            return
        if self._checksum_problem and (problem := self._checksum_problem(data)):
            self._note_defect("checksum", data, time, problem)
            return
        word = int.from_bytes(data, "little")
        changed = word ^ self._word
        if self.data is not None:
            self._changed_bits |= changed
        if self._recheck_bits:
            changed |= self._recheck_bits
            self._held.clear()
        self.data, self._word, self.confirmed = data, word, time
        self._recheck_bits = 0
        if changed & self._watched_bits:
            for mask, signal, watcher in self._watchers:
                if changed & mask and watcher(signal.raw(data), time):
                    self._recheck_bits |= mask
                    self._steps.clear()
        self.settled = None if self._recheck_bits or self._listeners else data
        for listener in self._listeners:
            listener(data, time)

    def _take_part(self, data: bytes, time: float, flags: int) -> None:
        if problem := self.message.checksum_problem(data, flags):
            self._note_defect("checksum", data, time, problem)
            return
        if problem := self.message.length_problem(data, flags):
            self._note_defect("length", data, time, problem)
            if self.message.checksum:  # which can't be verified, so the bytes may be anything
                return
        present = {signal: signal.raw(data) for signal in self.message.present_signals(data, flags)}
        places: list[int] = []
        for signal, raw in present.items():
            if (earlier := self.sample(signal)) and earlier.raw != raw:
                self._changed_parts[signal] = 2
            self._held[signal] = Sample(raw, time)
            places += self._places.get(signal, ())
        self._part = data
        self.ask_again()
        for place in sorted(places):
            _, signal, watcher = self._watchers[place]
            watcher(present[signal], time)
        for listener in self._listeners:
            listener(data, time)

    def _note_defect(self, kind: str, data: bytes, time: float, problem: str) -> None:
        self.spoiled += 1
        self.spoiled_at = time
        self._steps.clear()
        for listener in self.defect_listeners:
            listener(kind, data, time, problem)

    def ask_again(self) -> None:
        """Have the next frame treated as all new."""
        self.settled = None
        self._recheck_bits = _EVERY_BIT
        self._steps.clear()

    def forget(self) -> None:
        self.ask_again()
        self.data = None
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
    def holds_for(self) -> float:
        """How long a value stays fresh, with every page having its turn."""
        return self.stale_after * (self.message.page_count or 1)

    def age_changes(self) -> None:
        self._steps.clear()  # they mark no change
        self._changed_bits_before, self._changed_bits = self._changed_bits, 0
        self._changed_parts = {signal: turns - 1 for signal, turns in self._changed_parts.items() if turns > 1}

    def changed_lately(self, signal: Signal) -> bool:
        return signal in self._changed_parts or bool((self._changed_bits | self._changed_bits_before) & signal.mask)


class CloseWatch:
    """Every frame of some messages, for as long as it is turned on. Otherwise repeats cost nothing."""

    def __init__(self, messages: Iterable[MessageState], listener: Listener) -> None:
        self.is_on = False
        self._messages = list(messages)
        self._listener = listener

    def turn(self, on: bool) -> None:
        if on != self.is_on:
            self.is_on = on
            for message in self._messages:
                (message.listen if on else message.stop_listening)(self._listener)
