"""Finding a bus's bit rate by listening. Every rate is tried in listen-only mode, so the bus notices nothing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from canmon.bitrates import bitrate_text
from canmon.errors import BusError
from canmon.frame import ERROR, Frame
from canmon.sources.live import links
from canmon.sources.live.adapter import open_adapter
from canmon.sources.live.back_ends.base import Adapter, NoListenOnly, UnsupportedRate
from canmon.sources.live.clock import Timeline
from canmon.sources.live.options import BusOptions

USUAL_RATES = (250_000, 500_000, 125_000, 1_000_000, 100_000, 50_000, 800_000, 20_000, 10_000)

_FIRST_WAIT, _LONGEST_WAIT = 1.2, 6.0  # at each rate; most devices send every second, and the wait doubles each round
_ENOUGH_FRAMES = 3
# A sender that nobody acknowledges spoils its first 16 frames, and then they come through.
_ENOUGH_ERRORS = 50
_ERRORS_FOR_EACH_FRAME = 4
_ADVICE = (
    "Check the wiring and that the device is awake. A battery alone on the bus may send nothing until it is "
    "acknowledged: give its --bitrate."
)


def find_bitrate(
    options: BusOptions,
    preferred: Sequence[int],
    say: Callable[[str], None],
    seconds: float | None = None,
    now: Callable[[], float] | None = None,
) -> BusOptions:
    """Gives up after `seconds`, though not before every rate has been tried once."""
    search = _Search(replace(options, listen_only=True), say, now or Timeline())
    try:
        if options.interface in ("socketcan", "virtual"):
            bitrate = search.confirm_link_rate(preferred)
        else:
            bitrate = search.try_rates(list(dict.fromkeys([*preferred, *USUAL_RATES])), seconds or math.inf)
    except NoListenOnly as refusal:
        raise BusError(f"--bitrate auto needs listen-only mode. {refusal.reason} Give the rate instead.") from refusal
    finally:
        search.close()
    name = options.name
    say(f"Found {bitrate_text(bitrate)} on {name}." if bitrate else f"{name} is virtual, and has no bit rate.")
    return replace(options, bitrate=bitrate)


class _Search:
    def __init__(self, options: BusOptions, say: Callable[[str], None], now: Callable[[], float]) -> None:
        self._options = options
        self._say = say
        self._now = now
        self._adapter: Adapter | None = None

    def close(self) -> None:
        if self._adapter:
            self._adapter.close()

    def confirm_link_rate(self, preferred: Sequence[int]) -> int | None:
        """canmon changes no Linux link, so it can try only the rate that the link has."""
        name = self._options.channel
        self._adapter = open_adapter(replace(self._options, profile_bitrate=None), self._now)
        link = links.describe(name) if self._options.interface == "socketcan" else None
        if link is None or link.kind in links.VIRTUAL_KINDS:
            return None
        if link.bitrate and self._hears_frames(self._adapter, _LONGEST_WAIT):
            return link.bitrate
        other = next(rate for rate in (*preferred, *USUAL_RATES) if rate != link.bitrate)
        command = links.set_up_command(name, link, other, listen_only=True)
        raise BusError(f"No valid frames on {name} at its rate, which only `ip link` can change. Try: {command}")

    def try_rates(self, rates: list[int], seconds: float) -> int:
        name, began, wait = self._options.name, self._now(), _FIRST_WAIT
        while True:
            for rate in list(rates):
                if wait > _FIRST_WAIT and self._now() - began >= seconds:
                    tried = ", ".join(f"{each / 1000:g}k" for each in rates)
                    raise BusError(f"No valid frames on {name} at any of {tried}. {_ADVICE}")
                try:
                    adapter = self._listen_at(rate)
                except UnsupportedRate:
                    rates.remove(rate)
                    if not rates:
                        raise
                    continue
                if self._hears_frames(adapter, wait):
                    return rate
            if wait == _FIRST_WAIT and self._now() - began < seconds:
                self._say(f"No valid frames on {name} yet. {_ADVICE}")
            wait = min(2 * wait, _LONGEST_WAIT)

    def _listen_at(self, rate: int) -> Adapter:
        if self._adapter:
            self._adapter = self._adapter.at_rate(rate)
        else:
            self._adapter = open_adapter(replace(self._options, bitrate=rate), self._now)
            self._say(f"Listening for the bit rate on {self._options.name}, without acknowledging.")
        return self._adapter

    def _hears_frames(self, adapter: Adapter, seconds: float) -> bool:
        deadline = self._now() + seconds
        frames = errors = 0
        while self._now() < deadline:
            try:
                entries = adapter.read().entries
            except Exception as error:  # back ends raise whatever their drivers do
                raise BusError(
                    f"{adapter.name} failed while listening: {error}. Check that it is plugged in."
                ) from error
            is_error = [bool(entry.flags & ERROR) for entry in entries if isinstance(entry, Frame)]
            errors += is_error.count(True)
            frames += is_error.count(False)
            # Now and then, noise at a wrong rate passes for a frame.
            if frames >= _ENOUGH_FRAMES and errors <= _ERRORS_FOR_EACH_FRAME * frames:
                return True
            if errors >= _ENOUGH_ERRORS and not frames:
                return False
        return frames > 0 and not errors
