"""One session, from its first message to its last."""

from canmon.monitor.charging.ending import Ending
from canmon.monitor.charging.meter import Meter
from canmon.monitor.charging.pace import Pace
from canmon.monitor.charging.surroundings import Surroundings
from canmon.monitor.charging.waits import Failure, Waits
from canmon.protocol.message import Message
from canmon.protocol.profile import Profile
from canmon.protocol.session import CHARGING, SessionRules, Step
from canmon.results.session import COMPLETED, FAILED, OPEN, Phase, Session


class Course:
    def __init__(self, profile: Profile, rules: SessionRules, surroundings: Surroundings, start: float) -> None:
        self._name = profile.name
        self._rules = rules
        self._surroundings = surroundings
        self.start = self.end = start
        self.ending = Ending(rules)
        self.meter = Meter(profile, rules)
        self.waits = Waits(rules, surroundings, start)
        self.last_seen: dict[Step, float] = {}
        self.furthest: dict[str, int] = {}  # the order of each side's furthest step
        self._phases: dict[str, float] = {}  # when each began
        self.paces = {
            message: Pace(message, cycle, rules.late_cycles, surroundings)
            for message in rules.running
            if (cycle := surroundings.cycle(message))
        }
        self._premature: list[tuple[Step, float]] = []
        self._failure: Failure | None = None  # that is no stop

    @property
    def phase(self) -> str:
        return next(reversed(self._phases), self._rules.phases[0])

    @property
    def is_past_charging(self) -> bool:
        return self._rules.phases.index(self.phase) > self._rules.phases.index(CHARGING)

    def take(self, time: float, message: Message, step: Step | None, data: bytes) -> None:
        self.end = max(self.end, time)
        self.waits.hear(self._rules.sides[message], time)
        self.meter.take(time, message, data)
        ending = self.ending
        if message in self._rules.running and ending.time is None:
            gap = self.waits.renew(message, time)
            if gap is not None and message in self.paces and self._surroundings.has_times:
                self.paces[message].take(time, gap)
        if step:
            self.waits.answer(step, time)
        was_running = ending.time is None
        ending.take(time, message, data)
        stops_now = was_running and ending.time is not None
        if stops_now or ending.is_fault or ending.is_given_up:
            self._end_timing(time)
        if step:
            self._follow(step, time)
        elif not self._phases:
            self._enter(self._rules.phases[0], time)
        if stops_now:
            self._enter(self._rules.after_stop.get(self.phase, self.phase), time)

    def _enter(self, phase: str, time: float) -> None:
        """It never goes back, for healthy sessions overlap their phases by a few frames."""
        if not self._phases or self._rules.phases.index(phase) > self._rules.phases.index(self.phase):
            self._phases[phase] = time
            self._surroundings.announce(time, f"Session phase: {phase}")

    def _is_stop(self, step: Step) -> bool:
        return any(stop.is_whole_message for stop in self._rules.stops.get(step.message, ()))

    def _is_of_the_end(self, step: Step) -> bool:
        return self._is_stop(step) or self._rules.phases.index(step.phase) > self._rules.phases.index(CHARGING)

    def _follow(self, step: Step, time: float) -> None:
        is_first = step not in self.last_seen
        self.last_seen[step] = time
        if self._premature:
            self._judge_premature(step)
        if not is_first:
            return
        if not self._phases or not self._is_stop(step):
            self._enter(step.phase, time)
        if step.not_before and step.not_before not in self.last_seen:
            self._premature.append((step, time))
        self.furthest[step.side] = max(step.order, self.furthest.get(step.side, 0))
        for steps in self._rules.steps.values():
            for answer in steps:
                if step in answer.after and self._is_owed(answer):
                    self.waits.expect(answer, step, time)

    def _is_owed(self, step: Step) -> bool:
        ending = self.ending
        if step in self.last_seen or ending.is_fault or ending.is_given_up:
            return False
        if self._is_of_the_end(step) != (ending.time is not None):
            return False
        return step.message in self._rules.running or self.furthest.get(step.side, -1) < step.order

    def _judge_premature(self, step: Step) -> None:
        """Only the other side's going on with its earlier step shows that the capture did not just lose a frame."""
        proven = [(early, time) for early, time in self._premature if early.still_at is step]
        self._premature = [entry for entry in self._premature if entry not in proven]
        for early, time in proven[:1]:
            if early.not_before and early.not_before not in self.last_seen and self.ending.time is None:
                sender, needed = self._rules.titles[early.side], early.not_before
                text = f"sequence: {sender} sent {early.name} before {self._rules.titles[needed.side]}'s {needed.name}"
                self._surroundings.report("sequence", early.message, time, text)

    def _end_timing(self, time: float) -> None:
        for pace in self.paces.values():
            pace.finish(time)
        self.paces.clear()
        self.waits.drop_all(time)

    def fall_silent(self, time: float) -> None:
        self.waits.fall_silent(time)
        self._failure = self._absence()
        self._end_timing(time)

    def give_way(self, time: float, opener: Step) -> None:
        """The next session has begun."""
        self._failure = self._absence()
        if self.ending.time is None and not self.is_past_charging:
            title = self._rules.titles[opener.side]
            self._failure = self._failure or Failure(f"{title} began again from {opener.name}", title)
            if not self._surroundings.lost(self.end, time):
                text = f"sequence: {title} began again from {opener.name} in the {self.phase} phase, with no stop"
                self._surroundings.report("sequence", opener.message, time, text)
        self._end_timing(time)

    def _absence(self) -> Failure | None:
        """The first message whose absence fails the session."""
        waits = self.waits.overdue if self.ending.time is None else []
        if self._rules.timeout_fails:
            waits = [self.waits.first_timeout] if self.waits.first_timeout else []
        return self.waits.failure(waits[0]) if waits else None

    def result(self, channel: str | None) -> Session:
        ending, has_times = self.ending, self._surroundings.has_times
        causes, remarks, suspects = ending.explain()
        failure = self._failure or self._absence()
        if failure:
            (remarks if ending.stopped_by else causes).insert(0, failure.cause)
            suspects.insert(0, failure.suspect)
        return Session(
            profile=self._name,
            channel=channel,
            start=self.start if has_times else None,
            end=self.end if has_times else None,
            phase=self.phase,
            outcome=FAILED if failure or ending.is_fault else OPEN if ending.time is None else COMPLETED,
            stopped_by=ending.stopped_by,
            reasons=[signal.name for signal in ending.reasons],
            soc_start=self.meter.soc_start,
            soc_end=self.meter.soc_end,
            energy_kwh=self.meter.energy_kwh(has_times),
            phases=[Phase(name, start if has_times else None) for name, start in self._phases.items()],
            course=self._rules.phases,
            stopped_at=ending.time if has_times else None,
            stopper=self._rules.titles[ending.stopped_by] if ending.stopped_by else None,
            causes=tuple(dict.fromkeys(causes)),
            remarks=tuple(remarks),
            suspects=tuple(dict.fromkeys(place for suspect in suspects for place in suspect.split(" or "))),
        )
