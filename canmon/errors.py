"""The errors that end a command. Each message names the cause and the next step."""

from collections.abc import Iterable


class CanmonError(Exception):
    """A wrong call, or something that can't be opened: exit status 2."""


class ProfileError(CanmonError):
    pass


class InputError(CanmonError):
    pass


class BusError(CanmonError):
    pass


class OutputError(CanmonError):
    pass


def nearest_hint(wrong: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name most like the wrong one."""
    from difflib import get_close_matches
    from unicodedata import normalize

    by_lower_case = {name.lower(): name for name in valid}
    nearest = get_close_matches(normalize("NFKC", wrong).lower(), by_lower_case, n=1, cutoff=0)
    if not nearest:
        return "There are none to choose from."
    choices = f" Choose from: {', '.join(by_lower_case.values())}." if 1 < len(by_lower_case) <= 8 else ""
    return f"Did you mean '{by_lower_case[nearest[0]]}'?{choices}"
