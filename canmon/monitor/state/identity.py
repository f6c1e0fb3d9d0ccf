"""A serial number or name that is spelled out over several frames."""

import math
from collections.abc import Callable
from functools import partial
from itertools import takewhile

from canmon.monitor.state.values import Values
from canmon.protocol.profile import Spelling
from canmon.protocol.signal import Signal


def spell(characters: list[int]) -> str:
    return bytes(characters).decode("latin-1").rstrip("\0 \xff")


class Identity:
    """Gives a text only once all its parts have come since the last change in any, so two packs never mix."""

    def __init__(self, spelling: Spelling, values: Values, is_name: bool = False) -> None:
        self.text: str | None = None
        self.confirmed_since = -math.inf  # every part has come again since then
        self.parts_seconds = 0.0  # how long it takes for them all to come
        self.on_doubt: Callable[[float], None] | None = None  # a known text has begun to change
        self.on_known: Callable[[str, float], None] | None = None
        self._is_name = is_name
        self._carriers: list[str] = []
        self._spelling = spelling
        self._values = values
        self._parts: dict[Signal, int] = {}
        self._heard: dict[str, float] = {}
        self._payloads: dict[str, bytes] = {}
        signals = [*spelling.characters, *([spelling.length] if spelling.length else [])]
        for name in dict.fromkeys(signal.message for signal in signals):
            own = [signal for signal in signals if signal.message == name]
            values.message(name).listen(partial(self._take, name, own))
            self.parts_seconds = max(self.parts_seconds, values.message(name).period)

    @property
    def since_waking(self) -> str | None:
        """The text, unless the device has woken and not yet repeated it."""
        return self.text if self.confirmed_since >= self._values.liveness.woke_at else None

    def is_stale(self, now: float) -> bool:
        return any(self._values.is_stale(name, self._heard[name], now) for name in self._carriers)

    def _take(self, message: str, signals: list[Signal], data: bytes, time: float) -> None:
        if self.text is None or self._payloads.get(message) != data:
            self._take_parts(message, signals, data, time)
        self._heard[message], self._payloads[message] = time, data
        if self.text is None:
            self._assemble(time)
        if self.text is not None:
            self.confirmed_since = min([self._heard[name] for name in self._carriers])
            if self.on_known:
                self.on_known(self.text, time)

    def _take_parts(self, message: str, signals: list[Signal], data: bytes, time: float) -> None:
        parts = {signal: signal.raw(data) for signal in signals if signal.end_byte <= len(data)}
        if self._values.profile.messages[message].short_frames:
            parts = {signal: parts.get(signal, 0) for signal in signals}
        if any(
            signal in parts and self._parts.get(signal, parts[signal]) != parts[signal] for signal in self._needed()
        ):
            self._begin_again(time)
        self._parts.update(parts)

    def _needed(self) -> list[Signal]:
        characters, length = self._spelling.characters, self._spelling.length
        return [*characters[: self._parts.get(length, len(characters))], length] if length else characters

    def forget(self) -> None:
        self._parts.clear()
        self._heard.clear()
        self._payloads.clear()
        self._carriers = []
        self.text = None

    def _begin_again(self, time: float) -> None:
        was_known = self.text is not None
        self.forget()
        if was_known and self.on_doubt:
            self.on_doubt(time)

    def _assemble(self, time: float) -> None:
        needed = self._needed()
        if not all(signal in self._parts and self._is_recent(signal.message, time) for signal in needed):
            return
        characters = [signal for signal in needed if signal is not self._spelling.length]
        raws = [self._parts[signal] for signal in characters]
        if self._is_name:  # makers put other data behind it
            raws = list(takewhile(lambda raw: 0x20 <= raw < 0x7F, raws))
        # With a stated length every character must be there; without one, invalid characters are padding.
        used = len(raws) if self._spelling.length else len(spell(raws))
        if any(raw in signal.invalid for signal, raw in zip(characters[:used], raws, strict=False)):
            return
        self.text = spell(raws) or None
        self._carriers = list({signal.message for signal in needed}) if self.text else []

    def _is_recent(self, message: str, time: float) -> bool:
        """A part from before a silence may be another pack's."""
        return not self._values.is_stale(
            message, self._heard[message], time, self._values.message(message).holds_for / 2
        )
