"""Why a line can't be read, and what is known of it all the same."""

from typing import NamedTuple

from canmon.frame import Notice, NoticeKind


class Unreadable(Exception):
    """A line that looks like a frame but can't be read; the message says why."""


class Mendable(Unreadable):
    """The message also says what the user can do about it."""


class Legible(NamedTuple):
    """What is sure of a line so far. It says which frame is lost, should the rest be unreadable."""

    time: float | None = None
    channel: str | None = None
    id: tuple[int, bool] | None = None


class BadLine(NamedTuple):
    number: int
    line: str
    problem: Unreadable
    legible: Legible = Legible()

    def notice(self, text: str) -> Notice:
        return Notice(NoticeKind.UNREADABLE, self.legible.time, self.legible.channel, text, id=self.legible.id)


class Doubt(NamedTuple):
    """About a line that was read."""

    number: int
    line: str
    reason: str


def excerpt(line: str) -> str:
    shown = " ".join(line[:200].split())
    return f"{shown[:80]}..." if len(shown) > 80 else shown
