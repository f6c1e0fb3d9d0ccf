"""One channel's J1939 transfers: a whole message goes on like a frame, and a broken one is a finding."""

import math
from collections.abc import Callable

from canmon.frame import BLANK_SHIFT
from canmon.monitor.ledger import Suspicion
from canmon.monitor.state.arrivals import Arrivals
from canmon.monitor.state.channel import ChannelState
from canmon.monitor.state.device import DeviceState
from canmon.monitor.timers import Timer
from canmon.protocol import j1939, transport
from canmon.protocol.carriers import transport_route
from canmon.protocol.profile import Route
from canmon.protocol.registry import Registry
from canmon.results.findings import Subject
from canmon.results.settings import Settings

_NEARBY = 0.25  # drivers tell of a loss a little before or after its place among the frames


class TransportListener:
    def __init__(
        self,
        channel: ChannelState,
        registry: Registry,
        deliver: Callable[[float, int, bytes], None],
        device_of: Callable[[Route, float], DeviceState],
    ) -> None:
        self._channel = channel
        self._registry = registry
        self._deliver = deliver
        self._device_of = device_of
        self._reassembler = transport.Reassembler()
        self._timer = Timer(channel.timers, self._expire)
        self._lost = channel.lost

    def tap(self, can_id: int, settings: Settings) -> Arrivals:
        return _Tap(settings, self, can_id)

    def take(self, time: float, can_id: int, data: bytes) -> None:
        if self._channel.lost != self._lost:
            self._lost = self._channel.lost
            self._reassembler.forget()
        self._reassembler.silence = transport.SILENCE + self._channel.stamps.resolution
        for ended in self._reassembler.take(time, can_id, data):
            if isinstance(ended, transport.Whole):
                self._deliver(time, ended.id, ended.data)
            else:
                self._report(ended)
        self._timer.set(time + self._reassembler.silence)

    def _expire(self, now: float) -> None:
        for broken in self._reassembler.expire(now):
            self._report(broken)
        if math.isfinite(deadline := self._reassembler.next_deadline):
            self._timer.set(deadline)

    def _report(self, broken: transport.Broken) -> None:
        route = next(iter(self._registry.routes((broken.id, True))), None)
        device = self._sender(broken, route)
        if device and device.sessions and not device.sessions.take_broken(route.message if route else None, broken):
            return
        name = route.message.name if route else j1939.pgn_name(broken.id)
        subject = Subject(self._channel.name, (broken.id, True), name, device.subject.device if device else None)
        if device and route:
            state = device.values.message(name)
            state.broken_at, subject = broken.time, state.subject
        text = f"transport: a transfer of {name} from 0x{j1939.source_of(broken.id):02X} broke: {broken.why}"

        def is_excused() -> bool:
            return self._channel.losses.frames_between(broken.began, broken.time + _NEARBY) > 0

        if device:
            until = broken.time + _NEARBY
            device.ledger.hold(Suspicion("transport", subject, broken.time, text, until, unless=is_excused))
        elif not is_excused():
            self._channel.ledger.report("transport", subject, broken.time, text)

    def _sender(self, broken: transport.Broken, route: Route | None) -> DeviceState | None:
        """None for a source that has sent nothing whole. Where profiles are detected, it has yet to prove itself."""
        control_id = j1939.make_id(
            0, transport.CONTROL_PGN, j1939.source_of(broken.id), j1939.destination_of(broken.id)
        )
        route = route or transport_route(self._registry, control_id)
        if route is None or self._registry.detecting:
            return self._device_of(route, broken.time) if route else None
        device = self._channel.devices.get((route.profile, route.address))
        return device if device and device.heard else None


class _Tap(Arrivals):
    def __init__(self, settings: Settings, listener: TransportListener, can_id: int) -> None:
        super().__init__(settings)
        self._listener = listener
        self._id = can_id

    def take(self, data: bytes, time: float, flags: int) -> None:
        if not flags >> BLANK_SHIFT:
            self._listener.take(time, self._id, data)
