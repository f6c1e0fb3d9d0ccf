"""Reading a text log. What comes out does not depend on how the text is cut into blocks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from canmon.frame import BareItem, Notice
from canmon.sources.files.batches import Batches
from canmon.sources.files.block_reader import BlockReader
from canmon.sources.files.formats.base import NeedsSurvey
from canmon.sources.files.line_reader import LineReader
from canmon.sources.files.problems import Unreadable
from canmon.sources.files.survey import Survey
from canmon.sources.files.units import Cycles, no_cycles


@dataclass
class _Provisional:
    """A survey that a live pipe cut short. It is repeated as more lines come."""

    reader: LineReader  # as it was before the survey
    lines: list[str]
    surveyed: int
    told: list[Notice]


class TextReader:
    def __init__(
        self,
        name: str,
        default_id: tuple[int, bool] | None = None,
        strict: bool = False,
        *,
        time_unit: float | None = None,
        cycles: Cycles = no_cycles,
        more_is_coming: Callable[[], bool] = lambda: True,
    ) -> None:
        """`strict` is for text that was meant as a frame, where nothing counts as noise.

        `more_is_coming` says whether another block can be had without keeping a live reader waiting.
        """
        self._name = name
        self._time_unit = time_unit
        self._cycles = cycles
        self._more_is_coming = more_is_coming
        self._lines = LineReader(default_id, strict)
        self._batches = Batches(name, strict)
        self._blocks = BlockReader(self._batches.take, self._batches.take_frames)
        self._provisional: _Provisional | None = None
        self._may_begin_with_a_tail = True

    @property
    def origin(self) -> float | None:
        """The moment that the times count from, where the log states it and its times leave it out."""
        return self._lines.asc.origin

    def read(self, blocks: Iterable[str]) -> Iterator[BareItem]:
        source = iter(blocks)
        for text in source:
            self._survey_again(text)
            while text:
                text = self._read_up_to_survey(text)
                text = text and self._survey(text, source)
            if self._batches.is_holding and not self._more_is_coming():
                self._batches.release()
            yield from self._batches.hand_over()
        self._batches.take(self._lines.finish())
        self._batches.finish(self._lines.first_words)
        yield from self._batches.hand_over()

    def _read_up_to_survey(self, text: str) -> str:
        """Returns the text from the line that needs one."""
        start, end = self._lines.number, text.rfind("\n") + 1
        try:
            self._blocks.read(text[:end], self._lines)
            if text[end:]:
                self._batches.take(self._lines.read(text[end:], ended=False))
        except NeedsSurvey:
            return text.split("\n", self._lines.number - start)[-1]
        return ""

    def _survey(self, text: str, source: Iterator[str]) -> str:
        """Returns the text that is still to be read, with any that was fetched to look ahead."""
        wanted = self._lines.tried.survey_lines
        is_cut_short = False
        while text.count("\n") < wanted:
            if is_cut_short := not self._more_is_coming():
                break
            if (more := next(source, None)) is None:
                break
            text += more
        *lines, rest = text.split("\n", wanted)
        survey = Survey(self._lines, lines if len(lines) == wanted or not rest else [*lines, rest])
        is_first_frame, self._may_begin_with_a_tail = self._may_begin_with_a_tail and not self._lines.recent, False
        if is_first_frame and survey.begins_with_a_tail():
            problem = Unreadable("the log begins in the middle of a line, so this is only a frame's end")
            self._batches.take([self._lines.refuse(lines[0], problem)])
            return text.partition("\n")[2]
        before = self._lines.copy() if is_cut_short else None
        notices = survey.settle(self._name, self._time_unit, self._cycles)
        self._batches.take([*notices])
        self._provisional = _Provisional(before, lines, len(lines), notices) if before else None
        self._lines.latest = self._lines.tried
        if not lines:
            return text
        self._batches.take(self._lines.read(lines[0]))  # it shows the format which of its strict patterns to offer
        return text.partition("\n")[2]

    def _survey_again(self, coming: str) -> None:
        earlier = self._provisional
        if earlier is None:
            return
        read_so_far, wanted = list(earlier.lines), earlier.reader.tried.survey_lines
        earlier.lines += coming.split("\n")[:-1]
        if len(earlier.lines) < min(wanted, 1.25 * earlier.surveyed):
            return
        reader = earlier.reader.copy()
        notices = Survey(reader, earlier.lines[:wanted]).settle(self._name, self._time_unit, self._cycles)
        for line in read_so_far:
            reader.read(line)
        self._batches.take([notice for notice in notices if notice not in earlier.told])
        self._lines, earlier.surveyed = reader, len(earlier.lines)
        earlier.told += notices
        if len(earlier.lines) >= wanted:
            self._provisional = None
