"""The faults that a charging session has in its own way."""

from itertools import pairwise
from typing import NamedTuple

from canmon.protocol.message import REQUIRED, Message
from canmon.protocol.profile import Profile
from canmon.protocol.session import CHARGER, SessionRules
from canmon.simulate.script import Stage, flowing, read_script

ONLY_IN_SESSIONS = ("sequence", "transport")
# The others are planted as in any device, while current flows.
OWN_KINDS = (
    *ONLY_IN_SESSIONS,
    "late",
    "early",
    "wrong_period",
    "timeout",
    "missing",
    "length",
    "alarm",
    "silence",
    "swap",
)
DEMO_ORDER = ("alarm", "timeout", "sequence", "transport")
DEMO_TURN = 30.0  # seconds: about one session, so that the first is healthy and each later one has a fault

_FRAME_BYTES = 8


class Planting(NamedTuple):
    message: Message | None = None
    seconds: float = 0.0


def design(kind: str, profile: Profile, rules: SessionRules, earlier: list[Message | None]) -> Planting | None:
    stages = read_script(profile)
    if kind == "alarm":
        return Planting() if any(stage.raws_on_alarm for stage in stages) else None
    if kind == "sequence":
        return _late_answer(stages, rules)
    running = [message for message in flowing(stages).messages if message in rules.running and message.cycle_ms]
    if kind == "silence":
        return Planting(seconds=min(rules.running[message] for message in running) + 0.5) if running else None
    candidates = [message for message in running if _can_carry(kind, message, rules)]
    if not candidates:
        return None
    message = min(candidates, key=lambda m: (m in earlier, rules.sides[m] != CHARGER, not m.alarms))
    return Planting(message, seconds=rules.running[message] + 0.5 if kind == "timeout" else 0)


def slowed(message: Message, rules: SessionRules) -> float:
    """A gap that is too long, and no timeout."""
    return (message.cycle_ms or 0) / 1000 * ((rules.late_cycles or 1) + 1)


def _can_carry(kind: str, message: Message, rules: SessionRules) -> bool:
    is_long = message.by_pgn and message.length > _FRAME_BYTES
    can_be_slow = slowed(message, rules) < rules.running[message]
    return {
        "late": can_be_slow and rules.late_cycles is not None,
        "wrong_period": can_be_slow,
        "timeout": True,
        "missing": message.presence == REQUIRED and message.evidence == "none",
        "length": not is_long and not message.short_frames and not message.checksum,
        "transport": is_long,
    }.get(kind, False)


def _late_answer(stages: list[Stage], rules: SessionRules) -> Planting | None:
    """The first message that begins a stage and is owed from the stage before, which goes on for too long."""
    for before, stage in pairwise(stages):
        first = stage.messages[0]
        for step in rules.steps.get(first, ()) if before.seconds and first not in before.messages else ():
            is_prompted = any(prompt.message in before.messages for prompt in step.after)
            if is_prompted and step.within < rules.silence:
                return Planting(first, seconds=step.within + 1)
    return None
