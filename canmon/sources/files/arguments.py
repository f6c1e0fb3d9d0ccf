"""Sorting `decode`'s arguments into files and frames. An unquoted frame arrives as many words."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from canmon.sources.files.formats.base import HEX
from canmon.sources.files.log import STANDARD_INPUT

_BYTE = re.compile(f"(?i)(0x)?({HEX}{{2}}|xx)[,h]?")
_ID = re.compile(f"(?i)(0x)?({HEX}{{3}}|0[0-7]{HEX}{{2}}|[01]{HEX}{{7}})h?[:,]?")
_WHOLE_FRAME = re.compile(r"\S+#\S+|[tT]\w{5,}")
_FILE_NAME = re.compile(rf"[^#]*(/|\\(?!x))[^#]*|[^#]*\.(?!({HEX}{{2}}|XX|xx)$)[A-Za-z]\w*")


class Argument(NamedTuple):
    text: str
    is_file: bool


def sort_arguments(arguments: Iterable[str]) -> Iterator[Argument]:
    words: list[str] = []
    for argument in arguments:
        is_file = argument == STANDARD_INPUT or os.path.exists(argument) or bool(_FILE_NAME.fullmatch(argument))
        is_lines = "\n" in argument or len(argument.split()) > 1
        if argument == "-" and words and words[-1] in ("RX", "TX", "-", "B"):
            is_file = False  # candump -x
        if is_file and (os.path.exists(argument) or not is_lines or not re.search(r"\d \w\w ", argument)):
            yield from _frames(words)
            words = []
            yield Argument(argument, is_file=True)
        elif is_lines and not (len(words) == 1 and _ID.fullmatch(words[0])):
            yield from _frames(words)
            words = []
            several = argument.split() if all(map(_WHOLE_FRAME.fullmatch, argument.split())) else [argument]
            yield from (Argument(text, is_file=False) for text in several)
        else:
            words.append(argument)
    yield from _frames(words)


def _frames(words: list[str]) -> Iterator[Argument]:
    start = 0
    for index in range(1, len(words) + 1):
        if index == len(words) or _begins_a_frame(words[start:index], words[index:]):
            yield Argument(" ".join(words[start:index]), is_file=False)
            start = index


def _begins_a_frame(before: list[str], after: list[str]) -> bool:
    if _WHOLE_FRAME.fullmatch(before[-1]):
        still_bytes = _BYTE.fullmatch(after[0]) or after[0] in ("R", "T")
        return not still_bytes
    if len(before) < 2 or not (_BYTE.fullmatch(before[-1]) or before[-1] in ("R", "T")):
        return False
    if _WHOLE_FRAME.fullmatch(after[0]) or re.match(r"\(\d+\.|v?can\d", after[0]):
        return True
    return bool(_ID.fullmatch(after[0]) and after[1:] and (_BYTE.fullmatch(after[1]) or len(after[1].strip("[]")) == 1))
