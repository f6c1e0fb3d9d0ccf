"""The findings sorted into test cases, with what could not be judged. Cases only present the verdict."""

from dataclasses import dataclass, field

from canmon.protocol.message import ON_ALARM, Message
from canmon.protocol.profile import Profile
from canmon.results.findings import Finding, Subject
from canmon.results.requirement import requirements_of
from canmon.results.snapshot import Device, MessageSummary, Snapshot
from canmon.results.verdict import Policy
from canmon.text import plural

NO_TIMES = "the log has no times"
_MESSAGE_ASPECTS = ("timing", "integrity")

Place = tuple[str | None, str | None, str | None, str]  # channel, device, message and aspect


@dataclass(frozen=True)
class Case:
    subject: Subject
    aspect: str
    unjudged: str | None = None  # why, if it could not be judged
    findings: list[Finding] = field(default_factory=list)
    failures: list[Finding] = field(default_factory=list)

    @property
    def place(self) -> Place:
        return place_of(self.subject, self.aspect)

    @property
    def skipped(self) -> bool:
        return self.unjudged is not None and not self.failures


def cases_of(snapshot: Snapshot, policy: Policy) -> list[Case]:
    cases = _empty_cases(snapshot)
    places = {case.place: case for case in cases}
    for finding in snapshot.findings:
        for subject in _subjects(finding):
            aspect = _requirement_aspect(finding.signal) if finding.kind == "requirement" else finding.aspect
            place = place_of(subject, aspect)
            if place not in places:  # so that no finding is ever without a case
                places[place] = Case(subject, aspect)
                cases.append(places[place])
            places[place].findings.append(finding)
            if policy.fails(finding) and not (subject.message and policy.ignores_on(finding.kind, subject.message)):
                places[place].failures.append(finding)
    return cases


def place_of(subject: Subject, aspect: str) -> Place:
    """Without the ID, since a message may have two."""
    return subject.channel, subject.device, subject.message, aspect


def judged_profiles(device: Device, snapshot: Snapshot) -> list[Profile]:
    """Where a charging session is shown as a battery and a charger, health and requirements are the battery's."""
    if device.profile.session_rules is None:
        return [device.profile]
    place = (device.subject.channel, device.profile.name)
    sides = [other for other in snapshot.devices if (other.subject.channel, other.profile.name) == place]
    return [side.profile for side in sides] if sides[0] is device else []


def _requirement_aspect(text: str | None) -> str:
    """Each requirement is a test case of its own."""
    return f"requirement {text or ''}".strip()


def _subjects(finding: Finding) -> list[Subject]:
    if finding.aspect in _MESSAGE_ASPECTS and finding.messages and finding.device:
        return [finding.subject._replace(message=name) for name in finding.messages]
    if finding.aspect in _MESSAGE_ASPECTS:
        return [finding.subject]
    return [Subject(finding.channel, device=finding.device)]


def _empty_cases(snapshot: Snapshot) -> list[Case]:
    by_device: dict[tuple[str | None, str | None], dict[str | None, MessageSummary]] = {}
    for state in snapshot.messages:
        by_device.setdefault((state.subject.channel, state.subject.device), {}).setdefault(state.subject.message, state)
    cases, requirements = [], requirements_of(snapshot.settings)
    for device in snapshot.devices:
        states = list(by_device.get((device.subject.channel, device.subject.device), {}).values())
        cases.append(Case(device.subject, "alarms", _why_no_alarm_verdict(device, states)))
        own = [each for each in requirements if any(map(each.applies_to, judged_profiles(device, snapshot)))]
        cases += [Case(device.subject, _requirement_aspect(requirement.text)) for requirement in own]
        for state in states:
            if state.message:
                cases.append(Case(state.subject, "timing", _why_no_timing(snapshot, device, state, state.message)))
            cases.append(Case(state.subject, "integrity", None if state.count else "no frame came"))
    return [*cases, *(Case(Subject(channel.name), "bus") for channel in snapshot.channels), Case(Subject(), "data")]


def _why_no_timing(snapshot: Snapshot, device: Device, state: MessageSummary, message: Message) -> str | None:
    if snapshot.start is None or (not snapshot.duration and snapshot.frames > 1):
        return NO_TIMES
    if rules := device.profile.session_rules:
        return None if rules.times(message) else "no side waits for it"
    if message.request:
        return "it is sent only on request"
    if state.cycle is None:
        return "the profile states no cycle (--cycle gives one)"
    if state.resolution > state.cycle:
        return f"the log's times, in steps of {state.resolution:g} s, are too coarse"
    if state.gaps:
        return None
    if message.presence == ON_ALARM:
        return "it is sent only on alarm, and came too seldom to time"
    if state.count > 1:
        return "lost frames or clock steps fell in every gap"
    return f"{snapshot.duration:.1f} s is too short for a {state.cycle:g} s cycle: {plural(state.count, 'frame')}"


def _why_no_alarm_verdict(device: Device, states: list[MessageSummary]) -> str | None:
    carriers = [message for message in device.profile.messages.values() if message.alarms]
    if any(state.message and state.message.trouble_codes for state in states):
        return None
    if not carriers:
        return "the profile defines no alarms"
    heard = {state.message for state in states if state.count}
    if not any(message in heard or message.presence == ON_ALARM for message in carriers):
        return "no message that carries alarms came"
    return None
