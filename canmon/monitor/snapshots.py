"""Taking a snapshot of the monitor."""

import math
from collections import defaultdict
from dataclasses import replace

from canmon import limits
from canmon.monitor.checks.cycle import Arrivals, Timing
from canmon.monitor.detection import PATIENCE, better_profiles
from canmon.monitor.engine import Engine
from canmon.monitor.state.channel import Channel
from canmon.monitor.state.device import Device
from canmon.protocol.message import ON_ALARM, Message
from canmon.protocol.profile import ROLE_UNITS
from canmon.protocol.signal import Signal
from canmon.results.findings import INTEGRITY_KINDS, Finding, Subject, severity_of
from canmon.results.series import HISTORY_BUCKETS, Series
from canmon.results.snapshot import (
    ChannelSummary,
    Course,
    Gaps,
    LiveAlarm,
    MessageSummary,
    SignalValue,
    Snapshot,
)
from canmon.results.snapshot import Device as DeviceState
from canmon.text import plural

_MOMENTARY_KINDS = ("late", "early", *INTEGRITY_KINDS)


def take_snapshot(monitor: Engine, *, arrays: bool = True, signals: bool = False, events: bool = True) -> Snapshot:
    """The switches leave out the long lists that a view has no use for."""
    monitor.tally()
    snapshot = Snapshot(
        start=monitor.start,
        now=monitor.now,
        reset_at=monitor.reset_at,
        settings=monitor.settings,
        resolution=(monitor.resolution.time or 0.0) if monitor.resolution else 0.0,
        frames=monitor.frames,
        skipped_lines=monitor.skipped_lines,
        unreadable=list(monitor.unreadable),
        profiles=[],
        detected=monitor.registry.detecting,
        excess_frames=monitor.frames_on_excess_channels,
    )
    for channel in monitor.channels.values():
        _add_channel(snapshot, channel, events)
        snapshot.devices += [_device(device, monitor.now, arrays, signals) for device in channel.shown_devices]
    profiles = [device.profile for device in snapshot.devices] if snapshot.detected else monitor.registry.profiles
    snapshot.profiles = list(dict.fromkeys(profile.name for profile in profiles))
    hints = _profile_hints(monitor, snapshot) if monitor.finished or snapshot.duration >= PATIENCE else []
    snapshot.notes = [*hints, *monitor.remarks, *_limit_notes(snapshot)]
    if monitor.finished and not snapshot.devices:
        snapshot.findings.append(_no_data(snapshot, hints))
    snapshot.findings.sort(key=lambda finding: (-finding.severity, not finding.active, finding.first))
    snapshot.events.sort(key=lambda event: event.time)
    by_subject = defaultdict(list)
    for finding in snapshot.findings:
        if finding.kind != "alarm":
            by_subject[finding.subject].append(finding)
    for message in snapshot.messages:
        message.findings = by_subject.get(message.subject, [])
    return snapshot


def _add_channel(snapshot: Snapshot, channel: Channel, with_events: bool) -> None:
    frame_rate, bit_rate = channel.rates or (None, None)
    snapshot.channels.append(
        ChannelSummary(
            name=channel.name,
            ids=len(channel.ids),
            frame_rate=frame_rate,
            bit_rate=bit_rate,
            error_frames=channel.error_frames,
            remote_frames=channel.remote_frames,
            lost=channel.lost,
            lost_is_exact=channel.lost_is_exact,
            link_down=channel.blindness.link_down,
            link_problem=channel.link_problem,
        )
    )
    snapshot.excess_frames += channel.unlisted_frames
    devices = channel.shown_devices
    for device in (None, *devices):
        ledger = (device or channel).ledger
        own = [finding for finding in ledger.findings.values() if channel.is_own(device, finding.subject)]
        snapshot.findings += [_copy_finding(finding, device) for finding in own]
        snapshot.excess_findings += ledger.excess
        snapshot.excess_events += ledger.event_total - len(ledger.events)
        if with_events:
            snapshot.events += [event for event in ledger.events if channel.is_own(device, event.subject)]
    for device in devices:
        snapshot.messages += _device_messages(device, channel, snapshot)
    for key, seen in sorted(channel.ids.items()):
        if seen.owner is None:
            snapshot.messages.append(_message(Subject(channel.name, key), None, *seen.arrivals_and_data(key), snapshot))


def _copy_finding(finding: Finding, device: Device | None) -> Finding:
    copy = replace(finding, spans=list(finding.spans))
    if device and finding.kind in _MOMENTARY_KINDS and finding.subject.id in device.tracks:
        copy.active = finding.last == device.tracks[finding.subject.id][0].last
    if device and finding.kind == "alarm":
        copy.spans += [
            (state.since, finding.last) for state in device.alarms.active.values() if state.finding is finding
        ]
    return copy


def _device_messages(device: Device, channel: Channel, snapshot: Snapshot) -> list[MessageSummary]:
    states = [
        _message(content.subject._replace(id=key), content.message, arrivals, content.latest, snapshot)
        for key, (arrivals, content) in device.tracks.items()
        if channel.ids[key].owner is device
    ]
    states += [
        MessageSummary(device.values.content(message.name).subject, message, cycle=snapshot.settings.cycle(message))
        for message in device.awaited
    ]
    order: dict[str | None, int] = {name: index for index, name in enumerate(device.profile.messages)}
    return sorted(states, key=lambda state: order[state.subject.message])


