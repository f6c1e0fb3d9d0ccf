"""From findings to pass or fail, case by case."""

from dataclasses import dataclass, field

from canmon.protocol.message import ON_ALARM, Message
from canmon.results.findings import BUS_KINDS, INTEGRITY_KINDS, TIMING_KINDS, Finding, Subject, severity_of
from canmon.results.snapshot import Device, MessageSummary, Snapshot
from canmon.results.verdict import Policy
from canmon.text import plural

NO_TIMES = "the log has no times"


@dataclass
class Case:
    subject: Subject
    aspect: str  # timing, integrity, alarms, bus or data
    findings: list[Finding]
    unjudged: str | None = None  # why, if it could not be judged
    failures: list[Finding] = field(default_factory=list)

    @property
    def skipped(self) -> bool:
        return self.unjudged is not None and not self.failures


class Cases:
    def __init__(self, snapshot: Snapshot, policy: Policy) -> None:
        self.snapshot = snapshot
        self.policy = policy
        self.cases = [*self._device_cases(), *self._bus_cases()]
        for case in self.cases:
            case.failures = [finding for finding in case.findings if policy.fails(finding)]
        self.passed = not any(case.failures for case in self.cases)

    def _device_cases(self) -> list[Case]:
        cases = []
        for device in self.snapshot.devices:
            states = [state for state in self.snapshot.messages if device.owns(state.subject)]
            alarms = [f for f in self.snapshot.findings if f.kind == "alarm" and device.owns(f.subject)]
            cases.append(Case(device.subject, "alarms", alarms, _why_no_alarm_verdict(device, states)))
            for state in states:
                timing = [finding for finding in state.findings if finding.kind in TIMING_KINDS]
                integrity = [finding for finding in state.findings if finding.kind in INTEGRITY_KINDS]
                if state.message:
                    cases.append(Case(state.subject, "timing", timing, self._why_no_timing(state, state.message)))
                cases.append(Case(state.subject, "integrity", integrity, None if state.count else "no frame came"))
        return cases

    def _why_no_timing(self, state: MessageSummary, message: Message) -> str | None:
        snapshot = self.snapshot
        if snapshot.start is None or (not snapshot.duration and snapshot.frames > 1):
            return NO_TIMES
        if state.cycle is None:
            return "the profile states no cycle (--cycle gives one)"
        if snapshot.resolution > state.cycle:
            return f"the log's times, in steps of {snapshot.resolution:g} s, are too coarse"
        if state.gaps:
            return None
        if message.presence == ON_ALARM:
            return "it is sent only on alarm, and came too seldom to time"
        if state.count > 1:
            return "lost frames or clock steps fell in every gap"
        return f"{snapshot.duration:.1f} s is too short for a {state.cycle:g} s cycle: {plural(state.count, 'frame')}"

    def _bus_cases(self) -> list[Case]:
        snapshot = self.snapshot
        bus = [finding for finding in snapshot.findings if finding.kind in BUS_KINDS]
        cases = [
            Case(
                Subject(channel.name),
                "bus",
                [f for f in bus if f.kind != "no_data" and f.subject.channel == channel.name],
            )
            for channel in snapshot.channels
        ]
        # Findings past the limit have no entry of their own, but must still fail the run.
        excess = [
            Finding(
                kind,
                severity_of(kind),
                Subject(message=name),
                None,
                f"{kind}: past the limit",
                snapshot.now,
                snapshot.now,
                n,
            )
            for (kind, name), n in snapshot.excess_findings.items()
        ]
        return [*cases, Case(Subject(), "data", [finding for finding in bus if finding.kind == "no_data"] + excess)]


def _why_no_alarm_verdict(device: Device, states: list[MessageSummary]) -> str | None:
    carriers = [message for message in device.profile.messages.values() if message.alarms]
    if not carriers:
        return "the profile defines no alarms"
    heard = {state.message for state in states if state.count}
    if not any(message in heard or message.presence == ON_ALARM for message in carriers):
        return "no message that carries alarms came"
    return None
