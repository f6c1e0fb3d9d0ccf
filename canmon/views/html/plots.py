"""The numbers behind the report's plots. No text from a bus is among them, since the plotting library reads markup."""

import html
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from canmon.protocol.alarm import Severity
from canmon.protocol.profile import ROLE_UNITS
from canmon.results import wording
from canmon.results.series import HISTORY_BUCKETS, Series
from canmon.results.session import FAILED, Session
from canmon.results.snapshot import Device, MessageSummary, Snapshot

Plot = dict[str, Any]

_AXES = {
    "SOC": ("soc",),
    "Voltage": ("voltage",),
    "Current": ("current",),
    "Cells": ("cell_max", "cell_min"),
    "Temperature": ("temp_max", "temp_min"),
}
_BUCKETS_IN_ALL = 90_000  # about 2.5 MB, beside the library's 5
_SPANS_IN_ALL = 6000
_SESSIONS_DRAWN = 200
_SHORTEST_HOLE = 6.0  # seconds without a reading, across which no line is drawn


class Plots:
    def __init__(self, snapshot: Snapshot, gap_plots: int) -> None:
        self._snapshot = snapshot
        self._start = snapshot.start or 0.0
        series_count = gap_plots + sum(len(device.histories) for device in snapshot.devices)
        self._size = min(HISTORY_BUCKETS, _BUCKETS_IN_ALL // max(1, series_count))

    @property
    def clock(self) -> Plot:
        """Plots count from the start. This turns that into the times that the tables show."""
        is_time_of_day = wording.is_time_of_day(self._start)
        zone = datetime.fromtimestamp(self._start).astimezone().utcoffset() if is_time_of_day else None
        origin = self._start + (zone.total_seconds() if zone else 0)
        return {"origin": origin, "isDate": is_time_of_day, "duration": self._snapshot.duration}

    def _at(self, time: float) -> float:
        return round(time - self._start, 3)

    def _points(self, series: Series, factor: float = 1) -> Plot:
        thinned = series.thinned(self._size)
        buckets = [
            [self._at(time), *(round(value * factor, 4) for value in dict.fromkeys((low, high)))]
            for time, low, high in thinned.buckets
        ]
        return {"buckets": buckets, "hole": max(_SHORTEST_HOLE, 3 * thinned.step)}

    def readings(self, device: Device) -> Plot | None:
        axes = [
            {
                "title": f"{title}, {ROLE_UNITS[roles[0]]}",
                "lines": [{"name": wording.ROLE_NAMES[role], **self._points(device.histories[role])} for role in kept],
            }
            for title, roles in _AXES.items()
            if (kept := [role for role in roles if role in device.histories])
        ]
        alarms = [f for f in self._snapshot.findings if f.kind == "alarm" and device.owns(f.subject)]
        spans = {
            severity.word: self._merged(span for alarm in alarms if alarm.severity is severity for span in alarm.spans)
            for severity in Severity
        }
        swaps = [self._at(e.time) for e in self._snapshot.events if e.kind == "swap" and device.owns(e.subject)]
        return {"axes": axes, "alarms": spans, "swaps": swaps[-100:]} if axes else None

    def timeline(self, device: Device) -> Plot | None:
        """One for each charging port: that of its charger, which comes after its battery."""
        port = (device.subject.channel, device.profile.name)
        sessions = [session for session in self._snapshot.sessions if (session.channel, session.profile) == port]
        sides = [other for other in self._snapshot.devices if (other.subject.channel, other.profile.name) == port]
        if not sessions or device is not sides[-1] or self._snapshot.start is None:
            return None
        axes = [
            {
                "title": f"{role.title()}, {ROLE_UNITS[role]}",
                "lines": [
                    {"name": name, **self._points(device.histories[shown])}
                    for name, shown in (("demanded", f"{role}_command"), ("delivered", role))
                    if shown in device.histories
                ],
            }
            for role in ("voltage", "current")
        ]
        drawn = sessions[-_SESSIONS_DRAWN:]
        phases = [
            {"name": html.escape(name), "spans": [span for session in drawn for span in self._spans(session, name)]}
            for name in sessions[0].course
        ]
        failures = [self._at(session.stopped_at or session.end or 0) for session in drawn if session.outcome == FAILED]
        return {"axes": axes, "phases": phases, "failures": failures}

    def _spans(self, session: Session, name: str) -> list[list[float]]:
        ends = [*(phase.start for phase in session.phases[1:]), session.end]
        return [
            [self._at(phase.start or 0), self._at(end or 0)]
            for phase, end in zip(session.phases, ends, strict=True)
            if phase.name == name
        ]

    def _merged(self, spans: Iterable[tuple[float, float]]) -> list[list[float]]:
        most = _SPANS_IN_ALL / len(Severity) / len(self._snapshot.devices)
        nearest = self._snapshot.duration / most
        merged: list[list[float]] = []
        for start, end in sorted((self._at(start), self._at(end)) for start, end in spans):
            if merged and start - merged[-1][1] <= nearest:
                merged[-1][1] = max(merged[-1][1], end)
            else:
                merged.append([start, end])
        return merged

    def gaps(self, state: MessageSummary) -> Plot | None:
        if not state.history or not state.band:
            return None
        return {"band": [round(edge * 1000, 3) for edge in state.band], **self._points(state.history, 1000)}
