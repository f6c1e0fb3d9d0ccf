"""One charging session: its course, and why it ended."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from canmon.protocol.session import CHARGING

OPEN, COMPLETED, FAILED = "open", "completed", "failed"

_STORIES_TOLD = 20


class Phase(NamedTuple):
    name: str
    start: float | None  # None where the source has no times


@dataclass(frozen=True)
class Session:
    profile: str
    channel: str | None
    start: float | None
    end: float | None
    phase: str
    outcome: str
    stopped_by: str | None  # "bms" or "charger"
    reasons: list[str]  # the names of signals
    soc_start: float | None
    soc_end: float | None
    energy_kwh: float | None
    phases: list[Phase]  # those that were seen
    course: list[str]  # all that the protocol has
    stopped_at: float | None = None
    stopper: str | None = None  # "the BMS"
    causes: tuple[str, ...] = ()  # clauses that follow "because"
    remarks: tuple[str, ...] = ()  # faults that were not given as the reason
    suspects: tuple[str, ...] = ()

    @property
    def sentence(self) -> str:
        """Why did charging stop?"""
        sentences = [self._what_happened(), *self.remarks]
        if self.suspects:
            sentences.append(f"look at {_listed(self.suspects, 'or')}")
        elif self.outcome == COMPLETED and not self.remarks:
            sentences.append("that is a normal end")
        return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)

    def _what_happened(self) -> str:
        level = "" if self.soc_end is None else f" at {self.soc_end:g} %"
        because = f", because {_listed(self.causes, 'and')}" if self.causes else ""
        seen = [phase.name for phase in self.phases]
        earlier = [name for name in seen if self.course.index(name) < self.course.index(CHARGING)]
        if self.stopper and earlier and CHARGING not in seen:
            return f"{self.stopper} stopped the session in its {earlier[-1]} phase, before charging began{because}"
        if self.stopper:
            return f"{self.stopper} stopped charging{level}{because}"
        if self.outcome == FAILED:
            where = level if self.phase == CHARGING else f" in its {self.phase} phase"
            return f"{'charging' if self.phase == CHARGING else 'the session'} broke off{where} with no stop{because}"
        if self.phase == CHARGING:
            return f"the session was still charging{level} when last heard"
        return f"the session was in its {self.phase} phase{level} when last heard"

    @property
    def figures(self) -> list[str]:
        figures = []
        if self.soc_start is not None and self.soc_end is not None:
            ends = dict.fromkeys(f"{soc:g}" for soc in (self.soc_start, self.soc_end))
            figures.append(f"SOC {' to '.join(ends)} %")
        if self.energy_kwh is not None:
            figures.append(f"{round(self.energy_kwh, 2):g} kWh")
        return figures

    def to_dict(self) -> dict[str, Any]:
        return {
            "profile": self.profile,
            "channel": self.channel,
            "start": _rounded(self.start),
            "end": _rounded(self.end),
            "phase": self.phase,
            "outcome": self.outcome,
            "stopped_by": self.stopped_by,
            "reasons": list(self.reasons),
            "soc_start": self.soc_start,
            "soc_end": self.soc_end,
            "energy_kwh": self.energy_kwh,
            "phases": [{"phase": name, "start": _rounded(start)} for name, start in self.phases],
            "text": self.sentence,
        }


def latest(sessions: Sequence[Session]) -> list[Session]:
    """Of each charging port."""
    return list({(session.channel, session.profile): session for session in sessions}.values())


def worth_telling(sessions: Sequence[Session]) -> dict[int, Session]:
    """By their numbers. Where there are too many, the failed ones go first, and then the latest."""
    ranked = sorted(enumerate(sessions, 1), key=lambda entry: (entry[1].outcome != FAILED, -entry[0]))
    return dict(sorted(ranked[:_STORIES_TOLD], key=lambda entry: entry[0]))


def _rounded(time: float | None) -> float | None:
    return None if time is None else round(time, 6)


def _listed(items: tuple[str, ...], conjunction: str) -> str:
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}" if len(items) > 1 else items[0]
