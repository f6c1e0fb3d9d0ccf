"""Hex as people type it."""

import re

from canmon.frame import BLANK_SHIFT
from canmon.sources.files.formats.base import HEX, Unreadable

_PAIR = re.compile(f"{HEX}{{2}}|[Xx]{{2}}|\\?\\?")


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
