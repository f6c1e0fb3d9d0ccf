"""Reading a profile's [session] table."""

from canmon.errors import nearest_hint
from canmon.protocol.conditions import optional_condition
from canmon.protocol.message import Message
from canmon.protocol.names import Names
from canmon.protocol.session import CHARGING, SIDES, Reason, SessionRules, Step, Stop
from canmon.protocol.signal import Signal
from canmon.protocol.table import Table

_SETTINGS = ("silence_s", "silence_of", "needs_both", "late_cycles", "alarms_stop", "timeout_fails", "after_stop")
_TABLES = ("phases", "running", "stops", "energy", "words", "reasons", "doubt", "simulate")
_STEP_KEYS = ("message", "when", "opens", "after", "within_s", "severity", "not_before", "still_at")
_SHORTEST_LIMIT = 0.001


def read_session(table: Table, names: Names) -> SessionRules:
    table.allow(*SIDES, *_SETTINGS, *_TABLES)
    nodes = _nodes(table, names)
    sides = {message: nodes[message.sender] for message in names.messages.values() if message.sender in nodes}
    messages = {message.name: message for message in sides}
    phases = table.table("phases")
    if CHARGING not in phases:
        raise table.error("phases", f"one must be named {CHARGING}, as in [session.phases.{CHARGING}].")
    steps = _read_steps(phases, messages, sides)
    running = table.table("running").allow(*messages)
    after_stop = table.table("after_stop").allow(*phases)
    words = table.table("words").allow(*steps, *messages)
    energy = table.table("energy").allow("total", "while")
    return SessionRules(
        sides=sides,
        titles={side: f"the {node if node.isupper() else node.lower()}" for node, side in nodes.items()},
        phases=list(phases),
        steps={message: [s for s in reversed(steps.values()) if s.message is message] for message in sides},
        stops=_read_stops(table.table("stops"), messages),
        running={messages[name]: running.number(name, 0, _SHORTEST_LIMIT) for name in running},
        late_cycles=table.number("late_cycles", 1, minimum=1) if "late_cycles" in table else None,
        silence=table.number("silence_s", 10, _SHORTEST_LIMIT),
        silence_of=table.choice("silence_of", SIDES) if "silence_of" in table else None,
        needs_both=table.get("needs_both", False),
        alarms_stop=table.get("alarms_stop", False),
        timeout_fails=table.get("timeout_fails", False),
        after_stop={phase: after_stop.choice(phase, phases.values) for phase in after_stop},
        energy_total=names.optional(energy, "total"),
        energy_while=optional_condition(energy, "while", names),
        words={name: words.need(name, str) for name in words},
        reasons=_read_reasons(table.table("reasons"), names),
        doubt=_read_doubt(table.table("doubt")) if "doubt" in table else None,
    )


def _nodes(table: Table, names: Names) -> dict[str, str]:
    """The side that each of the two nodes of the database plays."""
    senders = {message.sender for message in names.messages.values() if message.sender}
    nodes = {table.choice(side, sorted(senders)): side for side in SIDES}
    if len(nodes) < len(SIDES):
        raise table.error(SIDES[1], f"must be another of the database's senders than {SIDES[0]}.")
    return nodes


def _message_of(entry: Table, name: str, messages: dict[str, Message]) -> tuple[Message, Names]:
    """An entry is about the message that it is named after, unless it names another. The names are its signals'."""
    message = messages[entry.choice("message", messages, name)]
    return message, Names({message.name: message})


def _read_steps(phases: Table, messages: dict[str, Message], sides: dict[Message, str]) -> dict[str, Step]:
    steps: dict[str, Step] = {}
    entries: dict[Step, Table] = {}
    for phase in phases:
        listed = phases.table(phase)
        for name in listed:
            if name in steps:
                raise listed.error(name, f"is a step of {steps[name].phase} too. Give it another name.")
            entry = listed.table(name).allow(*_STEP_KEYS)
            message, own = _message_of(entry, name, messages)
            steps[name] = Step(name, len(steps), phase, message, sides[message], optional_condition(entry, "when", own))
            entries[steps[name]] = entry
    for step, entry in entries.items():
        _link(step, entry, steps)
    return steps


def _link(step: Step, entry: Table, steps: dict[str, Step]) -> None:
    for key, partner in (("after", "within_s"), ("not_before", "still_at")):
        if (key in entry) != (partner in entry):
            raise entry.error(key, f"give both {key} and {partner}, or neither.")
    step.opens = entry.get("opens", False)
    step.warning = entry.choice("severity", ("warning", "major"), "major") == "warning"
    if "after" in entry:
        for name in entry.several("after", str):
            if name not in steps:
                raise entry.error("after", f"no step is named '{name}'. {nearest_hint(name, steps)}")
            step.after.append(steps[name])
        step.within = entry.number("within_s", 0, _SHORTEST_LIMIT)
    if "not_before" in entry:
        step.not_before, step.still_at = (steps[entry.choice(key, steps)] for key in ("not_before", "still_at"))


def _read_stops(table: Table, messages: dict[str, Message]) -> dict[Message, list[Stop]]:
    stops: dict[Message, list[Stop]] = {}
    for name in table:
        entry = table.table(name).allow("message", "when", "was", "echo", "gave_up")
        message, own = _message_of(entry, name, messages)
        when, was = optional_condition(entry, "when", own), optional_condition(entry, "was", own)
        if was and not when:
            raise entry.error("was", "needs `when`: the values that it changes to.")
        echo = own.optional(entry, "echo")
        flags = [] if when else [signal for signal in message.signals if signal is not echo]
        stops.setdefault(message, []).append(Stop(message, when, was, flags, echo, entry.get("gave_up", False)))
    return stops


def _read_reasons(table: Table, names: Names) -> dict[Signal, Reason]:
    reasons = {}
    for name in table:
        signal = names.one(table, name, name)
        if isinstance(table.values[name], dict):
            entry = table.table(name).allow("because", "look_at")
            reasons[signal] = Reason(entry.optional("because", str), entry.optional("look_at", str))
        else:
            reasons[signal] = Reason(table.need(name, str))
    return reasons


def _read_doubt(table: Table) -> tuple[frozenset[int], str]:
    table.allow("ids", "note")
    return frozenset(table.several("ids", int)), table.need("note", str)
