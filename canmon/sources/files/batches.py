"""Gathering what a text's lines gave into batches of frames and worded notices."""

import re

from canmon.frame import Fields, Frame, Notice, NoticeKind
from canmon.sources.files.line_reader import Outcome
from canmon.sources.files.problems import BadLine, Doubt, Mendable, excerpt

_ALIKE_TO_BE_ONE_FAULT = 4
_ANY_TO_BE_ONE_FAULT = 10
_NEXT_STEP = "Save it as candump's log or ASC, or put a heading such as Time,ID,DLC,Data above its columns."


class Batches:
    """A text of which nothing can be read gets one message. Its other lines give notices without a text."""

    def __init__(self, name: str, is_argument: bool) -> None:
        self._name = name
        self._is_argument = is_argument
        self._items: list[list[Fields] | Notice] = []
        self._held: list[BadLine] = []  # those before the first frame
        self._last_unnamed = 0  # the number of the last line that was only counted
        self._has_frames = self._has_bad_lines = False

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def take(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if isinstance(outcome, Frame):
                self.take_frames([outcome])
            elif isinstance(outcome, BadLine):
                self._take_bad_line(outcome)
            elif isinstance(outcome, Doubt):
                self._items.append(Notice(NoticeKind.REMARK, text=self._located(*outcome)))
            else:
                self._items.append(outcome)

    def take_frames(self, frames: list[Fields]) -> None:
        if not self._has_frames:
            self._has_frames = True
            self.release()
            if self._last_unnamed:
                text = f"{self._name}: the lines that can't be read end at line {self._last_unnamed}."
                self._items.append(Notice(NoticeKind.REMARK, text=text))
        if self._items and isinstance(self._items[-1], list):
            self._items[-1] += frames
        else:
            self._items.append(frames)

    def release(self) -> None:
        self._items += [bad.notice(self._located(bad.number, bad.line, str(bad.problem))) for bad in self._held]
        self._held = []

    def finish(self, first_words: tuple[int, str] | None) -> None:
        self.release()
        if first_words and not (self._has_frames or self._has_bad_lines):
            text = (
                f"{self._name} has no frame in a known form. Its line {first_words[0]} is '{excerpt(first_words[1])}'."
            )
            self._items.append(Notice(NoticeKind.REMARK, text=f"{text} {_NEXT_STEP}"))

    def hand_over(self) -> list[list[Fields] | Notice]:
        items, self._items = self._items, []
        return items

    def _take_bad_line(self, bad: BadLine) -> None:
        self._has_bad_lines = True
        if self._last_unnamed and not self._has_frames:
            self._last_unnamed = bad.number
            self._items.append(bad.notice(""))
            return
        self._held.append(bad)
        if self._has_frames:
            self.release()
            return
        faults = {re.sub(r"'.*'|\w*\d\w*", "", str(held.problem)) for held in self._held}
        if len(self._held) >= (_ALIKE_TO_BE_ONE_FAULT if len(faults) == 1 else _ANY_TO_BE_ONE_FAULT):
            first, *others = self._held
            self._items += [first.notice(self._one_message(first)), *(other.notice("") for other in others)]
            self._held, self._last_unnamed = [], bad.number

    def _one_message(self, first: BadLine) -> str:
        located = self._located(first.number, first.line, str(first.problem))
        if isinstance(first.problem, Mendable):
            return f"{located} (and so for the lines after it)"
        return f"{located}. The lines after it fail too, so the log's layout is not one that canmon knows. {_NEXT_STEP}"

    def _located(self, number: int, line: str, reason: str) -> str:
        where = self._name if self._is_argument else f"{self._name}, line {number}"
        return f"{where}: {reason:.200}: {excerpt(line)}"
