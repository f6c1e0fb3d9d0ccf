"""Choosing a profile for each frame that is to be decoded."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import compress

from canmon import limits
from canmon.frame import ERROR, EXTENDED, REMOTE, Frame, Item
from canmon.protocol.profile import IdKey, Profile, Route
from canmon.protocol.recognition import Recognition
from canmon.protocol.registry import Registry

_Key = tuple[str | None, int, int]  # channel, ID and flags

# Pasted frames decode by their IDs: so many that were typed bare, or so many lines of a log.
_TYPED_FRAMES, _PASTED_LINES = 32, 4
# Ten seconds of a full bus. A batch of fewer than _BACKLOG frames is all that a live source has, and is never held.
_READ_AHEAD, _BACKLOG = 40_000, 200


class RoutePicker:
    """A 29-bit ID is enough. An 11-bit one needs the frames to make sense too, unless nothing foreign is about."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._channels: dict[str | None, Recognition] = {}
        self._met: set[_Key] = set()
        self._heeded: set[_Key] = set()
        self._picked: dict[_Key, Route | None] = {}
        self._state = (0, False)
        self._studied = 0
        self._last_candidate_at = -_READ_AHEAD
        self._reads_ahead = False
        self._is_typed = True
        self._homes: dict[Profile, tuple[Recognition, int]] = {}
        self.withheld: set[str] = set()  # the profiles whose IDs came, with contents that were not theirs

    def read_ahead(self, items: Iterable[Item]) -> Iterator[Item]:
        """The same items, held back while a new device is in doubt, so that its first frames are named rightly too."""
        self._reads_ahead = True
        held: deque[Item] = deque()
        until: int | None = None
        try:
            for item in items:
                held.append(item)
                if isinstance(item, list):
                    self._study(item, {frame[1:4] for frame in item})
                    until = until or self._studied + _READ_AHEAD
                    is_new = self._studied < min(until, self._last_candidate_at + _READ_AHEAD)
                    if len(item) >= _BACKLOG and self._heeded and is_new:
                        continue
                elif len(held) > 1 and len(held) < _READ_AHEAD:
                    continue
                until = None
                while held:
                    yield held.popleft()
        except Exception:
            yield from held  # what was read before the source failed
            raise
        yield from held

    def pick(self, frames: list[Frame]) -> list[Route | None]:
        keys = [frame[1:4] for frame in frames]
        distinct = set(keys)
        if self._reads_ahead:
            self._meet(distinct)
        else:
            self._study(frames, distinct)
        self._is_typed &= len(frames) <= _TYPED_FRAMES and all(frame[:2] == (None, None) for frame in frames)
        is_pasted = self._is_typed or self._studied <= _PASTED_LINES
        state = (sum(recognition.changes for recognition in self._channels.values()), is_pasted)
        if state != self._state or len(self._picked) > limits.UNKNOWN_IDS:
            self._state = state
            self._picked.clear()
        for key in distinct.difference(self._picked):
            self._picked[key] = self._route(*key, is_pasted)
        return list(map(self._picked.__getitem__, keys))

    def _recognition(self, channel: str | None) -> Recognition:
        if channel not in self._channels and len(self._channels) >= limits.CHANNELS:
            channel = None
        if channel not in self._channels:
            self._channels[channel] = Recognition(self._registry)
        return self._channels[channel]

    def _meet(self, keys: set[_Key]) -> None:
        if len(self._met) > limits.UNKNOWN_IDS * 2:
            self._met.clear()
        for key in keys - self._met:
            channel, can_id, flags = key
            self._met.add(key)
            recognition = self._recognition(channel)
            id_key = (can_id, bool(flags & EXTENDED))
            if not flags & (REMOTE | ERROR) and recognition.meet(id_key) and recognition.heeds(id_key):
                if key not in self._heeded:
                    self._last_candidate_at = self._studied
                self._heeded.add(key)

    def _study(self, frames: list[Frame], keys: set[_Key]) -> None:
        self._studied += len(frames)
        self._meet(keys)
        if heeded := keys & self._heeded:
            for _, channel, can_id, flags, data in compress(frames, (frame[1:4] in heeded for frame in frames)):
                self._recognition(channel).take((can_id, bool(flags & EXTENDED)), data, flags)
            self._heeded -= {k for k in heeded if not self._recognition(k[0]).heeds((k[1], bool(k[2] & EXTENDED)))}

    def _route(self, channel: str | None, can_id: int, flags: int, is_pasted: bool) -> Route | None:
        if flags & (REMOTE | ERROR):
            return None
        recognition, key = self._recognition(channel), (can_id, bool(flags & EXTENDED))
        for route in self._registry.routes(key):
            profile, _, address = route
            if self._registry.needs_marker(profile) and not profile.is_marked(address, recognition.ids):
                continue
            if recognition.dialect(profile, address) is not profile:
                continue
            if is_pasted or self._is_believed(route, key, recognition):
                self._homes.setdefault(profile, (recognition, address))
                return route
            self.withheld.add(profile.family)
        return None

    def _is_believed(self, route: Route, key: IdKey, recognition: Recognition) -> bool:
        def is_there(route: Route) -> bool:
            profile, _, address = route
            return recognition.is_proven(profile, address) or recognition.has_extended_id(profile, address)

        if key[1] or not self._registry.detecting or is_there(route):
            return True
        return recognition.stands_alone(route.profile, route.address, is_there)

    def remarks(self, profile: Profile) -> list[str]:
        """What to tell the user of a profile that was picked."""
        if profile in self._registry.named or profile not in self._homes:
            return []
        recognition, address = self._homes[profile]
        chosen = (
            f"Detected the profile {profile.name}. {recognition.grounds(profile, address)} {profile.detection.note}"
        )
        remarks = [chosen.strip(), *recognition.rivals(profile, address)]
        contradiction = recognition.contradiction(profile, address)
        return [*remarks, f"In doubt: {contradiction}."] if contradiction else remarks
