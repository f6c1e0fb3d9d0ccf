"""A database's signals with all that is said of them."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from canmon.protocol.database import load_database
from canmon.protocol.draft.vocabulary import measure_of, terms_of
from canmon.protocol.layout import read_messages
from canmon.protocol.signal import Signal

_LONGEST_COMMENT = 60


@dataclass(frozen=True, eq=False)
class Described:
    signal: Signal
    reference: str  # how a TOML names it
    comment: str  # its first clause, which says what the signal is
    whole_comment: str
    named: frozenset[str]  # the terms in its name
    commented: frozenset[str]
    context: frozenset[str]  # the terms in its message's name
    measure: str | None

    @property
    def terms(self) -> frozenset[str]:
        return self.named | self.commented

    @property
    def is_number(self) -> bool:
        """As opposed to a flag or a state."""
        return self.signal.length >= 6 and (len(self.signal.labels) <= 3 or self.measure is not None)


def _first_clause(comment: str) -> str:
    return re.split(r"[,;:(\n，；：。（]|\.(?!\d)", comment)[0].strip()[:_LONGEST_COMMENT]


def describe_signals(path: Path) -> list[Described]:
    messages = read_messages(path).values()
    comments = {
        (message.frame_id, signal.start, signal.name): signal.comment
        for message in load_database(path).messages
        for signal in message.signals
    }
    uses = Counter(signal.name for message in messages for signal in message.signals)
    described = []
    for message in messages:
        own_uses = Counter(signal.name for signal in message.signals)
        for signal in message.signals:
            if own_uses[signal.name] > 1 or re.search(r"[.*?\[]", message.name + signal.name):
                continue  # no TOML could name it
            whole_comment = comments.get((message.id, signal.start, signal.name)) or ""
            comment = _first_clause(whole_comment)
            described.append(
                Described(
                    signal=signal,
                    reference=signal.name if uses[signal.name] == 1 else f"{message.name}.{signal.name}",
                    comment=comment,
                    whole_comment=whole_comment,
                    named=terms_of(signal.name),
                    commented=terms_of(comment),
                    context=terms_of(message.name),
                    measure=measure_of(signal.unit),
                )
            )
    return described
