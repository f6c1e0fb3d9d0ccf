"""The TOML tables that say how frames are judged: [messages], [invalid], [levels] and [alarms]."""

from collections.abc import Collection

from canmon.frame import MAX_STANDARD_ID
from canmon.protocol.alarm import SEVERITIES, Alarm, Severity
from canmon.protocol.message import CHECKSUM_METHODS, EVIDENCES, PRESENCES, Checksum, Counter, Message
from canmon.protocol.names import Names
from canmon.protocol.signal import Signal
from canmon.protocol.table import Table

_SWITCHES = ("cycle_is_limit", "short_frames", "show_raw", "owns_id")
_SETTINGS = ("presence", "cycle_ms", "clear_after_ms", "checksum", "counter", "address_step", "standard_id", "evidence")


def apply_message_rules(table: Table, names: Names) -> None:
    for pattern in table:
        rules = table.table(pattern).allow(*_SETTINGS, *_SWITCHES)
        for message in names.matching_messages(table, pattern):
            _apply(rules, message, names)


def _apply(rules: Table, message: Message, names: Names) -> None:
    message.presence = rules.choice("presence", PRESENCES, message.presence)
    message.evidence = rules.choice("evidence", EVIDENCES, message.evidence)
    message.cycle_ms = rules.number("cycle_ms", message.cycle_ms or 0, minimum=0) or None
    message.clear_after_ms = rules.number("clear_after_ms", message.clear_after_ms, minimum=1)
    message.address_step = rules.get("address_step", message.address_step)
    for switch in _SWITCHES:
        setattr(message, switch, rules.get(switch, getattr(message, switch)))
    if "standard_id" in rules:
        message.standard_id = rules.need("standard_id", int)
        if not 0 <= message.standard_id <= MAX_STANDARD_ID:
            raise rules.error("standard_id", "must be from 0 to 0x7FF.")
    if "checksum" in rules:
        checksum = rules.table("checksum").allow("signal", "method")
        signal = _own_signal(checksum, message, names)
        if signal.length != 8 or signal.shift or signal.end_byte > message.length:
            raise checksum.error("signal", f"{signal.name} must be one whole byte of the message.")
        message.checksum = Checksum(signal, checksum.choice("method", CHECKSUM_METHODS), message.length)
    if "counter" in rules:
        counter = rules.table("counter").allow("signal", "max")
        signal = _own_signal(counter, message, names)
        message.counter = Counter(signal, counter.count("max", signal.ones))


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
            alarm = Alarm(
                signal=signal,
                text=entry.get("text", signal.name),
                severities=scales[entry.choice("levels", scales)] if graded else _severities(entry.table("values")),
                any_nonzero=SEVERITIES[entry.choice("severity", SEVERITIES)] if "severity" in entry else None,
                graded=graded,
                at=entry.choice("at", roles) if "at" in entry else None,
                overall=entry.get("overall", False),
            )
            message = names.messages[signal.message]
            message.alarms = [other for other in message.alarms if other.signal is not signal] + [alarm]


def _severities(table: Table) -> dict[int, Severity]:
    severities = {}
    for key in table:
        try:
            severities[int(key, 0)] = SEVERITIES[table.choice(key, SEVERITIES)]
        except ValueError:
            raise table.error(key, 'must be a raw value, as in 1 = "warning".') from None
    return severities
