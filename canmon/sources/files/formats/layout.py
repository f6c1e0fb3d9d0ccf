"""A strict pattern for a log's usual lines."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

from canmon.sources.files.patterns import pattern

# A line's groups other than its time and its data, and its number of bytes. It is empty for a line that does not fit.
LineKey = tuple[str | int, ...]


class Layout:
    """`start` reaches to the end of the group `time`, or is empty. The line has a group `data`.

    Lines with the same key must differ only in their time and data.
    """

    def __init__(self, start: str, rest: str, decode: Callable[[str], bytes] = bytes.fromhex) -> None:
        self.line = pattern(start + rest, re.ASCII)
        self._line_start = pattern(f"\n(?:{start}|)", re.ASCII)
        self._decode = decode

    def cut(self, block: str) -> tuple[list[str], Sequence[object]]:
        """Each line's time, if lines have one, and its wording: all else in it that can bear on its frame."""
        step, time_group = self._line_start.groups + 1, self._line_start.groupindex.get("time")
        parts = self._line_start.split(f"\n{block}"[:-1])
        rests: Sequence[object] = parts[step::step]
        if time_group is None:
            return [], rests
        stamps = parts[time_group::step]
        others = [parts[group::step] for group in range(1, step) if group != time_group]
        wordings = list(zip(*others, rests, strict=True)) if others else rests
        if not all(stamps):  # a line without its start must not pass for a known one
            wordings = [wording if stamp else None for stamp, wording in zip(stamps, wordings, strict=True)]
        return stamps, wordings

    def read(self, line: str) -> tuple[LineKey, bytes]:
        if match := self.line.fullmatch(line):
            try:
                payload = self._decode(match["data"])
            except ValueError:
                return (), b""
            return (*map(match.group, self._key_groups), len(payload)), payload
        return (), b""

    @cached_property
    def _key_groups(self) -> list[int]:
        return [group for group in range(1, self.line.groups + 1) if group not in self.line.groupindex.values()]
