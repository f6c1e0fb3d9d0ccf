"""One battery or charger: a profile at an address on a channel."""

import math
from functools import partial

from canmon.monitor.checks.alarms import Alarms
from canmon.monitor.checks.cycle import Arrivals, Timing
from canmon.monitor.state.identity import Identity
from canmon.monitor.state.losses import Blindness
from canmon.monitor.state.message import Content
from canmon.monitor.state.readings import Readings
from canmon.monitor.state.values import Values
from canmon.protocol.message import ON_ALARM, REQUIRED, Message
from canmon.protocol.profile import IdKey, Profile
from canmon.protocol.signal import Signal
from canmon.protocol.tolerances import timeout_for
from canmon.results.findings import Event, Finding, Ledger, Subject
from canmon.results.settings import Settings

Track = tuple[Arrivals, Content]


class Device:
    def __init__(
        self, profile: Profile, address: int, channel: str | None, now: float, settings: Settings, blindness: Blindness
    ) -> None:
        self.profile = profile
        self.address = address
        self.subject = Subject(channel, device=profile.device_label(address))
        self.first_seen = self._present_since = now
        self.swapped_at = -math.inf
        self.recognised = False
        self.marked = False
        self._settings = settings
        self._blindness = blindness
        self.ledger = Ledger()
        self.values = Values(profile, address, self.subject, self.ledger, blindness)
        self.readings = Readings(self.values, settings)
        self.alarms = Alarms(self.values, self.summary)
        self.serial = Identity(profile.serial, self.values) if profile.serial else None
        self.name = Identity(profile.maker_name, self.values) if profile.maker_name else None
        if self.serial:
            self.serial.on_doubt, self.serial.on_change = self._forget_pack, self._log_swap
        self._states: dict[Signal, int] = {}
        for signal, text in profile.events.items():
            self.values.content(signal.message).watch(signal, partial(self._note_state, signal, text))
        self.tracks: dict[IdKey, Track] = {}
        self._timings: list[Timing] = []
        self._own_arrivals: list[Arrivals] = []
        self.awaited: dict[Message, Finding | None] = {
            message: None for message in profile.messages.values() if message.presence == REQUIRED
        }

    def add_track(self, key: IdKey, message: Message, now: float) -> Track:
        self.sweep(now)
        content = self.values.content(message.name)
        content.subject = content.subject._replace(id=key)
        arrivals = Arrivals(self._settings)
        missing = self.awaited.pop(message, None)
        if cycle := self._settings.cycle(message):
            arrivals = timing = Timing(message, cycle, content.subject, self._settings, self.ledger, self._blindness)
            timing.before_pause_ends = self.sweep
            self._timings.append(timing)
            if missing:
                timing.excuse_slow_start(missing, now - self._present_since)
        if missing:
            missing.active = False
            missing.text = f"missing: first came after {now - self.first_seen:.1f} s"
            self.ledger.log(Event("recovery", now, content.subject, f"{message.name}: has come at last"))
        if message.name in self.profile.own_messages:
            self._own_arrivals.append(arrivals)
        content.arrivals = arrivals
        self.tracks[key] = (arrivals, content)
        return arrivals, content

    def sweep(self, now: float) -> None:
        """Judge what has not happened. Findings are dated to their deadlines, so the sweeps' rhythm changes none."""
        for timing in self._timings:
            if now >= timing.last + timing.limit:
                timing.check_silence(now)
        if not self.awaited and not self.alarms.active:
            return
        last_heard = self._last_heard()
        since = max(self._present_since, self._blindness.until)
        if self.awaited:
            self._check_missing(since, last_heard)
        for alarm, state in list(self.alarms.active.items()):
            message = state.content.message
            cleared_at = max(state.finding.last, since) + message.clear_after_ms / 1000
            if message.presence == ON_ALARM and last_heard >= cleared_at:
                self.alarms.clear(alarm, cleared_at)
        if self.is_silent(now):
            self._present_since = now

    def _last_heard(self) -> float:
        return max((arrivals.last for arrivals in self._own_arrivals if arrivals.last > -math.inf), default=-math.inf)

    def is_silent(self, now: float) -> bool:
        patience = min((arrivals.stale_after for arrivals in self._own_arrivals), default=0.0)
        return now - self._last_heard() > patience

    def patience_for(self, message: Message) -> float:
        return timeout_for(self._settings.cycle(message) or 1.0) + self._blindness.resolution

    def _check_missing(self, since: float, last_heard: float) -> None:
        for message, finding in self.awaited.items():
            if finding is None and last_heard >= (deadline := since + self.patience_for(message)):
                cycle = self._settings.cycle(message)
                text = f"missing: never came, expected {f'every {cycle * 1000:g} ms' if cycle else 'at least once'}"
                finding = self.ledger.report("missing", self.values.content(message.name).subject, deadline, text)
                finding.active = True
                self.awaited[message] = finding

    def finish(self, now: float) -> None:
        self.sweep(now)
        for timing in self._timings:
            timing.finish(now)

    def summary(self, now: float) -> dict[str, float | str | None]:
        summary: dict[str, float | str | None] = {**self.readings.summary(now)}
        summary["serial"] = self.serial.text if self.serial else None
        if self.name:
            summary["name"] = self.name.text
        if (state := self.values.source("state")) is not None:
            summary["state"] = state[0].signal.describe(state[1].raw)
        return summary

    def _note_state(self, signal: Signal, text: str, raw: int, time: float) -> None:
        before, self._states[signal] = self._states.get(signal, raw), raw
        if before != raw:
            change = f"{text}: {signal.describe(before)} -> {signal.describe(raw)}"
            self.ledger.log(
                Event("state", time, self.values.content(signal.message).subject, change, None, signal.name)
            )

    def _forget_pack(self, time: float) -> None:
        """The serial number has begun to change, so whatever came before now may be the old pack's."""
        self.swapped_at = time
        self.readings.forget(time)
        identity = {signal.message for signal in self.profile.serial.characters} if self.profile.serial else set()
        lag = max(self._settings.cycle(self.profile.messages[name]) or 1.0 for name in identity)
        for name, content in self.values.contents.items():
            if name in self.profile.own_messages:
                content.forget()
        # The new pack's life counters started where they liked, a moment before its number gave it away.
        for finding in list(self.ledger.findings.values()):
            own = finding.subject.message in self.profile.own_messages
            if finding.kind == "counter" and own and time - finding.last <= 1.5 * lag:
                self.ledger.retract(finding, finding.first)

    def _log_swap(self, old: str, new: str, time: float) -> None:
        self.ledger.log(Event("swap", time, self.subject, f"Pack swapped: {old} -> {new}"))
