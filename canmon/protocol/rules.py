"""The TOML tables that say how frames are judged: [messages], [invalid], [levels] and [alarms]."""

from collections.abc import Collection
from dataclasses import replace

from canmon.frame import MAX_STANDARD_ID
from canmon.protocol.alarm import SEVERITIES, Alarm, Severity
from canmon.protocol.checksums import read_checksum
from canmon.protocol.conditions import optional_condition
from canmon.protocol.message import EVIDENCES, PRESENCES, Counter, Message
from canmon.protocol.names import Names
from canmon.protocol.pace import read_request, read_usual_gap
from canmon.protocol.signal import Signal
from canmon.protocol.table import Table

_SWITCHES = ("cycle_is_limit", "uneven", "short_frames", "show_raw", "show_bytes", "owns_id")
_SETTINGS = (
    *("presence", "cycle_ms", "timeout_ms", "stale_after_ms", "usual_gap", "request", "clear_after_ms", "min_length"),
    *("checksum", "counter", "unnamed_alarms", "address_step", "standard_id", "copies", "evidence"),
)
_MOST_COPIES = 64


def apply_message_rules(table: Table, names: Names) -> None:
    for pattern in table:
        rules = table.table(pattern).allow(*_SETTINGS, *_SWITCHES)
        for message in names.matching_messages(table, pattern):
            _apply(rules, message, names)


def _apply(rules: Table, message: Message, names: Names) -> None:
    message.presence = rules.choice("presence", PRESENCES, message.presence)
    message.evidence = rules.choice("evidence", EVIDENCES, message.evidence)
    _apply_timing(rules, message)
    message.clear_after_ms = rules.number("clear_after_ms", message.clear_after_ms, minimum=1)
    message.address_step = rules.get("address_step", message.address_step)
    for switch in _SWITCHES:
        setattr(message, switch, rules.get(switch, getattr(message, switch)))
    if "standard_id" in rules:
        message.standard_id = rules.need("standard_id", int)
        if not 0 <= message.standard_id <= MAX_STANDARD_ID:
            raise rules.error("standard_id", "must be from 0 to 0x7FF.")
    if "min_length" in rules:
        message.min_length = int(rules.number("min_length", rules.need("min_length", int), minimum=0))
    if "checksum" in rules:
        checksum = rules.table("checksum")
        message.checksum = read_checksum(checksum, _own_signal(checksum, message, names), message.length)
    if "counter" in rules:
        counter = rules.table("counter").allow("signal", "max", "restarts_after")
        signal = _own_signal(counter, message, names)
        restarts_after = optional_condition(counter, "restarts_after", Names({message.name: message}))
        message.counter = Counter(signal, counter.count("max", signal.ones), restarts_after)
    if "unnamed_alarms" in rules:
        _add_unnamed_alarms(rules.table("unnamed_alarms"), message)


def _apply_timing(rules: Table, message: Message) -> None:
    for key in ("cycle_ms", "timeout_ms", "stale_after_ms"):
        setattr(message, key, rules.number(key, getattr(message, key) or 0, minimum=0) or None)
    if "cycle_ms" in rules:
        message.usual_gap = None  # whoever states a cycle, as in a profile that extends another, means it
    elif "usual_gap" in rules:
        message.usual_gap = read_usual_gap(rules.table("usual_gap"), message.usual_gap)
    if "request" in rules:
        message.request = read_request(rules.table("request"))
        message.cycle_ms = message.usual_gap = None


def _add_unnamed_alarms(table: Table, message: Message) -> None:
    """Each field of these bytes that no signal covers becomes an alarm that is called by its position."""
    table.allow("bytes", "bits", "severity")
    covered, width = table.several("bytes", int), table.get("bits", 1)
    if len(covered) != 2 or not 0 <= covered[0] <= covered[1] < message.length:
        raise table.error("bytes", f"give the first and the last byte, within [0, {message.length - 1}].")
    if width not in (1, 2, 4, 8):
        raise table.error("bits", "must be 1, 2, 4 or 8.")
    severity = SEVERITIES[table.choice("severity", SEVERITIES, "warning")]
    named = 0
    for signal in (*message.signals, *message.unnamed):
        named |= signal.mask
    for start in range(8 * covered[0], 8 * covered[1] + 8, width):
        if not named >> start & (1 << width) - 1:
            byte, bit = divmod(start, 8)
            signal = Signal(f"Byte{byte}Bit{bit}", message.name, start, width)
            bits = f"bit {bit}" if width == 1 else f"bits {bit} to {bit + width - 1}"
            message.unnamed.append(signal)
            message.alarms.append(Alarm(signal, f"Unnamed alarm (byte {byte}, {bits})", {1: severity}))


