"""Choosing where and when faults are planted, so that each gives one finding of its own kind."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from canmon.errors import CanmonError
from canmon.protocol.alarm import Alarm
from canmon.protocol.message import ON_ALARM, REQUIRED, Message
from canmon.protocol.names import Names
from canmon.protocol.profile import Profile
from canmon.protocol.tolerances import MIN_TOLERANCE, timeout_for
from canmon.simulate import session_faults
from canmon.simulate.bindings import example_of
from canmon.simulate.encoder import raw_for, raw_limits
from canmon.simulate.kinds import FAULTS
from canmon.simulate.misstatements import MISSTATEMENTS

UNSTATED_CYCLE = 1.0
SLEEP_NOTICE = 2.2  # seconds from announcing sleep to falling silent
_THROUGHOUT = ("missing", "wrong_period", "weak_cell")
_SPARE_WITHOUT_DURATION = 6.0
_DEMO_ORDER = ("alarm", "late", "weak_cell", "timeout", "checksum", "counter", "swap", "sleep")
_DEMO_START, _DEMO_ALARM_SECONDS, _DEMO_PAUSE = 5.0, 8.0, 8.0


@dataclass(frozen=True)
class Fault:
    kind: str
    message: Message | None = None  # None: the whole device
    start: float = 0.0
    seconds: float = 0.0
    overrides: dict[str, int] = field(default_factory=dict)
    at: str | None = None  # the extreme that an alarm is about


def cycle_of(message: Message) -> float:
    return message.cycle_ms / 1000 if message.cycle_ms else UNSTATED_CYCLE


def _timeout_of(message: Message) -> float:
    if message.request:
        return message.request.unanswered * UNSTATED_CYCLE + message.request.wait
    if message.usual_gap:
        return max(message.usual_gap.timeout(cycle_of(message)), timeout_for(cycle_of(message)))
    return message.timeout_ms / 1000 if message.timeout_ms else timeout_for(cycle_of(message))


def sent_messages(profile: Profile) -> list[Message]:
    names, table = Names(profile.messages), profile.simulation
    patterns = table.several("omit", str) if "omit" in table else []
    omitted = {message for pattern in patterns for message in names.matching_messages(table, pattern)}
    return [m for m in profile.messages.values() if not (m in omitted or m.is_copy or m.trouble_codes)]


def _out_of_range(message: Message) -> dict[str, int]:
    alarms = {alarm.signal for alarm in message.alarms}
    for signal in message.ranged_signals:
        if signal not in alarms and not signal.is_float and not signal.multiplexer:
            lowest, highest = raw_limits(signal)
            limits = (limit for limit in (signal.maximum, signal.minimum) if limit is not None)
            edges = [round((limit - signal.offset) / (signal.scale or 1)) for limit in limits]
            for raw in (edge + step for edge in edges for step in (2, 1, -2, -1)):
                if lowest <= raw <= highest and signal.range_problem(raw & signal.ones):
                    return {signal.name: raw}
    return {}


def _is_plain(message: Message) -> bool:
    return not (message.checksum or message.counter or message.page_count)


def _can_be_mistimed(message: Message) -> bool:
    return not message.usual_gap and message.cycle_ms is not None and message.cycle_ms / 1000 > 2 * MIN_TOLERANCE


_CAN_CARRY: dict[str, Callable[[Message], object]] = {
    "late": lambda message: _can_be_mistimed(message) and not message.uneven,
    "early": lambda message: _can_be_mistimed(message) and not (message.cycle_is_limit or message.uneven),
    "wrong_period": _can_be_mistimed,
    "timeout": lambda message: message.cycle_ms or message.request,
    "missing": lambda message: message.presence == REQUIRED,
    "checksum": lambda message: message.checksum,
    "counter": lambda message: message.counter,
    "length": lambda message: _is_plain(message) and not message.short_frames and message.full_length,
    "range": _out_of_range,
}


def _on_a_message(
    kind: str, profile: Profile, earlier: Sequence[Fault], can_carry: Callable[[Message], object]
) -> Fault | None:
    absent = [fault.message for fault in earlier if fault.kind == "missing"]
    taken = [fault.message for fault in earlier]
    sent = [message for message in sent_messages(profile) if message.presence != ON_ALARM and message not in absent]
    candidates = [message for message in sent if can_carry(message)]
    if not candidates or (kind == "missing" and len(sent) < 2):
        return None
    summarised = {quantity.signal.message for quantities in profile.roles.values() for quantity in quantities}
    message = min(
        candidates,
        key=lambda message: (
            message in taken,
            (message.evidence == "none") != (kind == "missing"),  # what shows the device to be there has to stay
            abs(math.log(cycle_of(message) / 0.1)),  # quick to show, yet slow enough for any host to time
            bool(message.alarms),
            message.name not in summarised,
        ),
    )
    cycle, timeout = cycle_of(message), _timeout_of(message)
    seconds = {"timeout": timeout + 1, "missing": timeout, "wrong_period": 6 * cycle}.get(kind, 0)
    return Fault(kind, message, 0, seconds, _out_of_range(message) if kind == "range" else {})


def _worst_raw(alarm: Alarm) -> int:
    return max(alarm.severities, key=lambda raw: alarm.severities[raw], default=1)


def _alarm(profile: Profile) -> Fault | None:
    alarms = {a.signal: a for m in sent_messages(profile) for a in m.alarms if a.signal not in m.unnamed}
    named = Names(profile.messages).optional(profile.simulation, "alarm")
    if named and named not in alarms:
        raise profile.simulation.error("alarm", f"{named.name} is not listed under [alarms].")
    alarm = alarms[named] if named else next(iter(alarms.values()), None)
    if alarm is None:
        return None
    message = profile.messages[alarm.signal.message]
    overrides = {each.signal.name: _worst_raw(each) for each in message.alarms if each is alarm or each.overall}
    seconds = max(1.0, 2 * cycle_of(message) * max(1, message.page_count))
    return Fault("alarm", message, 0, seconds, overrides, alarm.at)


def _misstated(kind: str, profile: Profile) -> Fault | None:
    if (wrong := MISSTATEMENTS[kind](profile)) is None:
        return None
    message = profile.messages[wrong.signal.message]
    seconds = wrong.seconds + 2 + 3 * cycle_of(message) * max(1, message.page_count)
    return Fault(kind, message, 0, seconds, {wrong.signal.name: wrong.raw})


def _design(kind: str, profile: Profile, earlier: Sequence[Fault] = ()) -> Fault | None:
    if kind in session_faults.OWN_KINDS and profile.session_rules:
        planting = session_faults.design(kind, profile, profile.session_rules, [fault.message for fault in earlier])
        return Fault(kind, planting.message, 0, planting.seconds) if planting else None
    if kind in session_faults.ONLY_IN_SESSIONS:
        return None
    if kind in _CAN_CARRY:
        return _on_a_message(kind, profile, earlier, _CAN_CARRY[kind])
    if kind in MISSTATEMENTS:
        return _misstated(kind, profile)
    if kind == "alarm":
        return _alarm(profile)
    if kind == "silence":
        return Fault(kind, seconds=min(map(_timeout_of, profile.messages.values())) + 1)
    if kind == "sleep":
        if profile.sleep is None:
            return None
        overrides = {signal.name: int(raw_for(signal, value)) for signal, value in example_of(profile.sleep).items()}
        return Fault(kind, None, 0, SLEEP_NOTICE + min(map(_timeout_of, profile.messages.values())) + 1, overrides)
    if kind == "swap":
        characters = profile.serial.characters if profile.serial else []
        spelled_in = max((cycle_of(profile.messages[signal.message]) for signal in characters), default=0)
        return Fault(kind, seconds=2 * spelled_in) if characters else None
    return Fault(kind) if profile.cells or "cell_min" in profile.roles else None


def _off_its_own_pace(kind: str, profile: Profile, earlier: Sequence[Fault]) -> Fault | None:
    """A message that chooses its own pace can lag too, though only --cycle makes that a finding."""
    if kind not in ("late", "wrong_period"):
        return None
    return _on_a_message(kind, profile, earlier, lambda message: message.usual_gap and message.cycle_ms)


def _settling(fault: Fault) -> float:
    """Healthy traffic before and after a fault, for it to stand out from."""
    if fault.message:
        return 1.5 * cycle_of(fault.message)
    return fault.seconds * 0.6 if fault.kind == "swap" else fault.seconds * 0.3


def plan(kinds: Sequence[str], profiles: Sequence[Profile], duration: float) -> list[list[Fault]]:
    """For each profile, its faults in order of time. Each goes to the first profile that can cause it."""
    plans: list[list[Fault]] = [[] for _ in profiles]
    for kind in sorted(dict.fromkeys(kinds), key=lambda kind: (kind != "missing", kind not in _THROUGHOUT)):
        for design, (profile, faults) in itertools.product(
            (_design, _off_its_own_pace), zip(profiles, plans, strict=True)
        ):
            if fault := design(kind, profile, faults):
                faults.append(fault)
                break
        else:
            possible = [other for other in FAULTS if any(_design(other, profile) for profile in profiles)]
            names = " and ".join(profile.name for profile in profiles)
            raise CanmonError(f"No message of {names} can have the fault '{kind}'. Choose from: {', '.join(possible)}.")
    # A session has its own times for faults.
    return [own if p.session_rules else _schedule(own, duration) for p, own in zip(profiles, plans, strict=True)]


def _schedule(faults: list[Fault], duration: float) -> list[Fault]:
    lasting = [fault for fault in faults if fault.kind in _THROUGHOUT]
    passing = [fault for fault in faults if fault.kind not in _THROUGHOUT]
    in_turn = sum(fault.seconds + 3 * _settling(fault) for fault in passing)
    needed = max([in_turn, *(fault.seconds + _settling(fault) for fault in lasting)])
    if duration < needed:
        raise CanmonError(f"{duration:g} s is too short for those faults to show. Give --duration {math.ceil(needed)}.")
    pause = (_SPARE_WITHOUT_DURATION if math.isinf(duration) else duration - in_turn) / (len(passing) + 1)
    scheduled = [replace(fault, seconds=math.inf) for fault in lasting]
    time = 0.0
    for fault in passing:
        scheduled.append(replace(fault, start=time + pause + _settling(fault)))
        time += pause + fault.seconds + 3 * _settling(fault)
    return scheduled


def now_and_then(profile: Profile) -> Iterator[Fault]:
    """The demo's endless round of faults."""
    if profile.session_rules:
        faults = filter(None, (_design(kind, profile) for kind in session_faults.DEMO_ORDER))
        for turn, fault in enumerate(itertools.cycle(faults), 1):
            yield replace(fault, start=turn * session_faults.DEMO_TURN)
    time = _DEMO_START
    for fault in itertools.cycle(filter(None, (_design(kind, profile) for kind in _DEMO_ORDER))):
        seconds = {"alarm": _DEMO_ALARM_SECONDS, "weak_cell": 4 * _DEMO_PAUSE}.get(fault.kind, fault.seconds)
        yield replace(fault, start=time, seconds=seconds)
        time += _DEMO_PAUSE + (0 if fault.kind == "weak_cell" else seconds)
