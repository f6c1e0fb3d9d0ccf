"""The monitor: takes a source's items in order, and judges every frame."""

import math
from collections.abc import Iterator, Sequence

from canmon import limits
from canmon.frame import BLANK_SHIFT, ERROR, EXTENDED, REMOTE, Frame, Item, Notice, NoticeKind
from canmon.monitor.checks.cycle import Arrivals
from canmon.monitor.detection import recognise
from canmon.monitor.state.channel import Channel, SeenId, Stranger
from canmon.monitor.state.device import Device
from canmon.monitor.state.message import Content
from canmon.protocol.profile import IdKey
from canmon.protocol.registry import Registry
from canmon.protocol.tolerances import MIN_TIMEOUT
from canmon.results import series
from canmon.results.findings import Event
from canmon.results.settings import Settings

_Tracks = Sequence[tuple[Arrivals, Content | Stranger]]

_SWEEP_SECONDS = MIN_TIMEOUT  # so that no silence passes without a sweep
_FRAMES_BETWEEN_TALLIES = 50_000
_UNTIMED_STEP = 1e-9  # frames without times still have an order
_REMARKS_KEPT = 20


class Engine:
    def __init__(self, registry: Registry, settings: Settings | None = None) -> None:
        self.registry = registry
        self.settings = settings or Settings()
        self.channels: dict[str | None, Channel] = {}
        self.start: float | None = None  # None until a time has been seen
        self.now = 0.0
        self.finished = False
        self.reset_at: float | None = None
        self.frames = 0
        self.frames_on_excess_channels = 0
        self.skipped_lines = 0
        self.unreadable: list[str] = []
        self.remarks: list[str] = []
        self.resolution: Notice | None = None
        self._routes: dict[tuple[str | None, int, int], _Tracks] = {}
        self._undated: list[Notice] = []  # from before the first time
        self._unknown_ids = 0
        self._untallied = 0
        self._swept_at = self._next_sweep = -math.inf
        self._sampled_at = self._second_began = -math.inf

    def feed(self, item: Item) -> None:
        if isinstance(item, Notice):
            self._note(item)
        elif item:
            self._judge(item)

    def _judge(self, frames: list[Frame]) -> None:
        """The one loop that every frame passes through. Anything unusual leaves it for a method."""
        routes = self._routes
        earliest, next_sweep = self._swept_at - _SWEEP_SECONDS, self._next_sweep
        for time, channel, can_id, flags, data in frames:
            if time is None:
                self._judge_untimed(channel, can_id, flags, data)
                continue
            if time >= next_sweep or time < earliest:
                self._advance(time)
                earliest, next_sweep = time - _SWEEP_SECONDS, self._next_sweep
            for arrivals, content in routes.get((channel, can_id, flags)) or self._route(
                time, channel, can_id, flags, data
            ):
                gap = time - arrivals.last
                if arrivals.low <= gap <= arrivals.high:
                    arrivals.gaps.append(gap)
                else:
                    arrivals.odd_gap(time, gap)
                arrivals.last = time
                arrivals.count += 1
                if data == content.settled:
                    content.confirmed = time
                else:
                    content.judge(data, time, flags)
        if time is not None:
            self.now = max(self.now, time)
        self.frames += len(frames)
        self._untallied += len(frames)
        if self._untallied >= _FRAMES_BETWEEN_TALLIES:
            self.tally()

    def _judge_untimed(self, name: str | None, can_id: int, flags: int, data: bytes) -> None:
        self.now += _UNTIMED_STEP
        if name in self.channels:
            self.channels[name].blindness.close_spell(self.now)
        for arrivals, content in self._routes.get((name, can_id, flags)) or self._route(
            self.now, name, can_id, flags, data
        ):
            arrivals.count += 1
            content.judge(data, self.now, flags)

    def channel(self, name: str | None) -> Channel | None:
        if name not in self.channels and len(self.channels) < limits.CHANNELS:
            channel = self.channels[name] = Channel(name)
            if self.resolution:
                channel.blindness.resolution = self.resolution.time or 0.0
                channel.blindness.resolution_is_stated = self.resolution.kind is NoticeKind.STATED_RESOLUTION
        return self.channels.get(name)

    def _route(self, time: float, name: str | None, can_id: int, flags: int, data: bytes) -> _Tracks:
        channel = self.channel(name)
        if channel is None:
            self.frames_on_excess_channels += 1
            return ()
        if flags & ERROR:
            channel.note_error_frame(can_id, data, time)
            return ()
        if flags & REMOTE:
            channel.remote_frames += 1
            return ()
        key = (can_id, bool(flags & EXTENDED))
        seen = channel.ids.get(key) or self._meet(channel, key, time)
        if seen is None:
            channel.unlisted_frames += 1
            return ()
        tracks: _Tracks = [seen.unknown] if seen.unknown else [device.tracks[key] for device in seen.claimants]
        if not flags >> BLANK_SHIFT:
            self._routes[name, can_id, flags] = tracks
        return tracks

    def _meet(self, channel: Channel, key: IdKey, time: float) -> SeenId | None:
        seen = SeenId([])
        for profile, message, address in self.registry.routes(key):
            if (profile, address) not in channel.devices:
                device = Device(profile, address, channel.name, time, self.settings, channel.blindness)
                channel.devices[profile, address] = device
            channel.devices[profile, address].add_track(key, message, time)
            seen.claimants.append(channel.devices[profile, address])
        if not seen.claimants:
            if self._unknown_ids >= limits.UNKNOWN_IDS:
                return None
            self._unknown_ids += 1
            seen.unknown = (Arrivals(self.settings), Stranger())
        channel.ids[key] = seen
        channel.has_new_ids = True
        return seen

    def _note(self, notice: Notice) -> None:
        kind = notice.kind
        if kind is NoticeKind.TICK:
            if notice.time is not None:
                self._advance(notice.time if self.start is None else max(notice.time, self.now))
        elif kind in (NoticeKind.STATED_RESOLUTION, NoticeKind.INFERRED_RESOLUTION):
            self.resolution = notice
        elif kind in (NoticeKind.REMARK, NoticeKind.DAMAGED):
            if len(self.remarks) < _REMARKS_KEPT or kind is NoticeKind.DAMAGED:
                self.remarks.append(notice.text)
        elif kind is NoticeKind.UNREADABLE:
            self.skipped_lines += 1
            if len(self.unreadable) < limits.NAMED_UNREADABLE_LINES:
                self.unreadable.append(notice.text)
            for channel in self.channels.values():
                channel.blindness.add(None, 1)
            self._next_sweep = -math.inf
        elif self.start is None and notice.time is None and not self.frames and len(self._undated) < _REMARKS_KEPT:
            self._undated.append(notice)
        else:
            self._note_on_channel(notice)

    def _note_on_channel(self, notice: Notice) -> None:
        if channel := self.channel(notice.channel):
            if notice.kind is NoticeKind.LINK_DOWN and notice.time is not None:
                self._advance(max(notice.time, self.now))  # a silence that had already run out is the sender's
            channel.note(notice, self.now)
            self._next_sweep = -math.inf

    def _date_notices(self) -> None:
        while self._undated:
            self._note_on_channel(self._undated.pop(0))

    def _advance(self, now: float) -> None:
        if self.start is None:
            self.start = self._sampled_at = now
        self.now = self._swept_at = now
        self._date_notices()
        self._next_sweep = now + _SWEEP_SECONDS
        for channel in self.channels.values():
            channel.blindness.close_spell(now)
            for device in channel.devices.values():
                device.sweep(now)
            recognise(channel, self.registry, now, final=False)
        if self.settings.keep_history:
            step = max(series.FINEST_STEP, (now - self.start) / series.HISTORY_BUCKETS / 2)
            if abs(now - self._sampled_at) >= step:
                self._sample(now)
            self._next_sweep = min(self._next_sweep, self._sampled_at + step)
        if self.settings.keep_trends and abs(now - self._second_began) >= 1:
            self._second_began = now
            self._sample(now)
            for channel in self.channels.values():
                channel.sample_rate(now)
            for device in self._devices():
                for content in device.values.contents.values():
                    content.age_changes()

    def _sample(self, now: float) -> None:
        self.tally()
        for device in self._devices():
            device.readings.close_buckets(self._sampled_at, now)
        self._sampled_at = now

    def _devices(self) -> Iterator[Device]:
        return (device for channel in self.channels.values() for device in channel.devices.values())

    def _arrivals(self) -> Iterator[Arrivals]:
        for channel in self.channels.values():
            yield from (seen.unknown[0] for seen in channel.ids.values() if seen.unknown)
        for device in self._devices():
            yield from (arrivals for arrivals, _ in device.tracks.values())

    def tally(self) -> None:
        self._untallied = 0
        for arrivals in self._arrivals():
            arrivals.tally()

    def finish(self) -> None:
        """The source has ended: its last moment is now."""
        self.finished = True
        self._date_notices()
        for channel in self.channels.values():
            channel.blindness.close_spell(self.now)
            for device in channel.devices.values():
                device.finish(self.now)
            recognise(channel, self.registry, self.now, final=True)
        if self.start is not None:
            self._sample(self.now)

    def reset_statistics(self) -> None:
        """What is wrong now stays."""
        self.reset_at = self.now
        for arrivals in self._arrivals():
            arrivals.reset_statistics()
        for channel in self.channels.values():
            channel.reset_statistics()
        for device in self._devices():
            device.ledger.forget_past()
            device.readings.reset_statistics(self.now)

    def take_new_events(self) -> tuple[list[Event], int]:
        """The shown devices' events since the last call, and how many more came too fast to be kept."""
        events: list[Event] = []
        missed = 0
        for channel in self.channels.values():
            for device in (None, *channel.shown_devices):
                new, pushed_out = (device or channel).ledger.take_new_events()
                events += [event for event in new if channel.is_own(device, event.subject)]
                missed += pushed_out
        return sorted(events, key=lambda event: event.time), missed
