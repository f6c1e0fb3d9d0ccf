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
        self._any_line = pattern(f"(?:{start}(.*)|.*)\n", re.ASCII)
        self._decode = decode

    def cut(self, block: str) -> tuple[list[str], Sequence[object]]:
        """Each line's time, if lines have one, and its wording: all else in it that can bear on its frame."""
        step, time_group = self._any_line.groups + 1, self._any_line.groupindex.get("time")
        parts = self._any_line.split(block)
        others = [parts[group::step] for group in range(1, step) if group != time_group]
        wordings = others[0] if len(others) == 1 else list(zip(*others, strict=True))
        return parts[time_group::step] if time_group else [], wordings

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
