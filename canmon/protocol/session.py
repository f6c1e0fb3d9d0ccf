"""The rules of a charging session, as a profile's [session] table states them."""

from dataclasses import dataclass, field

from canmon.protocol.conditions import Condition
from canmon.protocol.message import Message
from canmon.protocol.signal import Signal

BMS, CHARGER = SIDES = ("bms", "charger")
CHARGING = "charging"  # the one phase that every profile has


def other_side(side: str) -> str:
    return CHARGER if side == BMS else BMS


@dataclass(eq=False)
class Step:
    """A message, or a message with certain values, at its place in the course of a session."""

    name: str
    order: int
    phase: str
    message: Message
    side: str
    when: Condition | None
    opens: bool = False  # out of its turn, it begins the next session
    after: list["Step"] = field(default_factory=list)  # it is owed from the first of these on
    within: float = 0.0
    warning: bool = False  # its absence is only a warning
    not_before: "Step | None" = None  # it is premature without this one ...
    still_at: "Step | None" = None  # ... if that one follows it, so that the capture did not just lose a frame


@dataclass(eq=False, frozen=True)
class Stop:
    """A sign that one side is stopping: any frame of a message, a value, or a change of value."""

    message: Message
    when: Condition | None
    was: Condition | None
    flags: list[Signal]  # the reasons that it can give
    echo: Signal | None  # says that the other side stopped first
    gave_up: bool  # its sender has waited for the other side in vain

    @property
    def is_whole_message(self) -> bool:
        return self.when is None

    def is_shown(self, data: bytes, before: bytes | None) -> bool:
        changed = self.was is None or (before is not None and self.was.holds_in(before))
        return changed and (self.when is None or self.when.holds_in(data))


@dataclass(frozen=True)
class Reason:
    because: str | None = None
    look_at: str | None = None


@dataclass(eq=False, frozen=True)
class SessionRules:
    sides: dict[Message, str]  # who sends each
    titles: dict[str, str]  # "the BMS", for each side
    phases: list[str]
    steps: dict[Message, list[Step]]  # the furthest first
    stops: dict[Message, list[Stop]]
    running: dict[Message, float]  # the longest silence, in seconds
    late_cycles: float | None
    silence: float
    silence_of: str | None  # None: of both sides
    needs_both: bool
    alarms_stop: bool
    timeout_fails: bool
    after_stop: dict[str, str]
    energy_total: Signal | None
    energy_while: Condition | None
    words: dict[str, str]
    reasons: dict[Signal, Reason]
    doubt: tuple[frozenset[int], str] | None  # extended IDs, and what to tell the user once all have come

    def step_of(self, message: Message, data: bytes) -> Step | None:
        for step in self.steps.get(message, ()):
            if step.when is None or step.when.holds_in(data):
                return step
        return None

    def times(self, message: Message) -> bool:
        """Whether it can come too late, or out of its turn."""
        steps = self.steps.get(message, ())
        return message in self.running or any(step.after or step.not_before or step.opens for step in steps)

    def called(self, name: str) -> str:
        """A step or a message, for a sentence."""
        return f"{self.words[name]} ({name})" if name in self.words else name
