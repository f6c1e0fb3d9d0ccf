"""Closing the buckets of trends and histories as time passes. A plain check needs neither."""

from collections.abc import Mapping

from canmon.monitor.state.channel import ChannelState
from canmon.monitor.timers import Timer, Timers
from canmon.results import series
from canmon.results.settings import Settings


class Sampler:
    def __init__(self, channels: Mapping[str | None, ChannelState], settings: Settings, timers: Timers) -> None:
        self._channels = channels
        self._settings = settings
        self._timers = timers
        self._start = self._sampled_at = 0.0
        self._history_timer = Timer(timers, self._extend_history)
        self._trend_timer = Timer(timers, self._extend_trends)

    def begin(self, now: float) -> None:
        self._start = self._sampled_at = now
        if self._settings.keep_history:
            self._history_timer.set(now + series.FINEST_STEP)
        if self._settings.keep_trends:
            self._trend_timer.set(now)

    def _extend_history(self, due: float) -> None:
        now = self._timers.reached  # a long silence is one step
        self.sample(now)
        self._history_timer.set(now + max(series.FINEST_STEP, (now - self._start) / series.HISTORY_BUCKETS / 2))

    def _extend_trends(self, due: float) -> None:
        now = self._timers.reached
        self.sample(now)
        for channel in self._channels.values():
            channel.sample_rate(now)
            for device in channel.devices.values():
                for message in device.heard.values():
                    message.age_changes()
        self._trend_timer.set(now + 1)

    def sample(self, now: float) -> None:
        for channel in self._channels.values():
            for arrivals in channel.all_arrivals():
                arrivals.tally()
            for device in channel.devices.values():
                device.readings.close_buckets(self._sampled_at, now)
        self._sampled_at = now
