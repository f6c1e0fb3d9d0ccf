"""Takes a source's items in order, and hands each frame to the state of every device that may have sent it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from canmon import limits
from canmon.frame import BLANK_SHIFT, ERROR, EXTENDED, REMOTE, BareItem, Fields, Notice, NoticeKind
from canmon.monitor.checks import CHECKS
from canmon.monitor.checks.base import Check
from canmon.monitor.checks.bus import BusCheck
from canmon.monitor.detection import Detector
from canmon.monitor.event_log import LoggedEvent
from canmon.monitor.ledger import Ledger
from canmon.monitor.sampling import Sampler
from canmon.monitor.state.arrivals import Arrivals
from canmon.monitor.state.channel import ChannelState, Copy, SeenId
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.losses import Budget
from canmon.monitor.state.message import MessageState
from canmon.monitor.state.source import SourceState
from canmon.monitor.timers import Timers
from canmon.monitor.transport import TransportListener
from canmon.protocol import j1939
from canmon.protocol.carriers import transport_route
from canmon.protocol.profile import IdKey, Route
from canmon.protocol.registry import Registry
from canmon.results.requirement import check_requirements
from canmon.results.settings import Settings

# What takes a frame's time for its channel, and all that take the frame.
_Path = tuple[Callable[[float], object], Sequence[Arrivals]]

_NOWHERE: _Path = (float, ())
_FRAMES_BETWEEN_TALLIES = 50_000
_UNTIMED_STEP = 1e-9  # frames without times still have an order
_UNDATED_KEPT = 20
_J1939_IDS = 4 * limits.UNKNOWN_IDS  # a parameter group may come under half a million
_RESOLUTIONS = (NoticeKind.STATED_RESOLUTION, NoticeKind.INFERRED_RESOLUTION)


class Engine:
    def __init__(self, registry: Registry, settings: Settings | None = None) -> None:
        self.registry = registry
        self.settings = settings or Settings()
        check_requirements(self.settings, lambda: registry.with_dialects)
        self.source = SourceState()
        self.channels: dict[str | None, ChannelState] = {}
        self.start: float | None = None  # None until a time has been seen
        self.now = 0.0
        self.finished = False
        self.reset_at: float | None = None
        self._timers = Timers()
        self._timers.call_at(-math.inf, lambda time: None)  # so the first time finds a timer due, and starts the run
        self._sampler = Sampler(self.channels, self.settings, self._timers)
        self._checks: dict[DeviceState, list[Check]] = {}
        self._bus_checks: dict[ChannelState, BusCheck] = {}
        self._detectors: dict[ChannelState, Detector] = {}
        self._transports: dict[ChannelState, TransportListener] = {}
        self._paths: dict[tuple[str | None, int, int], _Path] = {}
        self._resolutions: dict[str | None, Notice] = {}  # None is every channel
        self._undated: list[Notice] = []  # from before the first time
        self._unknown_ids = self._j1939_ids = 0
        self._untallied = 0

    def feed(self, item: BareItem) -> None:
        if isinstance(item, Notice):
            self._take_notice(item)
        elif item:
            self._take_frames(item)

    def _take_frames(self, frames: Sequence[Fields]) -> None:
        """The one loop that every frame passes through. Anything unusual leaves it for a method."""
        paths, timers = self._paths, self._timers
        for time, channel, can_id, flags, data in frames:
            if time is None:
                self._take_untimed(channel, can_id, flags, data)
                continue
            if time >= timers.due:
                self._advance(time)
            stamp, takers = paths.get((channel, can_id, flags)) or self._path(time, channel, can_id, flags, data)
            stamp(time)
            for taker in takers:
                gap = time - taker.last
                if taker.low <= gap <= taker.high:
                    taker.gaps.append(gap)
                    taker.last = time
                else:
                    taker.take_gap(time, gap)
                taker.count += 1
                if data == taker.settled:
                    taker.confirmed = time
                else:
                    taker.take(data, time, flags)
        if time is not None:
            self.now = timers.reached = max(self.now, time)
        self.source.frames += len(frames)
        self._untallied += len(frames)
        if self._untallied >= _FRAMES_BETWEEN_TALLIES:
            self.tally()

    def _take_untimed(self, name: str | None, can_id: int, flags: int, data: bytes) -> None:
        self.now += _UNTIMED_STEP
        stamp, takers = self._paths.get((name, can_id, flags)) or self._path(self.now, name, can_id, flags, data)
        stamp(self.now)
        for taker in takers:
            taker.count += 1
            taker.take(data, self.now, flags)

    def _advance(self, now: float) -> None:
        if self.start is None:
            self.start = self.now = now
            self._sampler.begin(now)
            self._date_notices()
        self.now = max(self.now, now)
        self._timers.run_until(now)

    def channel(self, name: str | None) -> ChannelState | None:
        if name not in self.channels and len(self.channels) < limits.CHANNELS:
            channel = self.channels[name] = ChannelState(name, self._timers)
            self._bus_checks[channel] = BusCheck(channel)
            self._detectors[channel] = Detector(channel, self.registry, self._paths.clear)
            self._set_resolution(channel)
        return self.channels.get(name)

    def _path(self, time: float, name: str | None, can_id: int, flags: int, data: bytes) -> _Path:
        channel = self.channel(name)
        if channel is None:
            self.source.frames_on_excess_channels += 1
            return _NOWHERE
        if flags & ERROR:
            self._bus_checks[channel].take_error_frame(can_id, data, time)
            return _NOWHERE
        if flags & REMOTE:
            channel.remote_frames += 1
            return _NOWHERE
        key = (can_id, bool(flags & EXTENDED))
        seen = channel.ids.get(key) or self._meet(channel, key, time)
        if seen is None:
            channel.unlisted_frames += 1
            return _NOWHERE
        path = (channel.stamps.times.append, [*seen.taps, *filter(None, [seen.unknown]), *seen.claimants.values()])
        if not flags >> BLANK_SHIFT:
            self._paths[name, can_id, flags] = path
        return path

    def _meet(self, channel: ChannelState, key: IdKey, time: float) -> SeenId | None:
        seen = SeenId()
        routes = self.registry.routes(key)
        carrier = transport_route(self.registry, key[0]) if key[1] else None
        if carrier or any(route.message.by_pgn and key not in route.profile.routes for route in routes):
            if self._j1939_ids >= _J1939_IDS:
                return None
            self._j1939_ids += 1
        if carrier:
            seen.carries_for = carrier.profile
            seen.taps.append(self._transport(channel).tap(key[0], self.settings))
        for route in routes:
            device = self._device(channel, route, time)
            message = device.meet(key, route.message, time)
            seen.claimants[device] = Copy(self.settings, message) if _is_copy(message, key) else message
            seen.taps += message.taps
        if not seen.claimants:
            if self._unknown_ids >= limits.UNKNOWN_IDS and not carrier:
                return None
            self._unknown_ids += 1
            seen.unknown = Arrivals(self.settings)
        channel.ids[key] = seen
        self._detectors[channel].meet(key, seen, time)
        return seen

    def _transport(self, channel: ChannelState) -> TransportListener:
        if channel not in self._transports:
            deliver, device_of = partial(self._take_long_message, channel), partial(self._device, channel)
            self._transports[channel] = TransportListener(channel, self.registry, deliver, device_of)
        return self._transports[channel]

    def _take_long_message(self, channel: ChannelState, time: float, can_id: int, data: bytes) -> None:
        """It goes the way of a frame, but the channel has counted and stamped its packets already."""
        is_new = (can_id, True) not in channel.ids
        _, takers = self._paths.get((channel.name, can_id, EXTENDED)) or self._path(
            time, channel.name, can_id, EXTENDED, data
        )
        if is_new and takers:
            channel.ids[can_id, True].is_reassembled = True
        for taker in takers:
            gap = time - taker.last
            if self.start is not None and taker.low <= gap <= taker.high:
                taker.gaps.append(gap)
                taker.last = time
            elif self.start is not None:
                taker.take_gap(time, gap)
            taker.count += 1
            taker.take(data, time, EXTENDED)

    def _device(self, channel: ChannelState, route: Route, time: float) -> DeviceState:
        profile, _, address = route
        if (profile, address) not in channel.devices:
            device = channel.devices[profile, address] = DeviceState(
                profile, address, channel.name, time, self.settings, channel.stamps, channel.losses, self._timers
            )
            device.neighbours = channel.devices.values()
            self._checks[device] = [check(device) for check in CHECKS if check.applies_to(device)]
            device.observers += self._checks[device]
        return channel.devices[profile, address]

    def _take_notice(self, notice: Notice) -> None:
        if notice.kind is NoticeKind.TICK:
            if notice.time is not None:
                self._advance(notice.time if self.start is None else max(notice.time, self.now))
        elif notice.kind in _RESOLUTIONS:
            self._take_resolution(notice)
        elif notice.kind in (NoticeKind.REMARK, NoticeKind.DAMAGED):
            self.source.take_remark(notice)
        elif notice.kind is NoticeKind.UNREADABLE:
            self._take_unreadable(notice)
        elif self.start is None and notice.time is None and not self.source.frames:
            self._undated.append(notice)
            if len(self._undated) > _UNDATED_KEPT:
                self._date_notices()
        else:
            self._tell_channel(notice)

    def _take_resolution(self, notice: Notice) -> None:
        if notice.channel in self._resolutions or len(self._resolutions) <= limits.CHANNELS:
            self._resolutions[notice.channel] = notice
        for channel in self.channels.values():
            if notice.channel in (None, channel.name):
                self._set_resolution(channel)

    def _set_resolution(self, channel: ChannelState) -> None:
        if notice := self._resolutions.get(channel.name) or self._resolutions.get(None):
            channel.set_resolution(notice.time or 0.0, notice.kind is NoticeKind.STATED_RESOLUTION)

    def _take_unreadable(self, notice: Notice) -> None:
        """It may have been one frame: of its own channel and ID, where those are legible."""
        self.source.take_unreadable(notice)
        budget = Budget(1)
        for channel in self.channels.values():
            if notice.channel in (None, channel.name):
                channel.losses.add(None, budget, self.now, notice.id)

    def _tell_channel(self, notice: Notice) -> None:
        if channel := self.channel(notice.channel):
            if notice.kind is NoticeKind.LINK_DOWN and notice.time is not None:
                self._advance(max(notice.time, self.now))  # a silence that had already run out is the sender's
            self._bus_checks[channel].take_notice(notice, self.now)

    def _date_notices(self) -> None:
        while self._undated:
            self._tell_channel(self._undated.pop(0))

    def tally(self) -> None:
        self._untallied = 0
        for channel in self.channels.values():
            channel.tally()

    def detect(self, final: bool) -> None:
        """Choose the devices to show, by all that has come so far."""
        for beside_others in (False, True):
            for detector in self._detectors.values():
                detector.choose(self.now, final, beside_others)
            if not any(channel.shown_devices for channel in self.channels.values()):
                return

    def conclusion(self, device: DeviceState, final: bool) -> Ledger:
        """The device's ledger with all that is still open. The run can go on afterwards."""
        return device.ledger if self.finished else self._conclude(device, device.ledger.draft(), final)

    def _conclude(self, device: DeviceState, ledger: Ledger, final: bool) -> Ledger:
        for check in self._checks[device]:
            check.conclude(ledger, self.now, final)
        ledger.close(final)
        return ledger

    def finish(self) -> None:
        """The source has ended: its last moment is now."""
        self._date_notices()
        if self.start is not None:
            self._timers.run_until(self.now)
            self._sampler.sample(self.now)
        for device in self._checks:
            self._conclude(device, device.ledger, final=True)
        self.finished = True

    def _ledgers(self) -> Iterator[tuple[ChannelState, DeviceState | None, Ledger]]:
        for channel in self.channels.values():
            yield channel, None, channel.ledger
            yield from ((channel, device, device.ledger) for device in channel.shown_devices)

    def reset_statistics(self) -> None:
        """What is wrong now stays."""
        self.reset_at = self.now
        for channel, bus_check in self._bus_checks.items():
            channel.reset_statistics()
            bus_check.reset_statistics()
        for device, checks in self._checks.items():
            device.ledger.forget_past()
            device.readings.reset_statistics(self.now)
            for check in checks:
                check.reset_statistics(self.now)

    def take_new_events(self) -> tuple[list[LoggedEvent], int]:
        """The shown devices' events since the last call, and how many more came too fast to be kept."""
        self.detect(self.finished)
        events: list[LoggedEvent] = []
        missed = 0
        for channel, device, ledger in self._ledgers():
            new, pushed_out = ledger.events.take_new()
            events += [logged for logged in new if channel.is_own(device, logged.event.subject)]
            missed += pushed_out
        return sorted(events, key=lambda logged: logged.event.time), missed


def _is_copy(message: MessageState, key: IdKey) -> bool:
    """On its standard ID beside its extended one, or to a second destination. Another priority is no copy."""
    first = message.subject.id or key
    if message.message.by_pgn and key[1] and first[1]:
        return j1939.destination_of(first[0]) != j1939.destination_of(key[0])
    return first[1] != key[1]
