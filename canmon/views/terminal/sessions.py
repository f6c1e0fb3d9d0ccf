"""Charging sessions: the story of each, and how far the present one has come."""

from canmon.results import wording
from canmon.results.session import COMPLETED, FAILED, OPEN, Session, latest, worth_telling
from canmon.results.snapshot import Snapshot
from canmon.text import plural
from canmon.views.terminal.layout import Layout, Line, Part

_STYLES = {OPEN: "bold", COMPLETED: "bold green", FAILED: "bold red"}


def period(session: Session) -> str:
    if session.start is None or session.end is None:
        return ""
    return f"{wording.moment(session.start)} for {wording.span(session.end - session.start)}"


def _place(session: Session, snapshot: Snapshot) -> str:
    return session.channel or "" if len(snapshot.channels) > 1 else ""


def story_lines(layout: Layout, snapshot: Snapshot) -> list[Line]:
    count, told = len(snapshot.sessions), worth_telling(snapshot.sessions)
    lines = []
    for number, session in told.items():
        title = f"Session {number}  " if count > 1 else "Session  "
        outcome = (session.outcome, _STYLES[session.outcome])
        lines += layout.flow(
            (title, "bold"), [outcome, _place(session, snapshot), period(session), *session.figures], 2
        )
        lines += [layout.line("  ", line) for line in layout.narrower(2).paragraph(session.sentence)]
    if len(told) < count:
        lines.append(layout.line(f"+ {plural(count - len(told), 'more session')}: --format json lists them"))
    return lines


def progress_lines(layout: Layout, snapshot: Snapshot) -> list[Line]:
    """Each port's phases with the present one marked, and its sentence once there is something to tell."""
    lines = []
    for session in latest(snapshot.sessions):
        lines += layout.flow((f"{_place(session, snapshot) or 'Session'} ", "bold"), _phases(layout, session), 2)
        if session.outcome != OPEN:
            lines += layout.paragraph(session.sentence, _STYLES[session.outcome])
    return lines


def _phases(layout: Layout, session: Session) -> list[Part]:
    reached = session.course.index(session.phase)
    phases: list[Part] = [
        (f"[{name}]", _STYLES[session.outcome]) if index == reached else (name, "dim" if index > reached else "")
        for index, name in enumerate(session.course)
    ]
    course = layout.joined(phases, " > ")
    fits = sum(len(text) for text, _ in course) + len("Session ") <= layout.width
    return [course if fits else phases[reached]]
