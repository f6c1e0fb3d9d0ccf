"""Small charts made of characters."""

import math
from collections.abc import Iterable, Sequence

from canmon.results.series import Bucket

_BARS = "▁▂▃▄▅▆▇█"
_HALVES = " ▄▀█"  # by which halves of a character are filled

Range = tuple[float, float]


def sparkline(values: Iterable[float], top: float, nothing: str = _BARS[0]) -> str:
    return "".join(_BARS[min(7, int(value / top * 8))] if value else nothing for value in values)


def ranges_by_column(buckets: Iterable[Bucket], start: float, end: float, count: int) -> list[Range | None]:
    """Each column keeps the lowest and highest of the seconds that it touches, so no spike is lost."""
    columns: list[Range | None] = [None] * count
    per_second = count / (end - start)
    for time, low, high in buckets:
        first, last = int((time - start) * per_second), math.ceil((time + 1 - start) * per_second)
        for index in range(max(0, min(first, count - 1)), min(last, count)):
            earlier = columns[index] or (low, high)
            columns[index] = (min(low, earlier[0]), max(high, earlier[1]))
    return columns


def range_chart(columns: Sequence[Range | None], bottom: float, top: float, height: int) -> list[str]:
    """Rows from the top down, at two levels a row."""

    def level(value: float) -> int:
        return round((value - bottom) / (top - bottom) * (2 * height - 1)) if top > bottom else height

    filled = [range(level(column[0]), level(column[1]) + 1) if column else range(0) for column in columns]
    return [
        "".join(_HALVES[(2 * row in levels) + 2 * (2 * row + 1 in levels)] for levels in filled)
        for row in reversed(range(height))
    ]
