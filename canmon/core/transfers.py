"""J1939's long messages in a decode: each is added after the frame that completes it."""

from collections.abc import Callable
from itertools import compress, count
from operator import not_

from canmon import limits
from canmon.frame import EXTENDED, Frame, Notice, NoticeKind
from canmon.protocol import j1939, transport
from canmon.protocol.carriers import transport_route
from canmon.protocol.profile import Route
from canmon.protocol.registry import Registry


class Transfers:
    def __init__(self, registry: Registry, take_notice: Callable[[Notice], None]) -> None:
        self._registry = registry
        self._take_notice = take_notice
        self._reassemblers: dict[str | None, transport.Reassembler] = {}
        self._routes: dict[int, Route | None] = {}

    def note(self, notice: Notice) -> None:
        if notice.kind in (NoticeKind.LOSS, NoticeKind.LINK_DOWN) and notice.channel in self._reassemblers:
            self._reassemblers[notice.channel].forget()

    def complete(self, frames: list[Frame], routes: list[Route | None]) -> tuple[list[Frame], list[Route | None]]:
        """Only frames that no profile knows are looked at, so that other traffic pays nothing."""
        if all(routes):
            return frames, routes
        all_frames: list[Frame] = []
        all_routes: list[Route | None] = []
        done = 0
        for index in compress(count(), map(not_, routes)):
            frame = frames[index]
            if frame.flags == EXTENDED and transport.is_transport(frame.id) and (route := self._route(frame.id)):
                whole = self._take(frame)
                all_frames += [*frames[done : index + 1], *whole]
                all_routes += [*routes[done:index], route, *(self._carried(each.id) for each in whole)]
                done = index + 1
        return all_frames + frames[done:], all_routes + routes[done:]

    def _route(self, can_id: int) -> Route | None:
        if can_id not in self._routes:
            if len(self._routes) >= limits.UNKNOWN_IDS:
                self._routes.clear()
            self._routes[can_id] = transport_route(self._registry, can_id)
        return self._routes[can_id]

    def _carried(self, can_id: int) -> Route | None:
        return next(iter(self._registry.routes((can_id, True))), None)

    def _take(self, frame: Frame) -> list[Frame]:
        if frame.channel not in self._reassemblers:
            if len(self._reassemblers) >= limits.CHANNELS:
                return []
            self._reassemblers[frame.channel] = transport.Reassembler()
        whole = []
        for ended in self._reassemblers[frame.channel].take(frame.time or 0.0, frame.id, frame.data):
            if isinstance(ended, transport.Whole):
                whole.append(frame._replace(id=ended.id, data=ended.data))
            else:
                route = self._carried(ended.id)
                name = route.message.name if route else j1939.pgn_name(ended.id)
                when = "" if frame.time is None else f" from {ended.began:.6f}"
                self._take_notice(Notice(NoticeKind.REMARK, text=f"The transfer of {name}{when} broke: {ended.why}."))
        return whole
