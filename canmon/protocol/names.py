"""Finding the messages and signals that a profile's TOML names."""

import re
from fnmatch import fnmatchcase
from functools import cached_property

from canmon.errors import nearest_hint
from canmon.protocol.message import Message
from canmon.protocol.signal import Signal
from canmon.protocol.table import Table


def _is_pattern(name: str) -> bool:
    return any(character in name for character in "*?[")


def _natural_order(signal: Signal) -> list[str]:
    return [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", signal.name)]


class Names:
    """A name is `Signal` or `Message.Signal`; either part may hold wildcards."""

    def __init__(self, messages: dict[str, Message]) -> None:
        self.messages = messages

    @cached_property
    def _signals_named(self) -> dict[str, list[Signal]]:
        """Under both `Signal` and `Message.Signal`."""
        named: dict[str, list[Signal]] = {}
        for message in self.messages.values():
            for signal in message.signals:
                named.setdefault(signal.name, []).append(signal)
                named.setdefault(f"{message.name}.{signal.name}", []).append(signal)
        return named

    def _messages_like(self, pattern: str) -> list[Message]:
        if not _is_pattern(pattern):
            return [self.messages[pattern]] if pattern in self.messages else []
        return [message for name, message in self.messages.items() if fnmatchcase(name, pattern)]

    def matching_messages(self, table: Table, pattern: str) -> list[Message]:
        found = self._messages_like(pattern)
        if not found:
            raise table.error(pattern, f"no such message. {nearest_hint(pattern, self.messages)}")
        return found

    def matching_signals(self, table: Table, key: str, name: str) -> list[Signal]:
        message_part, _, signal_part = name.rpartition(".")
        if _is_pattern(message_part) and not _is_pattern(signal_part):
            found = [s for s in self._signals_named.get(signal_part, []) if fnmatchcase(s.message, message_part)]
        elif _is_pattern(name):
            messages = self._messages_like(message_part) if message_part else self.messages.values()
            found = [s for message in messages for s in message.signals if fnmatchcase(s.name, signal_part)]
        else:
            found = self._signals_named.get(name.removeprefix("."), [])
        if not found:
            every = (signal for message in self.messages.values() for signal in message.signals)
            valid = [f"{signal.message}.{signal.name}" if message_part else signal.name for signal in every]
            raise table.error(key, f"no signal is named '{name}'. {nearest_hint(name, valid)}")
        if len(found) > 1 and not _is_pattern(name):
            raise table.error(key, self._ambiguity(name, found))
        return sorted(found, key=_natural_order) if len(found) > 1 else list(found)

    def one(self, table: Table, key: str, name: str) -> Signal:
        found = self.matching_signals(table, key, name)
        if len(found) > 1:
            raise table.error(key, self._ambiguity(name, found))
        return found[0]

    def optional(self, table: Table, key: str) -> Signal | None:
        return self.one(table, key, table.need(key, str)) if key in table else None

    def listed(self, table: Table, key: str) -> list[Signal]:
        return [signal for name in table.several(key, str) for signal in self.matching_signals(table, key, name)]

    @staticmethod
    def _ambiguity(name: str, found: list[Signal]) -> str:
        choices = " or ".join(f"'{signal.message}.{signal.name}'" for signal in found[:4])
        return f"'{name}' fits several signals. Write {choices}."
