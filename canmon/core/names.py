"""Names as a user types them: in any case, with wildcards, and listed with commas."""

from collections.abc import Collection, Iterable, Iterator
from fnmatch import fnmatchcase

from canmon.core.options import OptionError
from canmon.errors import nearest_hint


def split_lists(patterns: Iterable[str]) -> Iterator[str]:
    return (part.strip() for listed in patterns for part in listed.split(","))


def matching_names(patterns: Iterable[str], valid: Collection[str], keyword: str) -> list[str]:
    names: list[str] = []
    for pattern in split_lists(patterns):
        found = (
            [pattern] if pattern in valid else [name for name in valid if fnmatchcase(name.lower(), pattern.lower())]
        )
        if not found:
            raise OptionError(keyword, f"nothing is named '{pattern}'. {nearest_hint(pattern, valid)}")
        names += found
    return list(dict.fromkeys(names))
