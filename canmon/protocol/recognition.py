"""Which devices a channel's frames show, and in which dialect. An ID is only a hint: 11-bit IDs collide."""

from collections.abc import Callable, Collection
from functools import partial

from canmon import limits
from canmon.protocol.evidence import Evidence
from canmon.protocol.message import Message
from canmon.protocol.profile import IdKey, Profile, Route
from canmon.protocol.registry import Registry, dialects_of

# Told of each frame of one ID: its payload and flags. It says whether that changed anything.
Listener = Callable[[bytes, int], bool]


def _listed(evidence: Evidence) -> str:
    return "; ".join(witness.description for witness in evidence.holding)


class Recognition:
    """Its answers don't depend on when it is asked."""

    def __init__(self, registry: Registry) -> None:
        self.ids: set[IdKey] = set()
        self.changes = 0  # counts whatever may change an answer
        self._registry = registry
        self._routes: dict[IdKey, list[Route]] = {}
        self._evidence: dict[tuple[Profile, int], Evidence] = {}
        self._dialects: dict[tuple[str, int], list[Profile]] = {}  # those that fit, the earliest first
        self._closed: dict[tuple[Profile, int], list[Profile]] = {}  # the choice, then the dialects still open
        self._listening: dict[IdKey, list[tuple[Evidence, Message]]] = {}

    def meet(self, key: IdKey) -> Listener | None:
        """Note an ID. Its frames matter only if there is a listener for them."""
        routes = self._registry.routes(key)
        if key not in self.ids and len(self.ids) < limits.UNKNOWN_IDS * (2 if routes else 1):
            self.ids.add(key)
            if routes:
                self._routes[key] = routes
            for profile, message, address in routes:
                evidence = self.evidence(profile, address)
                evidence.heard.add(message)
                evidence.has_extended_id |= key[1] and message.evidence != "none"
                if evidence.heeds(message) and (self._registry.detecting or profile not in self._registry.named):
                    self._listening.setdefault(key, []).append((evidence, message))
            self._reconsider()
        return partial(self.take, key) if key in self._listening else None

    def heeds(self, key: IdKey) -> bool:
        return any(evidence.heeds(message) for evidence, message in self._listening.get(key, ()))

    def take(self, key: IdKey, data: bytes, flags: int) -> bool:
        changed = False
        for evidence, message in self._listening[key]:
            changed |= evidence.take(message, data, flags)
        if changed:
            self._reconsider()
        return changed

    def evidence(self, profile: Profile, address: int) -> Evidence:
        if (profile, address) not in self._evidence:
            self._evidence[profile, address] = Evidence(profile, address, self.ids)
        return self._evidence[profile, address]

    def _reconsider(self) -> None:
        self.changes += 1
        for (profile, address), evidence in self._evidence.items():
            if profile.detection.dialect_of and profile.detection.witnesses and profile not in self._registry.named:
                fitting = self._dialects.setdefault((profile.family, address), [])
                fits = evidence.suffices(profile.detection.needs)
                if fits and profile not in fitting:
                    fitting.append(profile)
                elif not fits and profile in fitting:
                    fitting.remove(profile)

    def _fitting_dialects(self, base: Profile, address: int) -> list[Profile]:
        fitting = self._dialects.get((base.name, address), [])
        outranked = {dialect.detection.outranks for dialect in fitting}
        return [dialect for dialect in fitting if dialect.name not in outranked]

    def dialect(self, profile: Profile, address: int) -> Profile:
        """The member of this profile's family that reads the device: a dialect, or else the common form."""
        base = self._registry.base_of(profile)
        fitting = self._fitting_dialects(base, address)
        if (left := self._closed.get((base, address))) is None:
            return next(iter(fitting), base)
        return next((dialect for dialect in fitting if dialect in left), left[0])

    def close(self, base: Profile, address: int) -> None:
        """Leave only the present choice, and the dialects that still wait for values to tell by."""
        if (base, address) not in self._closed:
            others = [each for each in dialects_of(base) if self.evidence(each, address).is_undecided]
            self._closed[base, address] = [self.dialect(base, address), *others]

    def has_lost(self, profile: Profile, address: int) -> bool:
        return profile not in self._closed.get((self._registry.base_of(profile), address), [profile])

    def is_proven(self, profile: Profile, address: int) -> bool:
        return self.evidence(self._registry.base_of(profile), address).is_proven

    def is_refuted(self, profile: Profile, address: int) -> bool:
        """Whether its frames speak against it, as opposed to being too few to speak for it."""
        evidence = self.evidence(self._registry.base_of(profile), address)
        return evidence.failing > len(evidence.holding) and not self.has_extended_id(profile, address)

    def has_extended_id(self, profile: Profile, address: int) -> bool:
        """29-bit IDs seldom collide."""
        return self.evidence(profile, address).has_extended_id or profile.is_marked(address, self.ids)

    def stands_alone(
        self, profile: Profile, address: int, is_there: Callable[[Route], bool], at_home: Collection[IdKey] = ()
    ) -> bool:
        """Whether the IDs are enough, since the channel carries nothing but them and other devices that are there."""
        base = self._registry.base_of(profile)
        if not self.evidence(base, address).suffices(base.detection.needs_alone):
            return False
        if len(self.ids) >= limits.UNKNOWN_IDS:
            return False
        others = {route.profile for routes in self._routes.values() for route in routes if is_there(route)}
        company = {base, *map(self._registry.base_of, others)}
        return all(
            any(route.profile.family == base.family or route.profile in others for route in self._routes.get(key, ()))
            or any(each.expects(key) for each in company)
            for key in self.ids.difference(at_home)
        )

    def grounds(self, profile: Profile, address: int) -> str:
        """Why this profile was chosen, in a sentence or two; empty if the user named it."""
        base = self._registry.base_of(profile)
        evidence = self.evidence(base, address)
        grounds = []
        if self._registry.detecting:
            grounds.append(f"Evidence: {_listed(evidence) if evidence.is_proven else 'its IDs alone'}.")
        if profile is not base:
            grounds.append(f"Evidence of the dialect: {_listed(self.evidence(profile, address))}.")
        return " ".join(grounds)

    def rivals(self, profile: Profile, address: int) -> list[str]:
        """A remark on each other dialect that fits."""
        return [
            f"{rival.name} fits too ({_listed(self.evidence(rival, address))}): "
            f"if that is the battery, give --profile {rival.name}."
            for rival in self._fitting_dialects(self._registry.base_of(profile), address)
            if rival is not profile
        ]

    def contradiction(self, profile: Profile, address: int) -> str | None:
        base = self._registry.base_of(profile)
        if self.dialect(base, address) is not profile:
            return None
        has_late_rival = profile is base and bool(self._fitting_dialects(base, address))
        if not has_late_rival and not self.evidence(profile, address).is_contradicted:
            return None
        return (
            f"later frames contradict the choice of {profile.name}. If the battery or its setting was changed, "
            f"check each part on its own; otherwise name the right dialect from `canmon profiles {profile.family}`"
        )
