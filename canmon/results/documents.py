"""The JSON that programs read. docs/json.md describes it; keys may be added, never changed."""

from typing import Any

from canmon import __version__
from canmon.results import wording
from canmon.results.cases import Case
from canmon.results.findings import Event, Finding, Subject
from canmon.results.session import latest
from canmon.results.snapshot import ChannelSummary, Device, MessageSummary, Slot, SlotState, Snapshot
from canmon.results.verdict import Policy

Document = dict[str, Any]


def json_time(time: float, snapshot: Snapshot) -> float | None:
    return None if snapshot.start is None else round(time, 6)


def _ms(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds * 1000, 3)


def _subject(subject: Subject) -> Document:
    return {
        "channel": subject.channel,
        "device": subject.device,
        "id": wording.id_of(subject),
        "message": subject.message,
    }


def _values(slots: list[Slot]) -> list[float | None]:
    return [slot.value if slot.state is SlotState.FRESH else None for slot in slots]


def _device(device: Device, snapshot: Snapshot, full: bool) -> Document:
    document: Document = {
        "device": device.subject.device,
        "profile": device.profile.name,
        "kind": device.profile.kind,
        "channel": device.subject.channel,
        "address": device.address,
        "summary": dict(device.summary),
        "health": device.health.to_dict(),
        "silent": device.silent,
        "stale": device.stale,
        "alarms_unknown": device.alarms_unknown,
        "alarms": [
            {
                "severity": alarm.severity.word,
                "level": alarm.level,
                "text": alarm.text,
                "since": json_time(alarm.since, snapshot),
                "stale": alarm.stale,
            }
            for alarm in device.alarms
        ],
    }
    return document | {"cells": _values(device.cells), "probes": _values(device.probes)} if full else document


def _channel(channel: ChannelSummary) -> Document:
    return {
        "channel": channel.name,
        "link": "down" if channel.link_down else "up",
        "frame_rate": None if channel.frame_rate is None else round(channel.frame_rate, 1),
        "error_frames": channel.error_frames,
        "remote_frames": channel.remote_frames,
        "lost": channel.lost,
        "lost_is_exact": channel.lost_is_exact,
    }


def _message(state: MessageSummary) -> Document:
    gaps = state.gaps
    return {
        **_subject(state.subject),
        "count": state.count,
        "cycle_ms": int(cycle) if (cycle := _ms(state.cycle)) and cycle % 1 == 0 else cycle,
        "mean_ms": _ms(gaps.mean if gaps else None),
        "min_ms": _ms(gaps.shortest if gaps else None),
        "max_ms": _ms(gaps.longest if gaps else None),
        "jitter_ms": _ms(gaps.jitter if gaps else None),
    }


def _unknown_id(state: MessageSummary) -> Document:
    return {
        "channel": state.subject.channel,
        "id": wording.id_of(state.subject),
        "count": state.count,
        "rate": state.rate and round(state.rate, 3),
        "data": state.data.hex().upper(),
    }


def _finding(finding: Finding, snapshot: Snapshot) -> Document:
    return {
        "kind": finding.kind,
        "severity": finding.severity.word,
        **_subject(finding.subject),
        "messages": list(finding.messages),
        "signal": finding.signal,
        "serial": finding.serial,
        "level": finding.level,
        "count": finding.count,
        "first": json_time(finding.first, snapshot),
        "last": json_time(finding.last, snapshot),
        "active": finding.active,
        "text": finding.text,
    }


def event_document(event: Event, snapshot: Snapshot) -> Document:
    return {
        "kind": event.kind,
        "time": json_time(event.time, snapshot),
        **_subject(event.subject),
        "signal": event.signal,
        "severity": event.severity and event.severity.word,
        "text": event.text,
        "readings": None if event.readings is None else dict(event.readings),
    }


def settings_document(snapshot: Snapshot) -> Document:
    settings = snapshot.settings
    return {
        "tolerance": settings.tolerance_percent,
        "cycles": dict(settings.cycles_ms),
        "invert_current": settings.invert_current,
        "allow_sleep": settings.allow_sleep,
        "require": list(settings.require),
    }


def state_document(snapshot: Snapshot, full: bool) -> Document:
    """`full` adds the long lists."""
    document: Document = {
        "frames": snapshot.frames,
        "skipped_lines": snapshot.skipped_lines,
        "duration": json_time(snapshot.duration, snapshot),
        "profiles": snapshot.profiles,
        "detected": snapshot.detected,
        "channels": [_channel(channel) for channel in snapshot.channels],
        "devices": [_device(device, snapshot, full) for device in snapshot.devices],
        "sessions": [session.to_dict() for session in (snapshot.sessions if full else latest(snapshot.sessions))],
        "findings": [_finding(finding, snapshot) for finding in snapshot.findings],
        "notes": wording.caveats(snapshot),
    }
    if full:
        document["messages"] = [_message(state) for state in snapshot.messages if state.message]
        document["unknown_ids"] = [_unknown_id(state) for state in snapshot.messages if not state.message]
        document["packs"] = [pack.to_dict(timed=snapshot.start is not None) for pack in snapshot.packs]
        document["unreadable"] = snapshot.unreadable
        document["excess"] = {
            "frames": snapshot.excess_frames,
            "findings": snapshot.excess_findings,
            "events": snapshot.excess_events,
            "packs": snapshot.excess_packs,
        }
    return document


def report_document(snapshot: Snapshot, policy: Policy, cases: list[Case], source: str, warning: str) -> Document:
    state = state_document(snapshot, full=True)
    for document, finding in zip(state["findings"], snapshot.findings, strict=True):
        document["fails"] = policy.fails(finding)
    return {
        "verdict": "pass" if policy.passes(snapshot.findings) else "fail",
        "warning": warning or None,
        "version": __version__,
        "source": source,
        "settings": {
            "fail_on": policy.fail_on.word,
            "ignore": list(policy.ignore),
            "strict": policy.strict,
            **settings_document(snapshot),
        },
        **state,
        "skipped": [
            {**_subject(case.subject), "check": case.aspect, "reason": case.unjudged} for case in cases if case.skipped
        ],
        "events": [event_document(event, snapshot) for event in snapshot.events],
    }
