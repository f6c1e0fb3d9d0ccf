"""Hex as people type it."""

import re

from canmon.frame import BLANK_SHIFT
from canmon.sources.files.formats.base import HEX
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Mendable, Unreadable

_PAIR = pattern(f"{HEX}{{2}}|[Xx]{{2}}|\\?\\?")
HEX_TOKEN = pattern(f"(?:0[xX]|\\$)?((?:{HEX}|[Xx]{{2}}|\\?\\?)+)[hH]?")
_SEPARATORS = pattern(r"(?:[\s,;:=#|()\[\]{}<>\"'.、。【】–—-]|\\x)+")


def split_words(text: str) -> list[str]:
    return [word for word in _SEPARATORS.split(text) if word]


def hex_digits(token: str) -> str:
    match = HEX_TOKEN.fullmatch(token)
    if match is None:
        raise Unreadable(f"'{token}' is not hex")
    return match[1]


def hex_run(text: str) -> tuple[bytes, int]:
    """Bytes that are run together, or parted by dots, with the flags that mark any XX among them."""
    groups = [group for group in re.split(r"[.,:-]", text.removeprefix("0x")) if group]
    pairs = [group[index : index + 2] for group in groups for index in range(0, len(group), 2)]
    for pair in pairs:
        if len(pair) == 1 and re.fullmatch(HEX, pair):
            raise Unreadable(f"'{text}' has an odd number of hex digits, so a byte is incomplete")
        if not _PAIR.fullmatch(pair):
            raise Unreadable(f"'{pair}' is not a byte in hex")
    blanks = [index for index, pair in enumerate(pairs) if pair[0] in "Xx?"]
    data = bytes(0 if index in blanks else int(pair, 16) for index, pair in enumerate(pairs))
    return data, sum(1 << BLANK_SHIFT + index for index in blanks)


def read_groups(tokens: list[str], length: int | None, may_begin_with_length: bool) -> tuple[bytes, int, str]:
    """Bytes that stand alone or in groups: their data, the flags that mark any XX, and any doubt about them."""
    groups, doubt = list(map(hex_digits, tokens)), ""
    if not groups and length is None:
        raise Unreadable("an ID without data")
    if length is None and may_begin_with_length:
        length, doubt = _leading_length(groups)
        groups = groups if length is None else groups[1:]
    if all(len(group) <= 2 for group in groups):
        groups = [group.zfill(2) for group in groups]
    data, blanks = hex_run(".".join(groups))
    if length is not None and length != len(data):
        raise Unreadable(f"the length says {length} bytes, but there are {len(data)}")
    return data, blanks, doubt


def _leading_length(groups: list[str]) -> tuple[int | None, str]:
    first, *rest = groups
    if not rest or len(first) > 2 or not first.isdigit():
        return None, ""
    stated, following = int(first), sum((len(group) + 1) // 2 for group in rest)
    if stated == following and stated >= 8:
        return stated, ""  # no frame is one byte longer than these
    if len(first) == 1 and all(len(group) > 1 for group in rest):
        return stated, ""
    if stated == following and len(first) == 1:
        raise Mendable(f"ambiguous: {first} may be the length or the first byte. Write [{first}] or 0{first}")
    if stated == following:
        return None, f"ambiguous: {first} was taken as the first byte. If it is the length, write [{stated}]"
    return None, ""
