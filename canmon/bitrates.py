"""Bit rates in words."""


def bitrate_text(bitrate: int) -> str:
    return f"{bitrate / 1e6:g} Mbit/s" if bitrate >= 1e6 else f"{bitrate / 1000:g} kbit/s"
