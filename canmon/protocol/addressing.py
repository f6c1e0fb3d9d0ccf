"""Which J1939 identifiers are a profile's, and of which device."""

from collections.abc import Mapping

from canmon.protocol import j1939
from canmon.protocol.message import Message


class AnyAddress:
    """Each source address that sends one of the parameter groups is a device."""

    def __init__(self, messages: list[Message]) -> None:
        self._groups: dict[int, list[Message]] = {}
        for message in messages:
            self._groups.setdefault(j1939.pgn_of(message.id), []).append(message)

    def find(self, can_id: int) -> tuple[Message, int] | None:
        """A database's priorities and addresses are often placeholders, so the nearest match wins."""
        source, destination = j1939.source_of(can_id), j1939.destination_of(can_id)

        def nearness(message: Message) -> tuple[bool, bool, bool]:
            same_source = j1939.source_of(message.id) == source
            return message.id == can_id, same_source, j1939.destination_of(message.id) == destination

        message = max(self._groups.get(j1939.pgn_of(can_id), ()), key=nearness, default=None)
        return (message, source) if message else None

    def connects(self, can_id: int) -> bool:
        """Whether this frame of the transport protocol may carry one of the messages."""
        return True


class FixedAddresses:
    """The profile says who talks to whom, and only the priority is free."""

    def __init__(self, ids: Mapping[int, tuple[Message, int]]) -> None:
        self._ids = {can_id & j1939.WITHOUT_PRIORITY: found for can_id, found in ids.items()}
        self._pairs = {frozenset((j1939.source_of(can_id), j1939.destination_of(can_id))) for can_id in ids}

    def find(self, can_id: int) -> tuple[Message, int] | None:
        return self._ids.get(can_id & j1939.WITHOUT_PRIORITY)

    def connects(self, can_id: int) -> bool:
        return frozenset((j1939.source_of(can_id), j1939.destination_of(can_id))) in self._pairs
