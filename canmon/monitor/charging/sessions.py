"""The sessions of one profile on one channel: where each begins and ends."""

import math
from collections import deque

from canmon.monitor.charging.course import Course
from canmon.monitor.charging.pace import OddGap
from canmon.monitor.charging.surroundings import Surroundings
from canmon.protocol.alarm import Severity
from canmon.protocol.message import Message
from canmon.protocol.profile import Profile
from canmon.protocol.session import SIDES, SessionRules, Step, other_side
from canmon.protocol.transport import Broken
from canmon.results.session import Session

SESSIONS_KEPT = 1000

_ABSENCE_BEFORE_A_NEW_START = 1.0
_CYCLES_OF_A_PAUSE = 1.5
_OVERLAP = 0.5  # seconds for which a side may repeat its stop, not having noticed the new start


class Sessions:
    def __init__(self, profile: Profile, rules: SessionRules, channel: str | None, surroundings: Surroundings) -> None:
        self._profile = profile
        self._rules = rules
        self._channel = channel
        self._surroundings = surroundings
        self._past: deque[Session] = deque(maxlen=SESSIONS_KEPT)
        self.has_begun = False
        self.left_out = 0  # the oldest, past the limit
        self.due = math.inf  # when `advance` may next find something
        steps = [step for steps in rules.steps.values() for step in steps if step.after]
        self._shortest_limit = min([rules.silence, *rules.running.values(), *(step.within for step in steps)])
        self._stopped_at: float | None = None  # the first stop of the latest session that had one
        self._restarted_at = math.inf  # when the next session began
        self.current: Course | None = None
        self._heard = dict.fromkeys(SIDES, -math.inf)
        self._stopping: dict[Message, bytes] = {}  # the stops of this session
        self._trailing: dict[Message, bytes] = {}  # and of the one before
        self._told_stop = False

    def results(self) -> list[Session]:
        return [*self._past, self.current.result(self._channel)] if self.current else list(self._past)

    def take(self, time: float, message: Message, data: bytes) -> bool:
        """False for a frame that is left over from the session before."""
        side = self._rules.sides.get(message)
        if side is None:
            return True
        if time >= self.due:
            self.advance(time)
        self.due = min(self.due, time + self._shortest_limit)
        step = self._rules.step_of(message, data)
        if self.current and step and step.opens and self._begins_again(self.current, step, time):
            self.current.give_way(time, step)
            trailing = self._stopping
            self._close(self.current, time)
            self._trailing = trailing
        if (
            self.current
            and self._trailing.get(message) == data
            and self._may_not_have_noticed(self.current, side, time)
        ):
            return False
        self._heard[side] = time
        course = self.current or self._open(time, side)
        if course:
            course.take(time, message, step, data)
            if message in self._rules.stops:
                self._take_stop(time, message, data)
            self._tell_stop(course, time)
        return True

    @staticmethod
    def _may_not_have_noticed(course: Course, side: str, time: float) -> bool:
        return time - course.start < _OVERLAP and side not in course.furthest

    def _begins_again(self, course: Course, step: Step, time: float) -> bool:
        absence = time - course.last_seen.get(step, -math.inf)
        cycle = self._surroundings.cycle(step.message) or 0.0
        if self._surroundings.has_times and absence < _CYCLES_OF_A_PAUSE * cycle:
            return False  # it never paused: two steps overlap
        if course.furthest.get(step.side, 0) > step.order:
            return True
        return course.ending.time is not None and absence > _ABSENCE_BEFORE_A_NEW_START

    def _open(self, time: float, side: str) -> Course | None:
        other_heard = self._heard[other_side(side)]
        if self._rules.needs_both and time - other_heard > self._rules.silence:
            return None
        if self.has_begun:
            self._surroundings.start_afresh(time)
            self._restarted_at = min(self._restarted_at, time)
        self.has_begun = True
        self.current = Course(self._profile, self._rules, self._surroundings, time)
        self._told_stop = False
        return self.current

    def _take_stop(self, time: float, message: Message, data: bytes) -> None:
        for stop in self._rules.stops[message]:
            if stop.is_whole_message and self._stopping.get(message) != data:
                self._stopping[message] = data
                if stop.gave_up and not any(flag.raw_if_present(data) == 1 for flag in stop.flags):
                    sender = self._rules.titles[self._rules.sides[message]]
                    text = f"An error of {sender}'s that names no known cause (raw {data.hex(' ').upper()})"
                    self._surroundings.report("alarm", message, time, text, Severity.MAJOR, lasts=True)

    def _tell_stop(self, course: Course, time: float) -> None:
        if course.ending.time is not None and not self._told_stop:
            self._told_stop = True
            self._stopped_at, self._restarted_at = time, math.inf
            self._surroundings.announce(time, course.result(self._channel).sentence)

    def _close(self, course: Course, time: float) -> None:
        self.left_out += len(self._past) == SESSIONS_KEPT
        self._past.append(course.result(self._channel))
        self.current, self._stopping, self._trailing = None, {}, {}
        if not self._told_stop:
            self._surroundings.announce(time, self._past[-1].sentence)

    def advance(self, now: float) -> None:
        """Judge what has not come. Findings are dated to their deadlines, so it does not matter when this is called."""
        course, rules = self.current, self._rules
        self.due = math.inf
        if course is None or not self._surroundings.has_times:
            return
        heard = self._heard[rules.silence_of] if rules.silence_of else course.end
        over_at = heard + rules.silence
        if now >= over_at:
            cycle = min(filter(None, map(self._surroundings.cycle, rules.sides)), default=rules.silence)
            over_at = self._surroundings.deadline(heard, rules.silence, cycle)
        next_deadline = course.waits.advance(min(now, over_at))
        if now >= over_at:
            course.fall_silent(over_at)
            self._close(course, over_at)
        else:
            self.due = min(next_deadline, over_at)

    def held_gaps(self) -> list[OddGap]:
        return [odd for pace in self.current.paces.values() for odd in pace.held()] if self.current else []

    def take_broken(self, message: Message | None, broken: Broken) -> bool:
        """Whether a broken transfer is a finding: after a stop it may be left unfinished, unless it had a hole."""
        stopped_at = self._stopped_at
        if self.current and message:
            self.current.waits.garble(message)
        is_cut_short = stopped_at is not None and stopped_at <= broken.time and broken.began <= self._restarted_at
        return not is_cut_short or (broken.hole_since is not None and broken.hole_since <= (stopped_at or 0))

    def forget_past(self) -> None:
        self._past.clear()
        self.left_out = 0
