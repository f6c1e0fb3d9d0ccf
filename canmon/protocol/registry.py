"""The profiles by name, and which of them know an ID."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from canmon.errors import ProfileError, nearest_hint
from canmon.protocol.loader import load_profile
from canmon.protocol.profile import IdKey, Profile, Route


@cache
def built_in_paths() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel has the profiles inside the package; a checkout has them beside it.
    folder = package / "profiles" if (package / "profiles").is_dir() else package.parent / "profiles"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


@cache
def _built_in(name: str) -> Profile:
    return load_profile(built_in_paths()[name], built_in_paths())


def find_profile(name: str) -> Profile:
    """A built-in name, or the path of a TOML or a CAN database."""
    if name.lower() in built_in_paths():
        return _built_in(name.lower())
    path = Path(name)
    if path.name and (path.suffix or path.is_file()):
        return load_profile(path, built_in_paths())
    raise ProfileError(f"No profile is named '{name}'. {nearest_hint(name, built_in_paths())} Or give a .dbc or .toml.")


def built_in_profiles() -> list[Profile]:
    return [_built_in(name) for name in built_in_paths()]


class Registry:
    """The profiles of one run: those that the user named, or else all that can be detected."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        named = list(dict.fromkeys(find_profile(name) for name in dict.fromkeys(names)))
        self.named: Sequence[Profile] = named
        self.detecting = not named
        self.profiles: Sequence[Profile] = named or [p for p in built_in_profiles() if p.detection.automatic]

    def routes(self, key: IdKey) -> list[Route]:
        """Every reading of an ID, the one with the best claim first."""
        routes = [route for profile in self.profiles if (route := profile.route(key))]
        return sorted(routes, key=lambda route: (not route.message.owns_id, not self.needs_marker(route.profile)))

    def carriers(self, can_id: int) -> list[Profile]:
        """The profiles whose long messages may travel in this frame of J1939's transport."""
        return [profile for profile in self.profiles if profile.j1939 and profile.j1939.connects(can_id)]

    def needs_marker(self, profile: Profile) -> bool:
        """A refinement has to prove itself only where the profile that it refines is in play too."""
        return any(other.name == profile.detection.refines for other in self.profiles)

    def is_refined(self, profile: Profile) -> bool:
        return any(other.detection.refines == profile.name for other in self.profiles)

    @property
    def message_names(self) -> list[str]:
        return [name for profile in self.profiles for name in profile.messages]

    @property
    def bitrate(self) -> int | None:
        """The rate that the named profiles agree on."""
        rates = {profile.bitrate for profile in self.profiles if profile.bitrate}
        return rates.pop() if len(rates) == 1 and not self.detecting else None
