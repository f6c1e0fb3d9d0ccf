"""Sorting `decode`'s arguments into files and frames. An unquoted frame arrives as many words."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from canmon.sources.files.formats.base import HEX
from canmon.sources.files.log import STANDARD_INPUT

_BYTE = re.compile(f"(?i)(0x)?({HEX}{{2}}|xx)[,h]?")
_GROUP = re.compile(f"(?i)(0x)?({HEX}{{2}}|xx)+[,h]?")
_LENGTH = re.compile(r"\d|\[\d\d?\]|\[\w\]")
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
        elif is_lines and words and "\n" not in argument and _continues_a_frame(words, argument.split()):
            words.append(argument)
        elif is_lines:
            yield from _frames(words)
            words = []
            several = argument.split() if all(map(_WHOLE_FRAME.fullmatch, argument.split())) else [argument]
            yield from (Argument(text, is_file=False) for text in several)
        else:
            words.append(argument)
    yield from _frames(words)


def _continues_a_frame(words: list[str], quoted: list[str]) -> bool:
    """Whether a quoted argument holds more bytes of the frame before it."""
    last_frame = list(_frames(words))[-1].text.split()
    if _ID.fullmatch(last_frame[0]) and all(map(_LENGTH.fullmatch, last_frame[1:])) and len(last_frame) <= 2:
        return len(last_frame) == 1 or all(_GROUP.fullmatch(word) or len(word) == 1 for word in quoted)
    has_id = _ID.fullmatch(last_frame[0]) or _WHOLE_FRAME.fullmatch(last_frame[0])
    is_open = has_id and _data_digits(last_frame) < 16 and not _begins_a_frame(last_frame, quoted)
    return bool(is_open) and all(map(_GROUP.fullmatch, quoted))


def _data_digits(frame: list[str]) -> int:
    data = " ".join(frame).partition("#")[2].split() or frame[1:]
    return sum(len(word.removeprefix("0x").replace(".", "")) for word in data if not _LENGTH.fullmatch(word))


def _frames(words: list[str]) -> Iterator[Argument]:
    start = 0
    for index in range(1, len(words) + 1):
        if index == len(words) or _begins_a_frame(words[start:index], words[index:]):
            yield Argument(" ".join(words[start:index]), is_file=False)
            start = index


def _begins_a_frame(before: list[str], after: list[str]) -> bool:
    before, after = " ".join(before).split(), " ".join(after[:2]).split()
    if not before or not after:
        return False
    is_id_and_byte = (
        _ID.fullmatch(after[0]) and after[1:] and (_BYTE.fullmatch(after[1]) or _LENGTH.fullmatch(after[1]))
    )
    if _WHOLE_FRAME.fullmatch(before[-1]):
        has_room = "#" in before[-1] and (_data_digits(before) < 16 or "##" in before[-1])
        is_group = has_room and _GROUP.fullmatch(after[0]) and not is_id_and_byte
        return not (is_group or _BYTE.fullmatch(after[0]) or after[0] in ("R", "T"))
    if len(before) < 2 or not (_GROUP.fullmatch(before[-1]) or before[-1] in ("R", "T")):
        return False
    if _WHOLE_FRAME.fullmatch(after[0]) or re.match(r"\(\d+\.|v?can\d", after[0]):
        return True
    if _BYTE.fullmatch(before[-1]) or before[-1] in ("R", "T"):
        return bool(is_id_and_byte)
    # After bytes in groups, an ID shows by its odd width, or by coming when the frame is full.
    is_full = _data_digits(before) == 16 and _ID.fullmatch(before[0]) is not None and len(after[0]) != len(before[-1])
    return bool(
        _ID.fullmatch(after[0])
        and after[1:]
        and (is_full or not _GROUP.fullmatch(after[0]))
        and _data_digits(before) >= 4
        and len(before) > 2
    )
