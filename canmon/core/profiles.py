"""Loading the profiles of a run."""

import shlex
from collections.abc import Iterable
from pathlib import Path

from canmon.core.options import Say
from canmon.protocol.registry import Registry, built_in_paths, find_profile


def load_profiles(names: Iterable[str], say: Say) -> Registry:
    names = list(names)
    registry = Registry(names)
    for profile in registry.profiles:
        for warning in profile.warnings:
            say(warning)
    bare = [name for name in names if _is_database(name) and not Path(name).with_suffix(".toml").is_file()]
    if bare:
        command = f"canmon profiles {shlex.quote(bare[0])} --draft"
        say(f"A battery panel and alarms need a TOML beside the database. `{command}` prints one to start from.")
    return registry


def _is_database(name: str) -> bool:
    return name.lower() not in built_in_paths() and Path(name).suffix.lower() != ".toml"


def draft_of(name: str) -> str:
    from canmon.protocol.draft.writer import draft_profile  # its vocabulary would slow every other start

    is_file = _is_database(name) and (Path(name).suffix or Path(name).is_file())
    return draft_profile(Path(name) if is_file else find_profile(name).database_path)
