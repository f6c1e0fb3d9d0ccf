"""What one device's frames have shown of its profile's witnesses."""

from collections.abc import Collection

from canmon.protocol.message import Message, known_bits
from canmon.protocol.profile import IdKey, Profile
from canmon.protocol.signal import Signal
from canmon.protocol.witnesses import Witness

# Noise passes a witness now and then, so each different payload that fails must be made up for by one that passes.
# A waking pack, which repeats one payload, owes only one.
_MOST_OWED = 8


class _Tally:
    def __init__(self) -> None:
        self.is_tested = False
        self.passes = False
        self.owed = 0
        self.in_a_row = 0
        self.ruled_out = False


class Evidence:
    def __init__(self, profile: Profile, address: int, ids: Collection[IdKey]) -> None:
        """`ids` are all that the channel has carried, kept up to date by its owner."""
        self.profile = profile
        self.address = address
        self.heard: set[Message] = set()
        self.has_extended_id = False
        self.is_proven = False  # for good: a battery that turns sick is still a battery
        self.is_contradicted = False  # a dialect's witness held, and later frames say otherwise
        self._ids = ids
        self._is_dialect = profile.detection.dialect_of is not None
        self._tallies = {witness: _Tally() for witness in profile.detection.witnesses}
        self._latest: dict[str, tuple[bytes, int]] = {}  # each payload, and which of its bits are known
        self._is_steady = False

    def heeds(self, message: Message) -> bool:
        still_open = (witness for witness, tally in self._tallies.items() if not tally.ruled_out)
        return not self.is_proven and any(message.name in witness.heeded for witness in still_open)

    @property
    def is_undecided(self) -> bool:
        """Whether a witness that values must settle, one way or the other, has had none that do."""
        return any(witness.unless and not (each.passes or each.ruled_out) for witness, each in self._tallies.items())

    def take(self, message: Message, data: bytes, flags: int) -> bool:
        """Whether a witness changed its word."""
        before = self._latest.get(message.name, (None, 0))[0]
        if self.is_proven or (data == before and self._is_steady):
            return False
        self._latest[message.name] = (data, known_bits(data, flags))
        changed, was_contradicted = False, self.is_contradicted
        for witness, tally in self._tallies.items():
            if message.name in witness.heeded and not tally.ruled_out:
                passed = tally.passes
                self._test(witness, tally, message, before)
                changed |= passed != tally.passes
        self._is_steady = not any(tally.in_a_row and not tally.passes for tally in self._tallies.values())
        if changed and not self._is_dialect:
            self.is_proven = self.suffices(self.profile.detection.needs)
        return changed or self.is_contradicted != was_contradicted

    def _test(self, witness: Witness, tally: _Tally, message: Message, before: bytes | None) -> None:
        has_come = all(each.name in self._latest for each in witness.messages)
        tally.is_tested = has_come
        is_opposed = witness.unless is not None and witness.unless.holds(self._raw)
        if self._is_dialect and tally.passes:
            first = self._latest[witness.messages[0].name][0]
            self.is_contradicted |= is_opposed or bool(witness.texts and not witness.payload_matches(first))
        elif is_opposed:
            tally.ruled_out, tally.passes, tally.in_a_row = True, False, 0
        elif has_come and self._fits(witness):
            data = self._latest[message.name][0]
            tally.in_a_row = tally.in_a_row + 1 if _follows(message, before, data) else 1
            tally.passes = tally.in_a_row >= witness.in_a_row and tally.owed <= 1
            tally.owed = max(0, tally.owed - 1)
        elif has_come:
            tally.passes, tally.in_a_row = False, 0
            if self._latest[message.name][0] != before and not self._is_dialect and witness.in_a_row == 1:
                tally.owed = min(tally.owed + 1, _MOST_OWED)

    def _fits(self, witness: Witness) -> bool:
        for message in witness.messages:
            data = self._latest[message.name][0]
            if witness.length not in (None, len(data)):
                return False
            if message.checksum and (len(data) < message.length or message.checksum.problem(data)):
                return False
        if not witness.payload_matches(self._latest[witness.messages[0].name][0]):
            return False
        return witness.when is None or witness.when.holds(self._raw)

    def _raw(self, signal: Signal) -> int | None:
        data, bits = self._latest.get(signal.message, (b"", 0))
        return signal.raw(data) if signal.is_present(data, bits) else None

    @property
    def holding(self) -> list[Witness]:
        return [
            witness
            for witness, tally in self._tallies.items()
            if tally.passes
            and witness.without not in self.heard
            and all((can_id, False) in self._ids for can_id in witness.ids)
        ]

    @property
    def failing(self) -> int:
        """A witness on several messages may fail for the same reason as one on a single message: it counts last."""
        failed = [witness for witness, tally in self._tallies.items() if tally.is_tested and not tally.passes]
        return sum(len(witness.messages) == 1 for witness in failed) or len(failed)

    def suffices(self, needed: int) -> bool:
        holding = self.holding
        return len(holding) >= needed or any(witness.enough for witness in holding)


def _follows(message: Message, before: bytes | None, data: bytes) -> bool:
    counter = message.counter
    if counter is None or before is None:
        return True
    earlier, later = counter.signal.raw_if_present(before), counter.signal.raw_if_present(data)
    return earlier is not None and later == (earlier + 1) % (counter.maximum + 1)
