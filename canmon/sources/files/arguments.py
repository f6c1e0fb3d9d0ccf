"""Sorting `decode`'s arguments into files and frames. An unquoted frame arrives as many words."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from canmon.sources.files.formats.base import HEX
from canmon.sources.files.log import STANDARD_INPUT
from canmon.sources.files.patterns import pattern

_BYTE = pattern(f"(?i)(0x)?({HEX}{{2}}|xx)[,h]?")
_GROUP = pattern(f"(?i)(0x)?({HEX}{{2}}|xx)+[,h]?")
_LENGTH = pattern(r"\d|\[\d\d?\]|\[\w\]")
_ID = pattern(f"(?i)(0x)?({HEX}{{3}}|0[0-7]{HEX}{{2}}|[01]{HEX}{{7}})h?[:,]?")
_WHOLE_FRAME = pattern(r"\S+#\S+|[tT]\w{5,}")
_FILE_NAME = pattern(rf"[^#]*(/|\\(?!x))[^#]*|[^#]*\.(?!({HEX}{{2}}|XX|xx)$)[A-Za-z]\w*")


class Argument(NamedTuple):
    text: str
    is_file: bool


def sort_arguments(arguments: Iterable[str]) -> Iterator[Argument]:
    words: list[str] = []
    for argument in arguments:
        is_file = argument == STANDARD_INPUT or os.path.exists(argument) or bool(_FILE_NAME.fullmatch(argument))
        quoted = argument.split()
        is_lines = "\n" in argument or len(quoted) > 1
        if argument == "-" and words and words[-1] in ("RX", "TX", "-", "B"):
            is_file = False  # candump -x
        if is_file and (os.path.exists(argument) or not is_lines or not re.search(r"\d \w\w ", argument)):
            yield from _frames(words)
            words = []
            yield Argument(argument, is_file=True)
        elif not is_lines:
            words.append(argument)
        elif "\n" not in argument and (_is_id_and_length(quoted) or _continues_a_frame(words, quoted)):
            words += quoted
        else:
            yield from _frames(words)
            words = []
            several = quoted if all(map(_WHOLE_FRAME.fullmatch, quoted)) else [argument]
            yield from (Argument(text, is_file=False) for text in several)
    yield from _frames(words)


def _is_id_and_length(words: list[str]) -> bool:
    return len(words) == 2 and bool(_ID.fullmatch(words[0]) and _LENGTH.fullmatch(words[1]))


def _continues_a_frame(words: list[str], quoted: list[str]) -> bool:
    """Whether a quoted argument holds the bytes, or more bytes, of the frame before it."""
    if not words:
        return False
    frame = list(_frames(words))[-1].text.split() or [""]
    if len(frame) == 1 and _ID.fullmatch(frame[0]):
        return True
    are_bytes = all(_GROUP.fullmatch(word) or len(word) == 1 for word in quoted)
    if _LENGTH.fullmatch(frame[-1]) or frame[-1].endswith(":"):
        return are_bytes
    has_id = _ID.fullmatch(frame[0]) or _WHOLE_FRAME.fullmatch(frame[0])
    return bool(has_id) and are_bytes and _data_digits(frame) < 16 and not _begins_a_frame(frame, quoted)


def _data_digits(frame: list[str]) -> int:
    data = " ".join(frame).partition("#")[2].split() or frame[1:]
    return sum(len(word.removeprefix("0x").replace(".", "")) for word in data if not _LENGTH.fullmatch(word))


def _frames(words: list[str]) -> Iterator[Argument]:
    start = 0
    for index in range(1, len(words) + 1):
        if index == len(words) or _begins_a_frame(words[start:index], words[index : index + 2]):
            yield Argument(" ".join(words[start:index]), is_file=False)
            start = index


def _begins_a_frame(before: list[str], after: list[str]) -> bool:
    last, first, second = before[-1], after[0], "".join(after[1:2])
    is_id_and_byte = bool(_ID.fullmatch(first) and (_BYTE.fullmatch(second) or len(second.strip("[]")) == 1))
    if _WHOLE_FRAME.fullmatch(last):
        has_room = "#" in last and (_data_digits(before) < 16 or "##" in last)
        is_group = has_room and _GROUP.fullmatch(first) and not is_id_and_byte
        return not (is_group or _BYTE.fullmatch(first) or first in ("R", "T"))
    ends_in_byte = _BYTE.fullmatch(last) or last in ("R", "T")
    if len(before) < 2 or not (ends_in_byte or _GROUP.fullmatch(last)):
        return False
    if _WHOLE_FRAME.fullmatch(first) or re.match(r"\(\d+\.|v?can\d", first):
        return True
    if ends_in_byte:
        return is_id_and_byte
    # After bytes in groups, an ID shows by its odd width, or by another width once the frame is full.
    follows_full_frame = _data_digits(before) == 16 and len(first) != len(last)
    stands_out = follows_full_frame or not _GROUP.fullmatch(first)
    return bool(_ID.fullmatch(before[0].partition("#")[0]) and _ID.fullmatch(first) and second and stands_out)
