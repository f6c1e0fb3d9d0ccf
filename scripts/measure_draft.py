"""How much of a known profile `canmon profiles --draft` guesses from its DBC alone.

With no arguments it measures the built-in profiles; otherwise each TOML given, which holds the right answers.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from canmon.protocol.draft.writer import draft_profile
from canmon.protocol.profile import Profile
from canmon.protocol.registry import built_in_paths, find_profile
from canmon.protocol.signal import Signal


class Score(NamedTuple):
    right: int
    wrong: list[str]  # another signal was chosen
    missed: list[str]
    extra: list[str]  # the profile has no such role
    alarms_found: int
    alarms: int
    alarms_extra: int

    @property
    def roles(self) -> int:
        return self.right + len(self.wrong) + len(self.missed)


def _name(signal: Signal) -> str:
    return f"{signal.message}.{signal.name}"


def _roles(profile: Profile) -> dict[str, list[str]]:
    """The cells count as one role, and so do the probes."""
    roles = {role: [_name(quantities[0].signal)] for role, quantities in profile.roles.items()}
    for role, array in (("cells", profile.cells), ("probes", profile.probes)):
        if array:
            roles[role] = [_name(slot.signal) for slot in array.slots] + ([_name(array.page)] if array.page else [])
    return roles


def _alarms(profile: Profile) -> set[str]:
    return {_name(alarm.signal) for message in profile.messages.values() for alarm in message.alarms}


def score(known: Profile) -> Score:
    with tempfile.TemporaryDirectory() as folder:
        database = Path(shutil.copy(known.database_path, folder))
        database.with_suffix(".toml").write_text(draft_profile(database), "utf-8")
        drafted = find_profile(str(database))
    wanted, guessed = _roles(known), _roles(drafted)
    return Score(
        right=sum(guessed.get(role) == signals for role, signals in wanted.items()),
        wrong=[role for role, signals in wanted.items() if guessed.get(role, signals) != signals],
        missed=[role for role in wanted if role not in guessed],
        extra=[role for role in guessed if role not in wanted],
        alarms_found=len(_alarms(known) & _alarms(drafted)),
        alarms=len(_alarms(known)),
        alarms_extra=len(_alarms(drafted) - _alarms(known)),
    )


def main() -> None:
    by_database = {profile.database_path: profile for profile in map(find_profile, sys.argv[1:] or built_in_paths())}
    scores = {path.stem: score(profile) for path, profile in by_database.items()}
    for name, each in scores.items():
        print(
            f"{name}: roles {each.right}/{each.roles}, wrong {each.wrong}, missed {each.missed}, extra {each.extra}; "
            f"alarms {each.alarms_found}/{each.alarms}, {each.alarms_extra} extra"
        )
    right, roles = sum(each.right for each in scores.values()), sum(each.roles for each in scores.values())
    print(f"all: {right} of {roles} roles, {100 * right / max(1, roles):.0f} %")


if __name__ == "__main__":
    main()
