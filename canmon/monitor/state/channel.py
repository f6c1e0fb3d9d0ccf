"""One bus: its health, and the devices and IDs on it."""

import math
from collections import deque
from dataclasses import dataclass

from canmon import bus_errors
from canmon.frame import Notice, NoticeKind
from canmon.monitor.checks.cycle import Arrivals
from canmon.monitor.state.device import Device
from canmon.monitor.state.losses import Blindness
from canmon.protocol.profile import IdKey, Profile
from canmon.results.findings import Event, Finding, Ledger, Subject
from canmon.text import plural

_CAUSES_NAMED = 8
_RATE_SAMPLES = 3
_STUFFING = 1.1  # typical; the worst case is 1.2


@dataclass(slots=True)
class Stranger:
    """Stands where a known message has its Content, and only keeps the bytes."""

    settled: bytes | None = None
    confirmed: float = 0.0

    def judge(self, data: bytes, time: float, flags: int) -> None:
        self.settled = data


@dataclass(slots=True)
class SeenId:
    claimants: list[Device]  # best claim first
    unknown: tuple[Arrivals, Stranger] | None = None
    owner: Device | None = None  # the first claimant that has been recognised

    def arrivals_and_data(self, key: IdKey) -> tuple[Arrivals, bytes]:
        if self.unknown:
            return self.unknown[0], self.unknown[1].settled or b""
        arrivals, content = (self.owner or self.claimants[0]).tracks[key]
        return arrivals, content.latest


class Channel:
    def __init__(self, name: str | None) -> None:
        self.name = name
        self.subject = Subject(name)
        self.ledger = Ledger()
        self.blindness = Blindness()
        self.devices: dict[tuple[Profile, int], Device] = {}
        self.ids: dict[IdKey, SeenId] = {}
        self.has_new_ids = False
        self.error_frames = 0
        self.remote_frames = 0
        self.unlisted_frames = 0  # of unknown IDs past the limit
        self.lost = 0
        self.lost_is_exact = True
        self.link_problem = ""
        self._causes: dict[str, None] = {}
        self._totals: deque[tuple[float, int, float]] = deque(maxlen=_RATE_SAMPLES)

    @property
    def shown_devices(self) -> list[Device]:
        owners = {seen.owner for seen in self.ids.values()}
        shown = [device for device in self.devices.values() if device in owners]
        return sorted(shown, key=lambda device: (device.profile.kind, device.profile.name, device.address))

    def is_own(self, device: Device | None, subject: Subject) -> bool:
        """Where two devices read one ID, only its owner's findings count."""
        seen = self.ids.get(subject.id) if subject.id else None
        return seen is None or seen.owner in (None, device)

    def note_error_frame(self, classes: int, data: bytes, time: float) -> None:
        self.error_frames += 1
        causes = bus_errors.describe_error(classes, data)
        if bus_errors.is_overflow(classes, data):
            self._note_loss(Notice(NoticeKind.LOSS, time, text="the controller"), time)
            causes.remove("receive overflow")
        if causes:
            self._note_bus_error(causes, time)

    def _note_bus_error(self, causes: list[str], time: float) -> Finding:
        for cause in causes:
            if cause not in self._causes and len(self._causes) < _CAUSES_NAMED:
                self._causes[cause] = None
                if cause != "link down":
                    self.ledger.log(Event("bus_error", time, self.subject, f"Bus error: {cause}"))
        finding = self.ledger.record("bus_error", self.subject, time, "")
        finding.text = f"bus errors: {', '.join(self._causes)}"
        return finding

    def _note_loss(self, notice: Notice, now: float) -> None:
        self.blindness.add(notice.time, notice.frames or math.inf)
        self.lost += notice.frames or 1
        self.lost_is_exact &= notice.frames is not None
        amount = f"{'' if self.lost_is_exact else 'at least '}{plural(self.lost, 'frame')}"
        text = f"loss: {amount} dropped{f' by {notice.text}' if notice.text else ''} before canmon could judge them"
        finding = self.ledger.report("loss", self.subject, now, text)
        finding.text, finding.count = text, self.lost

    def note(self, notice: Notice, now: float) -> None:
        time = now if notice.time is None else notice.time
        if notice.kind is NoticeKind.LOSS:
            self._note_loss(notice, now)
        elif notice.kind is NoticeKind.BUS_STATE:
            self._note_bus_error([notice.text], time)
        elif notice.kind is NoticeKind.CLOCK_STEP:
            self.blindness.add(notice.time, 0, clock_stepped=True)
            self.ledger.log(Event("clock", time, self.subject, notice.text))
        elif notice.kind is NoticeKind.LINK_DOWN:
            self.blindness.link_down, self.link_problem = True, notice.text
            finding = self._note_bus_error(["link down"], time)
            finding.active = True
            self.ledger.log(Event("link", time, self.subject, f"Link down: {notice.text}", finding.severity))
        elif notice.kind is NoticeKind.LINK_UP:
            self.blindness.link_down, self.link_problem = False, ""
            self.blindness.add(time, math.inf)
            if outage := self.ledger.findings.get(("bus_error", None, None)):
                outage.active = False
            self.ledger.log(Event("link", time, self.subject, "Link up: reconnected"))

    def sample_rate(self, now: float) -> None:
        frames = self.error_frames + self.remote_frames + self.unlisted_frames
        bits = 20.0 * self.error_frames + 60 * self.remote_frames + 120 * self.unlisted_frames
        for key, seen in self.ids.items():
            arrivals, data = seen.arrivals_and_data(key)
            frames += arrivals.count
            bits += arrivals.count * ((67 if key[1] else 47) + 8 * len(data)) * _STUFFING
        self._totals.append((now, frames, bits))

    @property
    def rates(self) -> tuple[float, float] | None:
        """Frames and estimated bits a second, over the last few seconds."""
        if len(self._totals) < 2:
            return None
        seconds, frames, bits = (last - first for first, last in zip(self._totals[0], self._totals[-1], strict=True))
        return (frames / seconds, max(0.0, bits / seconds)) if seconds > 0 else None

    def reset_statistics(self) -> None:
        self.ledger.forget_past()
        self._totals.clear()
        self._causes = {"link down": None} if self.blindness.link_down else {}
        self.error_frames = self.lost = 0
        self.lost_is_exact = True
