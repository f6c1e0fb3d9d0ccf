"""A serial number or name that is spelled out over several frames."""

from collections.abc import Callable
from functools import partial

from canmon.monitor.state.values import Values
from canmon.protocol.profile import Spelling
from canmon.protocol.signal import Signal


def spell(characters: list[int]) -> str:
    return bytes(characters).decode("latin-1").rstrip("\0 \xff")


class Identity:
    """Gives a text only once all its parts have come since the last change in any, so two packs never mix."""

    def __init__(self, spelling: Spelling, values: Values) -> None:
        self.text: str | None = None
        self.on_doubt: Callable[[float], None] | None = None  # a known text has begun to change
        self.on_change: Callable[[str, str, float], None] | None = None
        self._spelling = spelling
        self._values = values
        self._previous: str | None = None
        self._parts: dict[Signal, int] = {}
        self._heard: dict[str, float] = {}
        self._payloads: dict[str, bytes] = {}
        signals = [*spelling.characters, *([spelling.length] if spelling.length else [])]
        for name in dict.fromkeys(signal.message for signal in signals):
            own = [signal for signal in signals if signal.message == name]
            values.content(name).listen(partial(self._take, name, own))

    def _take(self, message: str, signals: list[Signal], data: bytes, time: float) -> None:
        if self.text is not None and self._payloads.get(message) == data:
            return
        parts = {signal: signal.raw(data) for signal in signals if signal.end_byte <= len(data)}
        if self._values.profile.messages[message].short_frames:
            parts = {signal: parts.get(signal, 0) for signal in signals}
        if any(
            signal in parts and self._parts.get(signal, parts[signal]) != parts[signal] for signal in self._needed()
        ):
            self._begin_again(time)
        self._parts.update(parts)
        self._heard[message], self._payloads[message] = time, data
        if self.text is None:
            self._assemble(time)

    def _needed(self) -> list[Signal]:
        characters, length = self._spelling.characters, self._spelling.length
        return [*characters[: self._parts.get(length, len(characters))], length] if length else characters

    def _begin_again(self, time: float) -> None:
        self._parts.clear()
        self._heard.clear()
        self._payloads.clear()
        if self.text is not None:
            self._previous, self.text = self.text, None
            if self.on_doubt:
                self.on_doubt(time)

    def _assemble(self, time: float) -> None:
        needed = self._needed()
        if not all(signal in self._parts and self._is_recent(signal.message, time) for signal in needed):
            return
        characters = [signal for signal in needed if signal is not self._spelling.length]
        raws = [self._parts[signal] for signal in characters]
        # With a stated length every character must be there; without one, invalid characters are padding.
        used = len(raws) if self._spelling.length else len(spell(raws))
        if any(raw in signal.invalid for signal, raw in zip(characters[:used], raws, strict=False)):
            return
        self.text = spell(raws) or None
        if self.text and self._previous not in (None, self.text) and self._previous and self.on_change:
            self.on_change(self._previous, self.text, time)

    def _is_recent(self, message: str, time: float) -> bool:
        """A part from before a silence may be another pack's."""
        return time - self._heard[message] <= self._values.content(message).stale_after / 2
