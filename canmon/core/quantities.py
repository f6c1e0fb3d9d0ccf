"""Numbers with units, as people type them. Each function raises a ValueError that shows a valid example."""

import math
import re

_RATE_UNITS = ("", "bit", "bit/s", "bps", "b/s")


def _scaled(text: str, factors: dict[str, float], example: str, zero: bool = False) -> float:
    match = re.fullmatch(r"([\d.]+(?:e-?\d+)?)\s*(\D*)", str(text).strip().lower())
    try:
        number = float(match[1]) * factors[match[2]] if match else math.nan
    except (ValueError, KeyError):
        number = math.nan
    if not (0 < number < 1e12 or (zero and number == 0)):
        raise ValueError(f"'{text}' is not valid. Give a number {'from' if zero else 'above'} 0, as in {example}.")
    return number


def seconds(text: str) -> float:
    return _scaled(text, {"": 1, "ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600}, "30, 90s, 5m or 2h")


def milliseconds(text: str, example: str = "100") -> float:
    return _scaled(text, {"": 1, "ms": 1, "s": 1000}, example)


def bitrate(text: str) -> int:
    factors = {
        f"{prefix}{unit}": 10.0**power for prefix, power in (("", 0), ("k", 3), ("m", 6)) for unit in _RATE_UNITS
    }
    rate = round(_scaled(text, factors, "250k or 250000"))
    if rate < 1000:
        raise ValueError(f"{text} bit/s is too slow for CAN. Did you mean {text}k?")
    return rate


def bitrate_or_auto(text: str) -> int | str:
    return "auto" if text.lower() == "auto" else bitrate(text)


def file_size(text: str) -> int:
    prefixes = {"": 0, "k": 1, "m": 2, "g": 3}
    factors = {f"{prefix}{unit}": 1000.0**power for prefix, power in prefixes.items() for unit in ("", "b")}
    return math.ceil(round(_scaled(text, factors, "100M or 2G"), 3))


def speed(text: str) -> float:
    return 0.0 if text == "max" else _scaled(text, {"": 1, "x": 1}, "10, 0.5 or max", zero=True)


def percent(text: str) -> float:
    return _scaled(text, {"": 1, "%": 1}, "30", zero=True)


def cycle(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"'{text}' is not MESSAGE=MS. Write it as in BATT_ST=100.")
    return name.strip(), milliseconds(value, f"{name}=100")


def address(text: str) -> int:
    try:
        return int(text) if text.isdigit() else int(text, 16)
    except ValueError:
        raise ValueError(f"'{text}' is not an address. Give a number, as in 2 or 0xE7.") from None
