"""Whether a log writes its IDs and bytes in hex or in decimal, where it does not say."""

import re

from canmon.frame import MAX_STANDARD_ID
from canmon.sources.files.patterns import pattern
from canmon.sources.files.units import Cycles

_ONLY_IN_HEX = pattern(r"(?i)0x.*|0\d+|[0-9a-f]*[a-f][0-9a-f]*h?|\d+h")
# Fewer than half of all bytes lack a letter in hex, so this many different ones without any are decimal.
_DIFFERENT_BYTES = 15


def base_of_bytes(tokens: list[str]) -> int:
    hex_signs = sum(bool(_ONLY_IN_HEX.fullmatch(token)) or len(token) > 3 for token in tokens)
    decimal_signs = sum(len(token) == 3 and token.isdigit() and "100" <= token <= "255" for token in tokens)
    if decimal_signs > hex_signs:
        return 10
    is_unpadded = any(len(token) == 1 for token in tokens)
    different = {token for token in tokens if len(token) == 2}
    return 10 if not hex_signs and is_unpadded and len(different) >= _DIFFERENT_BYTES else 16


def base_of_ids(texts: list[str], leans_to_decimal: bool, cycles: Cycles) -> int:
    numbers = {text for text in texts if re.fullmatch("[1-9][0-9]{0,9}", text)}
    if not numbers or sum(bool(_ONLY_IN_HEX.fullmatch(text)) for text in texts) > len(texts) / 100:
        return 16
    # In hex these would be too long for any ID, or extended IDs that only just miss being standard.
    if any(len(text) > 8 or int(text) <= MAX_STANDARD_ID < int(text, 16) for text in numbers):
        return 10

    def known(base: int) -> int:
        return sum(bool(cycles((int(text, base), int(text, base) > MAX_STANDARD_ID))) for text in numbers)

    if leans_to_decimal:
        return 16 if known(16) > known(10) else 10
    return 10 if known(10) >= 2 and not known(16) else 16


def decimal_remarks(id_base: int, byte_base: int) -> list[str]:
    what = " and ".join(name for name, base in (("IDs", id_base), ("bytes", byte_base)) if base == 10)
    return [f"the {what} were taken as decimal, by their digits. Write hex with 0x before it."] if what else []
