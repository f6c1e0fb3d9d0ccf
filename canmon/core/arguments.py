"""`decode`'s arguments: frames and logs, mixed."""

from collections.abc import Iterable
from itertools import groupby

from canmon.core.decoding import Decoding
from canmon.core.logs import can_read_twice, open_logs
from canmon.frame import Item, as_items
from canmon.sources.files.arguments import sort_arguments
from canmon.sources.files.merge import MergedLogs
from canmon.sources.files.text_reader import TextReader
from canmon.sources.files.units import TIME_UNITS, known_cycles


class Arguments:
    def __init__(self, words: Iterable[str], decoding: Decoding, time_unit: str | None) -> None:
        self._sorted = list(sort_arguments(words))
        self._decoding = decoding
        self._time_unit = time_unit
        self.can_read_twice = can_read_twice(text for text, is_file in self._sorted if is_file)

    def open(self) -> list[MergedLogs | list[Item]]:
        """Logs that stand side by side are read as one, in order of time. A wrong name is refused here."""
        sources: list[MergedLogs | list[Item]] = []
        registry, default_id = self._decoding.registry, self._decoding.default_id
        for are_files, arguments in groupby(self._sorted, lambda argument: argument.is_file):
            texts = [argument.text for argument in arguments]
            if are_files:
                sources.append(open_logs(texts, registry, self._time_unit, default_id, eager=True))
            else:
                sources.append(self._read_typed(texts))
        return sources

    def _read_typed(self, texts: list[str]) -> list[Item]:
        items: list[Item] = []
        unit = TIME_UNITS[self._time_unit] if self._time_unit else None
        cycles = known_cycles(self._decoding.registry)
        for text in texts:
            is_one_line = "\n" not in text.strip()
            reader = TextReader("argument", self._decoding.default_id, is_one_line, time_unit=unit, cycles=cycles)
            for item in as_items(reader.read([f"{text}\n"])):
                if isinstance(item, list) and items and isinstance(items[-1], list):
                    items[-1] += item  # one batch, so that a later frame can tell which profile an earlier one is of
                else:
                    items.append(item)
        return items
