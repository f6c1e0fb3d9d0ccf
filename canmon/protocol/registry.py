"""The profiles by name, and which of them know an ID."""

import json
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from pathlib import Path

from canmon.errors import ProfileError, nearest_hint
from canmon.protocol import j1939
from canmon.protocol.layout import STORED_LAYOUTS
from canmon.protocol.loader import load_profile
from canmon.protocol.profile import IdKey, Profile, Route

# Which IDs each built-in profile has, so that one pasted frame need not load them all. scripts/generate.py writes it.
ID_INDEX = STORED_LAYOUTS.with_name("id_index.json")


@cache
def _all_paths() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel has the profiles inside the package; a checkout has them beside it.
    folder = package / "profiles" if (package / "profiles").is_dir() else package.parent / "profiles"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def built_in_paths() -> dict[str, Path]:
    """Without the dialects, whose names are their profile's, a hyphen and their own."""
    return {name: path for name, path in _all_paths().items() if "-" not in name}


@cache
def _built_in(name: str) -> Profile:
    return load_profile(_all_paths()[name], _all_paths())


@cache
def dialects_of(profile: Profile) -> list[Profile]:
    names = [name for name in _all_paths() if name.startswith(f"{profile.name}-")]
    return [_built_in(name) for name in names] if names and profile is _built_in(profile.name) else []


def find_profile(name: str) -> Profile:
    """A built-in name, or the path of a TOML or a CAN database."""
    if name.lower() in _all_paths():
        return _built_in(name.lower())
    path = Path(name)
    if path.name and (path.suffix or path.is_file()):
        return load_profile(path, _all_paths())
    raise ProfileError(f"No profile is named '{name}'. {nearest_hint(name, _all_paths())} Or give a .dbc or .toml.")


def built_in_profiles() -> list[Profile]:
    return [_built_in(name) for name in built_in_paths()]


def _index_key(key: IdKey) -> int:
    """J1939's priority is left out, since some profiles take any."""
    can_id, extended = key
    return can_id & j1939.WITHOUT_PRIORITY | 1 << 31 if extended else can_id


def id_index_text() -> str:
    lines = [
        f'"{each.name}": {sorted(set(map(_index_key, [*each.routes, *each.request_ids])))}'
        for profile in built_in_profiles()
        for each in (profile, *dialects_of(profile))
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


@cache
def _id_index() -> dict[str, set[int]]:
    return {name: set(keys) for name, keys in json.loads(ID_INDEX.read_bytes()).items()}


def _built_ins_that_may_know(key: IdKey) -> list[Profile]:
    index, wanted = _id_index(), _index_key(key)
    names = [name for name in _all_paths() if wanted in index.get(name, [wanted])]
    return [profile for profile in map(_built_in, names) if profile.detection.automatic]


class Registry:
    """The profiles of one run: those that the user named, or else all that can be detected."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.named: Sequence[Profile] = list(dict.fromkeys(find_profile(name) for name in dict.fromkeys(names)))
        self.detecting = not self.named

    @cached_property
    def profiles(self) -> Sequence[Profile]:
        return self.named or [profile for profile in built_in_profiles() if profile.detection.automatic]

    @cached_property
    def with_dialects(self) -> list[Profile]:
        """The profiles, and those of their dialects that the traffic may call for."""
        dialects = [dialect for profile in self.profiles for dialect in dialects_of(profile)]
        return list(dict.fromkeys([*self.profiles, *(each for each in dialects if each.detection.automatic)]))

    def base_of(self, profile: Profile) -> Profile:
        """The profile that a dialect was brought in for; any other stands for itself."""
        return _built_in(profile.family) if profile.detection.dialect_of and profile not in self.named else profile

    def has_dialects(self, profile: Profile) -> bool:
        """Whether it is one of several that the traffic chooses from."""
        return bool(dialects_of(self.base_of(profile)))

    def _that_may_know(self, key: IdKey) -> list[Profile]:
        return _built_ins_that_may_know(key) if self.detecting else self.with_dialects

    def requested(self, key: IdKey) -> list[Route]:
        """The polled messages that this ID asks for."""
        return [profile.request_ids[key] for profile in self._that_may_know(key) if key in profile.request_ids]

    def routes(self, key: IdKey) -> list[Route]:
        """Every reading of an ID, dialects included; the one with the best claim first."""
        routes = [route for profile in self._that_may_know(key) if (route := profile.route(key))]
        return sorted(routes, key=lambda route: (not route.message.owns_id, not self.needs_marker(route.profile)))

    def carriers(self, can_id: int) -> list[Profile]:
        """The profiles whose long messages may travel in this frame of J1939's transport."""
        return [profile for profile in self.profiles if profile.j1939 and profile.j1939.connects(can_id)]

    def needs_marker(self, profile: Profile) -> bool:
        """A refinement has to prove itself only where the profile that it refines is in play too."""
        refined = profile.detection.refines
        return refined is not None and (self.detecting or any(other.name == refined for other in self.named))

    def is_refined(self, profile: Profile) -> bool:
        return any(other.detection.refines == profile.name for other in self.profiles)

    @property
    def message_names(self) -> list[str]:
        return [name for profile in self.with_dialects for name in profile.messages]

    @property
    def bitrate(self) -> int | None:
        """The rate that the named profiles agree on."""
        rates = {profile.bitrate for profile in self.profiles if profile.bitrate}
        return rates.pop() if len(rates) == 1 and not self.detecting else None
