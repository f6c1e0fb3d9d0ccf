"""Loading the profiles of a run."""

import shlex
from collections.abc import Iterable
from pathlib import Path

from canmon.core.options import Say
from canmon.protocol.registry import Registry, built_in_paths, find_profile


def load_profiles(names: Iterable[str], say: Say) -> Registry:
    names = list(names)
    registry = Registry(names)
    for profile in registry.named:
        for warning in profile.warnings:
            say(warning)
    bare = [name for name in names if _is_database(name) and not Path(name).with_suffix(".toml").is_file()]
    if bare:
        command = f"canmon profiles {shlex.quote(bare[0])} --draft"
        say(f"A battery panel and alarms need a TOML beside the database. `{command}` prints one to start from.")
    return registry


def _is_database(name: str) -> bool:
    path = Path(name)
    is_file = name.lower() not in built_in_paths() and bool(path.suffix or path.is_file())
    return is_file and path.suffix.lower() != ".toml"


def draft_of(name: str) -> str:
    from canmon.protocol.draft.writer import draft_profile  # its vocabulary would slow every other start

    return draft_profile(Path(name) if _is_database(name) else find_profile(name).database_path)
