"""Frames as people type or paste them."""

import re
import unicodedata
from typing import NamedTuple

from canmon.frame import EXTENDED, MAX_EXTENDED_ID, MAX_STANDARD_ID, REMOTE
from canmon.sources.files.formats.base import (
    HEX,
    Format,
    Reading,
    make_frame,
    number,
    remote_frame,
    without_flag_bits,
)
from canmon.sources.files.formats.hex_text import HEX_TOKEN, hex_digits, read_groups, split_words
from canmon.sources.files.patterns import pattern
from canmon.sources.files.problems import Mendable, Unreadable

_DATE_OR_TIME = pattern(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d{4}\b|\d\d?:\d\d(:\d\d)?(\s|$)|-?\d+\.\d{3}|\(\s*\d+\."
)
_ID_LABEL = pattern(
    r"(?i)(?:[a-z ]*?\b(?P<kind>standard|extended|std|ext)\b|[a-z ]*?)[\s:,-]*"
    r"(?:(?:can|frame|msg|message|arbitration|帧)[ _-]?)?(?<![a-z])id(?:号|entifier)?\"?(?:\s*[:=]\s*|\s+)"
)
_LENGTH_LABEL = pattern(r"(?i)(?:\b(?:dlc|dl|len|length)|(?:数据)?长度)\"?\s*[:=]?\s*(\d{1,2})\b")
_BRACKETED_LENGTH = pattern(r"^(\S+?):?\s*[\[(](\d(?!\d)|\d\d(?=.*\w))[\])]")
_DATA_LABEL = pattern(r"(?i)(?:\b(?:data|payload|bytes)\b|数据)\"?\s*[:=]?")
_REMOTE = pattern(r"(?i)\b(?:remote(?: request)?(?: frame)?|rtr)\s*$")
_ID_TOKEN = pattern(f"(?:0[xX]|\\$)?({HEX}{{1,8}})([hHxX]?)")

IdKey = tuple[int, bool]

NO_ID = "this payload has no ID: give --id or --message"


def read_id(text: str) -> IdKey:
    """Eight digits or a trailing x make an ID extended, as they do in candump and in Vector's logs."""
    match = _ID_TOKEN.fullmatch(text)
    can_id, flags = without_flag_bits(int(match[1], 16)) if match else (0, 0)
    if match is None or can_id > MAX_EXTENDED_ID or flags & REMOTE:
        raise Unreadable(f"'{text}' is not an ID: up to 7FF, or 1FFFFFFF if extended")
    return can_id, len(match[1]) == 8 or can_id > MAX_STANDARD_ID or match[2] in ("x", "X")


class _Parts(NamedTuple):
    tokens: list[str]
    id_is_marked: bool
    extended: bool | None
    length: int | None
    remote: bool


def _split(line: str) -> _Parts:
    text = re.split(r"\s(?://|# +(?=[^\W\d_]{3}))", unicodedata.normalize("NFKC", line))[0].strip("{\"' ")
    label = _ID_LABEL.match(text)
    extended = label["kind"].lower().startswith("ext") if label and label["kind"] else None
    text = text[label.end() :] if label else text
    length = None
    if stated := _LENGTH_LABEL.search(text):
        length, text = int(stated[1]), f"{text[: stated.start()]} {text[stated.end() :]}"
    elif stated := _BRACKETED_LENGTH.search(text):
        length, text = int(stated[2]), f"{stated[1]} {text[stated.end() :]}"
    text, remote = _REMOTE.subn("", _DATA_LABEL.sub(" ", text))
    marked = bool(label or length is not None or re.match(r"\w+\s*(#|:\s)", text))
    tokens = [] if _DATE_OR_TIME.match(text) else split_words(text)
    return _Parts(tokens, marked, extended, length, bool(remote))


def _looks_typed(parts: _Parts) -> bool:
    if not parts.tokens:
        return False
    first, *rest = parts.tokens
    hex_count = sum(bool(HEX_TOKEN.fullmatch(token)) for token in rest)
    if not (HEX_TOKEN.fullmatch(first) or _ID_TOKEN.fullmatch(first)):
        return False
    if not rest:
        return len(first) > 1 and (any(c.isdigit() for c in first) or len(first) >= 8)
    byte_like = sum(len(token) <= 2 for token in rest)
    return hex_count > len(rest) / 2 or (len(first) > 2 and not first.isalpha() and byte_like == len(rest))


class Typed(Format):
    """The most forgiving format, so it is tried last."""

    may_be_a_tail = is_forgiving = True

    def __init__(self, default_id: IdKey | None) -> None:
        super().__init__()
        self._default_id = default_id

    def read(self, line: str) -> Reading:
        parts = _split(line)
        if not _looks_typed(parts):
            return None
        self.begin_row(id_text=parts.tokens[0])
        may_end_in_half_a_byte = len(parts.tokens[-1].removeprefix("0x")) < 2
        self.states_length = parts.length is not None and not may_end_in_half_a_byte
        (can_id, extended), tokens = self._take_id(parts)
        flags = EXTENDED if (extended if parts.extended is None else parts.extended) else 0
        if parts.remote:
            stated = number(tokens[0], 10, "a length") if tokens else parts.length
            return remote_frame(None, None, can_id, flags, stated or 0)
        data, blanks, doubt = read_groups(tokens, parts.length, may_begin_with_length=True)
        self.doubt = doubt or self.doubt
        return make_frame(None, None, can_id, flags | blanks, data)

    def _take_id(self, parts: _Parts) -> tuple[IdKey, list[str]]:
        first, *rest = parts.tokens
        if parts.id_is_marked or not HEX_TOKEN.fullmatch(first):
            return read_id(first), rest
        digits = hex_digits(first)
        widths = {len(hex_digits(token)) for token in rest}
        stands_out = len(digits) > 2 and (len(digits) % 2 == 1 or (bool(rest) and len(digits) not in widths))
        if self._default_id and not (stands_out and len(digits) <= 8):
            return self._default_id, parts.tokens
        if not rest:
            return self._split_run(digits)
        if len(digits) <= 2:
            if len(rest) in (9, 11) and widths == {2}:
                raise Mendable(
                    "ambiguous: the first bytes may be the ID or data. Write ID#DATA, or give --id or --message"
                )
            raise Mendable(NO_ID)
        if not stands_out and len(digits) == 8 and len(rest) == 1:
            raise Mendable(
                f"ambiguous: {digits} may be the ID or the first four bytes. Write ID#DATA, or give --id or --message"
            )
        if len(digits) == 4 and not re.fullmatch(f"0[0-7]{HEX}{{2}}", digits):
            raise Mendable(f"{digits} is too large for a standard ID. If it is data, give --id or --message")
        if not stands_out and len(digits) == 4 and len(rest) == 3:
            self.doubt = f"ambiguous: {digits} was taken as the ID. If it is data, give --id or --message"
        return read_id(first), rest

    @staticmethod
    def _split_run(digits: str) -> tuple[IdKey, list[str]]:
        """An ID run together with its data is plain only before eight whole bytes."""
        id_digits = digits[:-16]
        if len(id_digits) in (3, 4, 8) and (len(id_digits) == 8 or id_digits.zfill(4) < "0800"):
            return read_id(id_digits), [digits[-16:]]
        if len(digits) % 2 == 0:
            raise Mendable(NO_ID)
        raise Mendable("ambiguous: this is an ID without data, or an ID run into its data. Write ID#DATA")
