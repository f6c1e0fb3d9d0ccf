"""How a message is timed where it keeps no fixed cycle: by its usual gap, or by the requests for it."""

from dataclasses import dataclass

from canmon.frame import MAX_EXTENDED_ID
from canmon.protocol.table import Table


@dataclass(frozen=True, slots=True)
class UsualGap:
    """Senders choose their own pace, so a silence is measured in the message's own usual gaps. Times are seconds."""

    gaps: float = 3.5
    shortest: float = 3.0
    longest: float = 35.0
    note_over: float = 0.0
    note: str = ""

    def timeout(self, usual: float | None) -> float:
        return self.longest if usual is None else min(max(self.gaps * usual, self.shortest), self.longest)


@dataclass(frozen=True, slots=True)
class Request:
    """The frame that asks for a polled message."""

    id: int
    address_step: int
    unanswered: int  # so many requests in a row with no reply are a timeout
    wait: float  # seconds that the last of them is given


def read_usual_gap(table: Table, earlier: UsualGap | None) -> UsualGap:
    """Keys that are left out stay as an earlier rule set them."""
    table.allow("gaps", "shortest_ms", "longest_ms", "note_over_ms", "note")
    earlier = earlier or UsualGap()
    shortest_ms = table.number("shortest_ms", earlier.shortest * 1000, minimum=1)
    return UsualGap(
        gaps=table.number("gaps", earlier.gaps, minimum=1),
        shortest=shortest_ms / 1000,
        longest=table.number("longest_ms", earlier.longest * 1000, minimum=shortest_ms) / 1000,
        note_over=table.number("note_over_ms", earlier.note_over * 1000, minimum=0) / 1000,
        note=table.get("note", earlier.note),
    )


def read_request(table: Table) -> Request:
    table.allow("id", "address_step", "unanswered", "wait_ms")
    if not 0 <= table.need("id", int) <= MAX_EXTENDED_ID:
        raise table.error("id", "must be a CAN ID.")
    return Request(
        id=table.need("id", int),
        address_step=table.get("address_step", 1),
        unanswered=table.count("unanswered", 5),
        wait=table.number("wait_ms", 500, minimum=1) / 1000,
    )
