"""The profiles, and one profile's messages and signals."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from canmon.bitrates import bitrate_text
from canmon.frame import format_id
from canmon.protocol.message import Message
from canmon.protocol.profile import Profile
from canmon.protocol.registry import dialects_of
from canmon.protocol.signal import Signal
from canmon.views.terminal.layout import Column, Layout, Line

SIGNAL_HEADINGS = ("Signal", "Start", "Bits", "Scale", "Offset", "Unit", "Meaning")
_LONGEST_RUN = 32


def profile_list(layout: Layout, profiles: Iterable[Profile]) -> list[Line]:
    columns = [Column("Profile"), Column("Kind"), Column("Bit rate", True), Column("Messages", True, 1), Column("For")]
    rows = [
        [each.name, each.kind, bitrate_text(each.bitrate or 0), str(len(each.messages)), each.title]
        for profile in profiles
        for each in (profile, *dialects_of(profile))
    ]
    return layout.table(columns, rows, wrap=True)


def message_facts(message: Message) -> list[str]:
    ids = format_id(message.id, message.extended)
    if message.standard_id is not None:
        ids += f" or {format_id(message.standard_id, False)}"
    return [ids, _pace(message), message.presence.replace("_", " ")]


def _pace(message: Message) -> str:
    if message.request:
        return f"polled by {format_id(message.request.id, message.extended)}"
    if not message.cycle_ms:
        return "no stated cycle"
    if message.usual_gap:
        return f"nominally {message.cycle_ms:g} ms, and {message.usual_gap.longest:g} s at most"
    return f"{message.cycle_ms:g} ms{' at most' if message.cycle_is_limit else ''}"


def _meaning(signal: Signal, message: Message) -> str:
    facts = [", ".join(f"{raw} {label}" for raw, label in sorted(signal.labels.items()))]
    if signal in message.alarm_positions:
        alarm = message.alarms[message.alarm_positions[signal]]
        severities = ", ".join(f"{raw} {severity.word}" for raw, severity in sorted(alarm.severities.items()))
        facts.append(f'alarm "{alarm.text}": {alarm.any_nonzero.word if alarm.any_nonzero else severities}')
    if message.checksum and message.checksum.signal is signal:
        facts.append(f"{message.checksum.method} of the other bytes")
    if message.counter and message.counter.signal is signal:
        facts.append(f"counts 0 to {message.counter.maximum}")
    elif signal.has_range:
        facts.append(f"range {signal.range_text}")
    if signal.invalid:
        facts.append(f"invalid: {', '.join(f'0x{raw:X}' for raw in sorted(signal.invalid))}")
    if signal.multiplexer:
        facts.append(f"where {signal.multiplexer.name} is {', '.join(map(str, sorted(signal.pages)))}")
    return "; ".join(filter(None, facts))


def signal_row(signal: Signal, message: Message) -> list[str]:
    form = ("float" if signal.is_float else "signed" if signal.signed else "", "big-endian" * signal.big_endian)
    bits = " ".join(filter(None, (str(signal.length), *form)))
    numbers = (f"{signal.scale:.10g}", f"{signal.offset:.10g}")
    return [signal.name, str(signal.start), bits, *numbers, signal.unit, _meaning(signal, message)]


def signal_rows(message: Message) -> list[list[str]]:
    """A long run of numbered signals is folded to its ends."""
    rows = []
    for _, run in groupby(_in_runs(message.signals), key=_stem):
        own = [signal_row(signal, message) for signal in run]
        rows += [own[0], ["...", *[""] * (len(SIGNAL_HEADINGS) - 1)], own[-1]] if len(own) > _LONGEST_RUN else own
    return rows


def _stem(signal: Signal) -> str:
    return signal.name.rstrip("0123456789")


def _in_runs(signals: list[Signal]) -> list[Signal]:
    """The members of a long run may take turns with another's; they are brought together."""
    sizes = Counter(map(_stem, signals))
    places: dict[str, int] = {}
    for place, signal in enumerate(signals):
        places.setdefault(_stem(signal) if sizes[_stem(signal)] > _LONGEST_RUN else signal.name, place)
    return sorted(signals, key=lambda signal: places.get(signal.name, places.get(_stem(signal), 0)))


def profile_sheet(layout: Layout, profile: Profile) -> list[Line]:
    rate = bitrate_text(profile.bitrate) if profile.bitrate else ""
    lines = [layout.joined([(profile.name, "bold"), profile.title, rate])]
    if dialects := dialects_of(profile):
        rows = [[dialect.name, dialect.title] for dialect in dialects]
        lines += [[], *layout.table([Column("Dialect"), Column("For")], rows, wrap=True)]
    columns = [Column(title, spare=int(title in ("Start", "Bits"))) for title in SIGNAL_HEADINGS]
    for message in profile.messages.values():
        lines += [[], layout.joined([(message.name, "bold"), *message_facts(message)])]
        if not message.is_copy:
            table = layout.narrower(2).table(columns, signal_rows(message), wrap=True)
            lines += [layout.line("  ", line) for line in table]
    return lines
