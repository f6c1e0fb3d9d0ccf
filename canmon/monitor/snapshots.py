"""Taking a frozen picture of the engine."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

from canmon import limits
from canmon.monitor import evidence
from canmon.monitor.device_snapshots import device_snapshot
from canmon.monitor.engine import Engine
from canmon.monitor.ledger import Ledger
from canmon.monitor.session_snapshots import band_of, session_notes, sessions_of, sides_of
from canmon.monitor.state.arrivals import Arrivals
from canmon.monitor.state.channel import ChannelState, Copy
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState
from canmon.protocol.alarm import Severity
from canmon.protocol.message import REQUIRED
from canmon.results.findings import KINDS, Event, Finding, Subject
from canmon.results.requirement import unanswered_requirements
from canmon.results.series import HISTORY_BUCKETS
from canmon.results.snapshot import ChannelSummary, Gaps, MessageSummary, Snapshot
from canmon.text import plural

_MOMENTARY_KINDS = ("late", "early", "checksum", "counter", "length", "range")


def take_snapshot(
    engine: Engine, *, arrays: bool = True, signals: bool = False, events: bool = True, final: bool = False
) -> Snapshot:
    """The switches leave out the long lists that a view has no use for. `final` judges as if the run ended now."""
    final = final or engine.finished
    engine.tally()
    engine.detect(final)
    source, channels = engine.source, list(engine.channels.values())
    shown = {device: channel for channel in channels for device in channel.shown_devices}
    ledgers = {device: engine.conclusion(device, final) for device in shown}
    all_ledgers = [*(channel.ledger for channel in channels), *ledgers.values()]
    hints = evidence.profile_hints(engine, list(shown), final)
    findings = [finding for channel in channels for finding in channel.ledger.findings()]
    for device, channel in shown.items():
        findings += _device_findings(device, channel, ledgers[device])
    findings += _past_the_limit(all_ledgers, engine.now)
    findings += evidence.lacking(engine, list(shown), hints) if final else []
    findings += unanswered_requirements(engine.settings, [d.profile for d in shown], engine.now) if final else []
    findings.sort(key=_urgency)
    logs = [*(channel.ledger.events for channel in channels), *(device.ledger.events for device in shown)]
    profiles = engine.registry.named or [device.profile for device in shown]
    excess_frames = source.frames_on_excess_channels + sum(channel.unlisted_frames for channel in channels)
    excess_findings = sum(ledger.excess.total() for ledger in all_ledgers)
    notes = dict.fromkeys(note for ledger in all_ledgers for note in ledger.notes)
    notes |= dict.fromkeys(note for device, channel in shown.items() for note in session_notes(device, channel))
    devices = {device: device_snapshot(device, engine.now, arrays, signals, final) for device in shown}
    return Snapshot(
        start=engine.start,
        now=engine.now,
        reset_at=engine.reset_at,
        settings=engine.settings,
        resolution=max((channel.stamps.resolution for channel in channels), default=0.0),
        frames=source.frames,
        skipped_lines=source.skipped_lines,
        unreadable=list(source.unreadable),
        profiles=list(dict.fromkeys(profile.name for profile in profiles)),
        detected=engine.registry.detecting,
        channels=[_channel(channel) for channel in channels],
        devices=[side for device, whole in devices.items() for side in sides_of(device, whole, engine.now)],
        sessions=sessions_of(list(shown)),
        messages=_messages(engine, findings),
        findings=findings,
        events=_events(channels, ledgers) if events else [],
        notes=[*hints, *source.remarks, *notes, *_batch_notes(channels), *_limit_notes(excess_frames, excess_findings)],
        unread=evidence.unread(engine),
        excess_findings=excess_findings,
        excess_events=sum(log.total - len(log.kept) for log in logs),
        excess_frames=excess_frames,
    )


def _urgency(finding: Finding) -> tuple[object, ...]:
    return -finding.severity, finding.kind == "incomplete", not finding.active, finding.first, finding.text


def _channel(channel: ChannelState) -> ChannelSummary:
    frame_rate, bit_rate = channel.rates or (None, None)
    return ChannelSummary(
        name=channel.name,
        ids=len(channel.ids),
        frame_rate=frame_rate,
        bit_rate=bit_rate,
        error_frames=channel.error_frames,
        remote_frames=channel.remote_frames,
        lost=channel.lost,
        lost_is_exact=channel.lost_is_exact,
        link_down=channel.link_down,
        link_problem=channel.link_problem,
    )


def _device_findings(device: DeviceState, channel: ChannelState, ledger: Ledger) -> list[Finding]:
    findings = []
    for finding in ledger.findings():
        known = device.values.messages
        own = tuple(n for n in finding.messages if n not in known or channel.is_own(device, known[n].subject))
        if finding.messages and not own:
            continue
        finding = replace(finding, messages=own)
        if finding.kind in _MOMENTARY_KINDS and finding.message in device.heard:
            held = [suspicion.time for suspicion in ledger.held(finding.message) if suspicion.kind == finding.kind]
            finding = replace(finding, active=max([finding.last, *held]) == device.heard[finding.message].last)
        if finding.kind == "alarm" and device.swapped_at > -math.inf and device.serial:
            pack = f"pack {finding.serial}" if finding.serial else "pack unknown"
            finding = replace(finding, text=f"{finding.text}, {pack}")
        findings.append(finding)
    return findings


def _past_the_limit(ledgers: list[Ledger], now: float) -> list[Finding]:
    """They have no entries of their own, but must still fail the run."""
    groups: dict[tuple[str, Severity], Counter[str | None]] = defaultdict(Counter)
    for ledger in ledgers:
        for (kind, severity, message), count in ledger.excess.items():
            groups[kind, severity][message] += count
    findings = []
    for (kind, severity), counts in groups.items():
        text = f"{kind.replace('_', ' ')}: more of these, past the limit of {limits.FINDINGS_PER_DEVICE} a device"
        messages = () if None in counts else tuple(filter(None, counts))
        findings.append(Finding(kind, severity, Subject(), None, text, now, now, counts.total(), messages=messages))
    return findings


def _events(channels: list[ChannelState], ledgers: dict[DeviceState, Ledger]) -> list[Event]:
    events = []
    for channel in channels:
        events += [logged.event for logged in channel.ledger.events.kept]
        for device in channel.shown_devices:
            for log in dict.fromkeys([device.ledger.events, ledgers[device].events]):
                events += [logged.event for logged in log.kept if channel.is_own(device, logged.event.subject)]
    return sorted(events, key=lambda event: event.time)


def _messages(engine: Engine, findings: list[Finding]) -> list[MessageSummary]:
    by_message = defaultdict(list)
    for finding in findings:
        if KINDS[finding.kind].aspect in ("timing", "integrity"):
            for name in finding.messages:
                by_message[finding.channel, finding.device, name].append(finding)
    summaries = []
    for channel in engine.channels.values():
        for device in channel.shown_devices:
            for state in _listed_messages(device, channel):
                own = by_message.get((channel.name, state.subject.device, state.message.name), [])
                summaries.append(replace(_known_message(engine, device, state), findings=own))
        unknown = channel.unknown_ids
        for key, seen in sorted(channel.ids.items()):
            if key in unknown:
                summaries.append(_arrivals(engine, Subject(channel.name, key), seen.arrivals))
            elif seen.owner and isinstance(copy := seen.arrivals, Copy):
                summary = _arrivals(engine, copy.original.subject._replace(id=key), copy)
                summaries.append(replace(summary, message=copy.original.message))
    return summaries


def _listed_messages(device: DeviceState, channel: ChannelState) -> list[MessageState]:
    """Those that have come, and the required ones that have not."""
    return [
        device.values.message(name)
        for name, message in device.profile.messages.items()
        if (
            channel.is_own(device, device.heard[name].subject)
            if name in device.heard
            else message.presence == REQUIRED and device.may_send(message)
        )
    ]


def _arrivals(engine: Engine, subject: Subject, arrivals: Arrivals) -> MessageSummary:
    gaps, statistics = None, arrivals.statistics
    if statistics.count and engine.start is not None and engine.now > engine.start:
        spread = (statistics.mean, statistics.shortest, statistics.longest, statistics.jitter)
        gaps = Gaps(statistics.count, *spread, list(statistics.histogram))
    age = None if math.isnan(arrivals.last) else max(0.0, engine.now - arrivals.last)
    return MessageSummary(
        subject, None, arrivals.count - arrivals.count_at_reset, gaps=gaps, age=age, data=arrivals.latest
    )


def _known_message(engine: Engine, device: DeviceState, state: MessageState) -> MessageSummary:
    fresh_for = state.stale_after if device.is_always_on else state.limit  # a session's values outlast its steps
    return replace(
        _arrivals(engine, state.subject, state),
        message=state.message,
        cycle=state.cycle,
        band=state.band if state.count and device.is_always_on else band_of(device, state),
        in_session=not device.is_always_on,
        resolution=device.stamps.resolution,
        stale=device.values.is_stale(state.message.name, state.last, engine.now, fresh_for),
        history=state.history.thinned(HISTORY_BUCKETS) if state.history else None,
    )


def _batch_notes(channels: list[ChannelState]) -> list[str]:
    step = max((channel.stamps.batch_step for channel in channels), default=0.0)
    text = f"The adapter stamps frames in batches, up to {step * 1000:.0f} ms apart; the bands allow for that."
    return [text] if step else []


def _limit_notes(excess_frames: int, excess_findings: int) -> list[str]:
    notes = []
    if excess_frames:
        notes.append(
            f"{plural(excess_frames, 'frame')} past the limit of {limits.UNKNOWN_IDS} unknown IDs "
            f"or {limits.CHANNELS} channels: counted, but not listed or judged."
        )
    if excess_findings:
        notes.append(
            f"{excess_findings} more findings past the limit of {limits.FINDINGS_PER_DEVICE} a device: counted only."
        )
    return notes