def copied_messages(table: Table, names: Names, module_name: str) -> dict[str, Message]:
    """For a message that each module sends on an ID of its own: those of the second module and on."""
    copies = {}
    for pattern in table:
        rules = table.table(pattern)
        count = rules.count("copies", 1)
        if count > _MOST_COPIES:
            raise rules.error("copies", f"must be at most {_MOST_COPIES}.")
        for message in names.matching_messages(table, pattern) if count > 1 else ():
            if message.checksum or message.counter or message.validity or any(s.pages for s in message.signals):
                raise rules.error("copies", f"{message.name} has a checksum, a counter, pages or conditions.")
            for number in range(2, count + 1):
                copy = _copy(message, number, module_name)
                copies[copy.name] = copy
    return copies


def _copy(message: Message, number: int, module_name: str) -> Message:
    name = f"{message.name}_{number}"
    signals = {signal: replace(signal, message=name) for signal in (*message.signals, *message.unnamed)}
    return replace(
        message,
        name=name,
        id=message.id + number - 1,
        presence="optional",
        signals=[signals[signal] for signal in message.signals],
        unnamed=[signals[signal] for signal in message.unnamed],
        alarms=[replace(a, signal=signals[a.signal], text=f"{a.text}, {module_name} {number}") for a in message.alarms],
        is_copy=True,
    )


def _own_signal(table: Table, message: Message, names: Names) -> Signal:
    return names.one(table, "signal", f"{message.name}.{table.need('signal', str).rpartition('.')[2]}")


def apply_invalid_values(table: Table, names: Names) -> None:
    table = table.by_signal(names.messages)
    for name in table:
        values = table.several(name, int)
        for signal in names.matching_signals(table, name, name):
            if any(not -signal.ones <= value <= signal.ones for value in values):
                raise table.error(name, f"give a raw value that fits {signal.name}'s {signal.length} bits.")
            signal.invalid = frozenset(value & signal.ones for value in values)


def apply_alarms(table: Table, levels: Table, names: Names, roles: Collection[str]) -> None:
    table = table.by_signal(names.messages)
    scales = {name: _severities(levels.table(name)) for name in levels}
    alarms: dict[Signal, Alarm] = {}
    for name in table:
        signals = names.matching_signals(table, name, name)
        if isinstance(table.values[name], str):
            entry = Table({"severity": table.choice(name, SEVERITIES)}, table.path)
        else:
            entry = table.table(name).allow("severity", "levels", "values", "text", "at", "overall")
        if sum(key in entry for key in ("severity", "levels", "values")) != 1:
            raise table.error(name, "give exactly one of severity, levels and values.")
        graded = "levels" in entry
        for signal in signals:
            alarms.pop(signal, None)  # a later entry replaces an earlier one
            alarms[signal] = Alarm(
                signal=signal,
                text=entry.get("text", signal.name),
                severities=scales[entry.choice("levels", scales)] if graded else _severities(entry.table("values")),
                any_nonzero=SEVERITIES[entry.choice("severity", SEVERITIES)] if "severity" in entry else None,
                graded=graded,
                at=entry.choice("at", roles) if "at" in entry else None,
                overall=entry.get("overall", False),
            )
    for signal, alarm in alarms.items():
        names.messages[signal.message].alarms.append(alarm)


def _severities(table: Table) -> dict[int, Severity]:
    severities = {}
    for key in table:
        try:
            severities[int(key, 0)] = SEVERITIES[table.choice(key, SEVERITIES)]
        except ValueError:
            raise table.error(key, 'must be a raw value, as in 1 = "warning".') from None
    return severities
