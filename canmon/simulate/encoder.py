"""One message's payloads. cantools packs the bits, so that the simulator does not share the decoder's mistakes."""

from collections.abc import Mapping

from cantools.database import can as model

from canmon.errors import ProfileError
from canmon.protocol.message import Message
from canmon.protocol.signal import Number, Signal
from canmon.simulate.bindings import Binding


def raw_limits(signal: Signal) -> tuple[int, int]:
    return (-(signal.ones + 1) // 2, signal.ones // 2) if signal.signed else (0, signal.ones)


def raw_for(signal: Signal, value: float | None) -> Number:
    if value is None:
        invalid = max(signal.invalid, default=0)
        return invalid - signal.ones - 1 if invalid > raw_limits(signal)[1] else invalid
    if signal.minimum is not None:
        value = max(value, signal.minimum)
    if signal.maximum is not None:
        value = min(value, signal.maximum)
    raw = (value - signal.offset) / (signal.scale or 1)
    lowest, highest = raw_limits(signal)
    return raw if signal.is_float else max(lowest, min(highest, round(raw)))


class Encoder:
    def __init__(self, message: Message, layout: model.Message, bindings: Mapping[Signal, Binding]) -> None:
        self._message = message
        self._layout = layout
        self._bound = [(signal, bindings[signal]) for signal in message.signals if signal in bindings]
        self._resting = {signal.name: raw_for(signal, 0) for signal in message.signals}
        for alarm in (alarm for alarm in message.alarms if alarm.signal not in message.unnamed):
            quiet = (raw for raw in range(min(alarm.signal.ones, 255) + 1) if alarm.severity(raw) is None)
            self._resting[alarm.signal.name] = next(quiet, 0)
        self._pages: dict[str, list[int]] = {}
        for signal in message.signals:
            if selector := signal.multiplexer:
                self._pages[selector.name] = sorted({*self._pages.get(selector.name, ()), *signal.pages})
        self.sent = 0
        self._latest: tuple[dict[str, Number], bytes] | None = None

    def next_payload(self, overrides: Mapping[str, int]) -> bytes:
        raws = {signal.name: raw_for(signal, binding(self.sent)) for signal, binding in self._bound}
        raws.update({name: pages[self.sent % len(pages)] for name, pages in self._pages.items()})
        if counter := self._message.counter:
            raws[counter.signal.name] = self.sent % (counter.maximum + 1)
        raws.update(overrides)
        self.sent += 1
        if self._latest is None or self._latest[0] != raws:
            self._latest = (raws, self._pack(self._resting | raws))
        return self._latest[1]

    def _pack(self, raws: dict[str, Number]) -> bytes:
        try:
            data = self._layout.encode(raws, scaling=False, strict=False)
        except Exception as error:  # cantools lets its packers' own exceptions through
            raise ProfileError(
                f"{self._message.name} can't be simulated ({error}). Check it for overlapping signals."
            ) from error
        return self._message.checksum.sealed(bytes(data)) if self._message.checksum else bytes(data)
