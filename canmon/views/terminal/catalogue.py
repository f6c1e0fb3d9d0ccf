"""The profiles, and one profile's messages and signals."""

from collections.abc import Iterable

from canmon.bitrates import bitrate_text
from canmon.frame import format_id
from canmon.protocol.message import Message
from canmon.protocol.profile import Profile
from canmon.protocol.signal import Signal
from canmon.views.terminal.layout import Column, Layout, Line

SIGNAL_HEADINGS = ("Signal", "Start", "Bits", "Scale", "Offset", "Unit", "Meaning")


def profile_list(layout: Layout, profiles: Iterable[Profile]) -> list[Line]:
    columns = [Column("Profile"), Column("Kind"), Column("Bit rate", True), Column("Messages", True, 1), Column("For")]
    rows = [[p.name, p.kind, bitrate_text(p.bitrate or 0), str(len(p.messages)), p.title] for p in profiles]
    return layout.table(columns, rows, wrap=True)


def message_facts(message: Message) -> list[str]:
    ids = format_id(message.id, message.extended)
    if message.standard_id is not None:
        ids += f" or {format_id(message.standard_id, False)}"
    cycle = "no stated cycle"
    if message.cycle_ms:
        cycle = f"{message.cycle_ms:g} ms{' at most' if message.cycle_is_limit else ''}"
    return [ids, cycle, message.presence.replace("_", " ")]


def _meaning(signal: Signal, message: Message) -> str:
    facts = [", ".join(f"{raw} {label}" for raw, label in sorted(signal.labels.items()))]
    for alarm in message.alarms:
        if alarm.signal is signal:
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


def profile_sheet(layout: Layout, profile: Profile) -> list[Line]:
    rate = bitrate_text(profile.bitrate) if profile.bitrate else ""
    lines = [layout.joined([(profile.name, "bold"), profile.title, rate])]
    columns = [Column(title, spare=int(title in ("Start", "Bits"))) for title in SIGNAL_HEADINGS]
    for message in profile.messages.values():
        table = layout.narrower(2).table(columns, [signal_row(s, message) for s in message.signals], wrap=True)
        lines += [[], layout.joined([(message.name, "bold"), *message_facts(message)])]
        lines += [layout.line("  ", line) for line in table]
    return lines
