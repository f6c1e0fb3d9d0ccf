"""A look ahead from a format's first row, to settle what no single row tells: bases, the time unit, a cut start."""

from typing import NamedTuple

from canmon.frame import Frame, Notice, NoticeKind
from canmon.sources.files.formats.base import Format, NeedsSurvey, Row
from canmon.sources.files.line_reader import LineReader
from canmon.sources.files.pieces import Run, begins_with_whole_id
from canmon.sources.files.units import UNIT_NAMES, Basis, Choice, Cycles, work_out_unit

COARSE_RESOLUTION = 0.005
_FRAMES_TO_COMPARE_WITH = 3
_NO_REAL_SILENCE = 1e5  # seconds


class _Seen(NamedTuple):
    line: str
    reader: Format
    frame: Frame


class _Trial:
    """Reads ahead on a copy of the reader, with the format that asked for the survey taken as it stands."""

    def __init__(self, reader: LineReader, lines: list[str]) -> None:
        scout = reader.copy()
        self.format = scout.tried
        for each in scout.formats:
            each.is_surveyed = True
        self.sample: list[Row] = []
        self.format.sample = self.sample
        self.seen: list[_Seen] = []
        self.reads_first_line = False
        self.clock = self.format.clock  # another heading would replace it
        for index, line in enumerate(lines):
            try:
                frames = [outcome for outcome in scout.read(line) if isinstance(outcome, Frame)]
            except NeedsSurvey:  # another table
                break
            self.seen += [_Seen(line, scout.latest, frame) for frame in frames]
            self.reads_first_line |= bool(frames) and index == 0

    @property
    def frames(self) -> list[Frame]:
        return [seen.frame for seen in self.seen if seen.reader is self.format]


class Survey:
    """`reader` has just raised NeedsSurvey for the first of `lines`."""

    def __init__(self, reader: LineReader, lines: list[str]) -> None:
        self._reader = reader
        self._lines = lines
        self._trial = _Trial(reader, lines)

    def begins_with_a_tail(self) -> bool:
        """Whether the first line is only the end of one, as where a terminal began to log in mid-line."""
        trial = self._trial
        if not (trial.format.may_be_a_tail and trial.reads_first_line):
            return False
        first, *later = trial.seen
        if later and later[0].frame.time is not None and first.frame.time is None:
            run = Run(later[0].reader, later[0].line)
            run.length = 1
            if run.has_piece(first.line) and not begins_with_whole_id(first.line):
                return True
        if len(later) < _FRAMES_TO_COMPARE_WITH or len({seen.reader for seen in later}) > 1:
            return False
        if any((mark in first.line) != (mark in later[0].line) for mark in "#["):
            return False
        time, channel, can_id, _, _ = first.frame
        times, channels, ids, _, _ = map(set, zip(*(seen.frame for seen in later), strict=True))
        if None not in times and (time is None or min(times) - time > _NO_REAL_SILENCE > max(times) - min(times)):
            return time is None or (trial.format.clock.claim.basis is Basis.FORMAT and "(" not in first.line)
        if None not in channels and channel not in channels:
            return time is None and any(name.endswith(channel or "") for name in channels)
        written = trial.sample[0].id.upper() if trial.sample else ""
        is_of_odd_width = len(written) not in (0, 3, 8) and first.line.lstrip().upper().startswith(written)
        return is_of_odd_width and can_id not in ids and any(f"{other:X}".endswith(written) for other in ids)

    def settle(self, name: str, time_unit: float | None, cycles: Cycles) -> list[Notice]:
        """Tells the format what was found, and returns what the user and the monitor should know."""
        subject = self._reader.tried
        remarks = subject.learn(self._trial.sample, cycles)
        subject.is_surveyed = True
        trial = _Trial(self._reader, self._lines)
        frames, clock = trial.frames, subject.clock
        remarks += subject.learn_from_frames(frames)
        step = trial.clock.step
        if trial.clock.gives_numbers and step:
            choice = self._choose_unit(frames, time_unit, cycles)
            step *= choice.unit or 0
            if step > 1:
                choice, step = Choice(None, "a spreadsheet has rounded the times"), 0
            clock.unit = choice.unit
            if choice.unit is None:
                remarks.append(f"{choice.reason}, so timing is not judged. {_advice(choice)}")
            elif choice.reason:
                unit_name = UNIT_NAMES[choice.unit]
                remarks.append(f"the times were taken as {unit_name}, {choice.reason}. If not, give --time-unit.")
        if time_unit and step and (clock.unit != time_unit or not trial.clock.gives_numbers):
            remarks.append("--time-unit is not used, since the form of these times fixes their unit.")
        notices = [Notice(NoticeKind.REMARK, text=f"{name}: {remark}") for remark in remarks]
        if step and step >= COARSE_RESOLUTION:
            notices.insert(0, Notice(NoticeKind.STATED_RESOLUTION, round(step, 9)))
        return notices

    def _choose_unit(self, frames: list[Frame], time_unit: float | None, cycles: Cycles) -> Choice:
        claim = self._reader.tried.clock.claim
        if claim.basis is Basis.FORMAT:
            return Choice(claim.unit)
        return Choice(time_unit) if time_unit else work_out_unit(frames, claim, cycles)


def _advice(choice: Choice) -> str:
    if "spreadsheet" in choice.reason:
        return "Use the log as its tool saved it."
    return "Give --time-unit s, ms, us or 0.1ms."