def _message(
    subject: Subject, message: Message | None, arrivals: Arrivals, data: bytes, snapshot: Snapshot
) -> MessageSummary:
    state = MessageSummary(subject, message, arrivals.count - arrivals.count_at_reset, data=data)
    if (gaps := arrivals.statistics).count and snapshot.duration:
        state.gaps = Gaps(gaps.count, gaps.mean, gaps.shortest, gaps.longest, gaps.jitter, list(gaps.histogram))
    if not math.isnan(arrivals.last):
        state.age = max(0.0, snapshot.now - arrivals.last)
    if message and isinstance(arrivals, Timing):
        state.cycle, state.band, state.history = arrivals.cycle, arrivals.band, _copy_series(arrivals.history)
    return state


def _copy_series(series: Series | None) -> Series | None:
    return series.thinned(HISTORY_BUCKETS) if series else None


def _device(device: Device, now: float, arrays: bool, signals: bool) -> DeviceState:
    profile, readings = device.profile, device.readings
    silent = device.is_silent(now)
    state = DeviceState(
        profile=profile,
        address=device.address,
        subject=device.subject,
        summary=device.summary(now),
        readings={role: reading for role in (*ROLE_UNITS, "spread") if (reading := readings.reading(role, now))},
        courses={
            role: Course(gauge.lowest, gauge.lowest_at, gauge.highest, gauge.highest_at, _copy_series(gauge.trend))
            for role, gauge in readings.gauges.items()
            if gauge.lowest <= gauge.highest
        },
        histories={
            role: copy for role, g in readings.gauges.items() if (copy := _copy_series(g.history)) and copy.buckets
        },
        details={
            title: {label: _signal(device, signal, now) for label, signal in row.items()}
            for title, row in profile.details.items()
        },
        alarms=_alarms(device, now, silent),
        silent=silent,
        swapped_at=device.swapped_at,
    )
    if arrays:
        state.cells = readings.cells.slots(now) if readings.cells else []
        state.probes = readings.probes.slots(now) if readings.probes else []
    if signals or not profile.roles:  # without roles, the signals are all that there is to show
        heard = {content.message for _, content in device.tracks.values()}
        every = (signal for message in profile.messages.values() if message in heard for signal in message.signals)
        state.signals = [_signal(device, signal, now) for signal in every]
    return state


def _signal(device: Device, signal: Signal, now: float) -> SignalValue:
    sample = device.values.sample(signal)
    if sample is None:
        return SignalValue(signal)
    changed = device.values.content(signal.message).changed_lately(signal)
    return SignalValue(
        signal, sample.raw, max(0.0, now - sample.time), device.values.is_stale(signal, sample, now), changed
    )


def _alarms(device: Device, now: float, silent: bool) -> list[LiveAlarm]:
    alarms = []
    for alarm, state in device.alarms.active.items():
        on_alarm_only = state.content.message.presence == ON_ALARM
        stale = silent if on_alarm_only else now - state.finding.last > state.content.stale_after
        level = state.raw if alarm.graded else None
        alarms.append(LiveAlarm(state.severity, level, device.alarms.text_with_place(alarm, state), state.since, stale))
    return sorted(alarms, key=lambda alarm: (-alarm.severity, alarm.since))


def _profile_hints(monitor: Engine, snapshot: Snapshot) -> list[str]:
    shown = list(dict.fromkeys(device.profile for device in snapshot.devices))
    if snapshot.detected:
        return [profile.detection.note for profile in shown if profile.detection.note]
    unknown = {state.subject.id for state in snapshot.messages if state.message is None and state.subject.id}
    return better_profiles(monitor.registry, shown, unknown) if unknown else []


def _limit_notes(snapshot: Snapshot) -> list[str]:
    notes = []
    if snapshot.excess_frames:
        notes.append(
            f"{plural(snapshot.excess_frames, 'frame')} past the limit of {limits.UNKNOWN_IDS} unknown IDs "
            f"or {limits.CHANNELS} channels: counted, but not listed or judged."
        )
    if excess := snapshot.excess_findings.total():
        notes.append(f"{excess} more findings past the limit of {limits.FINDINGS_PER_DEVICE} a device: counted only.")
    return notes


def _no_data(snapshot: Snapshot, hints: list[str]) -> Finding:
    if not snapshot.frames:
        text = "no data: no frame came at all."
    else:
        wanted = "any built-in profile" if snapshot.detected else " or ".join(snapshot.profiles)
        advice = " ".join(hints) or "Name the device's DBC with --profile."
        text = f"no data: {plural(snapshot.frames, 'frame')} came, but none matched {wanted}. {advice}"
    first = snapshot.now if snapshot.start is None else snapshot.start
    return Finding("no_data", severity_of("no_data"), Subject(), None, text, first, snapshot.now, 1, True)
