"""One bus: the IDs and devices on it, and what the host missed of it."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from canmon.monitor.ledger import Ledger
from canmon.monitor.state.arrivals import Arrivals
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.losses import Losses
from canmon.monitor.state.message import MessageState
from canmon.monitor.state.stamps import Stamps
from canmon.monitor.timers import Timers
from canmon.protocol.profile import IdKey, Profile
from canmon.results.findings import Subject
from canmon.results.settings import Settings

_RATE_SAMPLES = 3
_STUFFING = 1.1  # typical; the worst case is 1.2


class Copy(Arrivals):
    """A message that comes on two IDs side by side. The later of the two only adds values."""

    def __init__(self, settings: Settings, original: MessageState) -> None:
        super().__init__(settings)
        self.original = original

    def take(self, data: bytes, time: float, flags: int) -> None:
        self.original.take(data, time, flags)

    @property
    def latest(self) -> bytes:
        return self.original.latest


@dataclass(slots=True)
class SeenId:
    claimants: dict[DeviceState, Arrivals] = field(default_factory=dict)  # best claim first
    unknown: Arrivals | None = None  # where there is none
    taps: list[Arrivals] = field(default_factory=list)  # others that take its frames, before the claimants do
    owner: DeviceState | None = None  # the claimant that is shown
    carries_for: Profile | None = None  # it is of J1939's transport, and may carry that profile's messages
    is_reassembled: bool = False  # no frame had this ID

    @property
    def arrivals(self) -> Arrivals:
        return self.unknown or self.claimants[self.owner or next(iter(self.claimants))]


class ChannelState:
    def __init__(self, name: str | None, timers: Timers) -> None:
        self.name = name
        self.subject = Subject(name)
        self.timers = timers
        self.ledger = Ledger(timers)
        self.stamps = Stamps()
        self.losses = Losses(self.stamps, timers, self._stalled_rate)
        self.devices: dict[tuple[Profile, int], DeviceState] = {}
        self.ids: dict[IdKey, SeenId] = {}
        self.error_frames = 0
        self.remote_frames = 0
        self.unlisted_frames = 0  # of unknown IDs past the limit
        self.lost = 0
        self.lost_is_exact = True
        self.link_problem = ""
        self._totals: deque[tuple[float, int, float]] = deque(maxlen=_RATE_SAMPLES)

    @property
    def link_down(self) -> bool:
        return self.losses.down_since is not None

    @property
    def shown_devices(self) -> list[DeviceState]:
        owners = {seen.owner for seen in self.ids.values()}
        shown = [device for device in self.devices.values() if device in owners]
        return sorted(shown, key=lambda device: (device.profile.kind, device.profile.name, device.address))

    def is_own(self, device: DeviceState | None, subject: Subject) -> bool:
        """Where two devices read one ID, only its owner's findings count."""
        seen = self.ids.get(subject.id) if subject.id else None
        return device is None or seen is None or seen.owner in (None, device)

    @property
    def unknown_ids(self) -> dict[IdKey, SeenId]:
        """Those of no device that is shown."""
        shown = {device.profile for device in self.shown_devices}
        return {key: seen for key, seen in self.ids.items() if seen.owner is None and seen.carries_for not in shown}

    def all_arrivals(self) -> Iterator[Arrivals]:
        for seen in self.ids.values():
            yield from filter(None, (seen.unknown, *seen.taps, *seen.claimants.values()))

    def set_resolution(self, step: float, is_stated: bool) -> None:
        self.stamps.resolution, self.stamps.resolution_is_stated = step, is_stated
        for device in self.devices.values():
            for message in device.values.messages.values():
                message.fit_band()
                message.await_next_frame()

    def _stalled_rate(self, since: float) -> float:
        """The frames a second of the IDs that were running until then, and have not come since."""
        rate = 0.0
        for seen in self.ids.values():
            arrivals = next(iter(seen.claimants.values()), seen.unknown)
            gaps = arrivals.recent_gaps if arrivals else []
            mean = sum(gaps) / len(gaps) if gaps else 0.0
            if arrivals and mean and since - 2 * mean <= arrivals.last <= since:
                rate += 1 / mean
        return rate

    def tally(self) -> None:
        for arrivals in self.all_arrivals():
            arrivals.tally()
        self.losses.close()
        self.stamps.trim()

    def sample_rate(self, now: float) -> None:
        frames = self.error_frames + self.remote_frames + self.unlisted_frames
        bits = 20.0 * self.error_frames + 60 * self.remote_frames + 120 * self.unlisted_frames
        on_the_wire = ((key, seen) for key, seen in self.ids.items() if not seen.is_reassembled)
        for arrivals, (_, extended) in {seen.arrivals: key for key, seen in on_the_wire}.items():
            frames += arrivals.count
            bits += arrivals.count * ((67 if extended else 47) + 8 * len(arrivals.latest)) * _STUFFING
        self._totals.append((now, frames, bits))

    @property
    def rates(self) -> tuple[float, float] | None:
        """Frames and estimated bits a second, over the last few seconds."""
        if len(self._totals) < 2:
            return None
        seconds, frames, bits = (last - first for first, last in zip(self._totals[0], self._totals[-1], strict=True))
        return (frames / seconds, max(0.0, bits / seconds)) if seconds > 0 else None

    def reset_statistics(self) -> None:
        for arrivals in self.all_arrivals():
            arrivals.reset_statistics()
        self.ledger.forget_past()
        self._totals.clear()
        self.error_frames = self.lost = 0
        self.lost_is_exact = True
