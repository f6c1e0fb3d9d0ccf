"""Setting up a live run: of buses, or of a replayed log."""

from collections.abc import Iterable, Sequence

from canmon import limits
from canmon.core.live_run import LiveRun
from canmon.core.options import ChannelOptions, RecordOptions, Say
from canmon.errors import CanmonError, OutputError
from canmon.monitor.engine import Engine
from canmon.protocol.registry import Registry
from canmon.record.recorder import Recorder
from canmon.sources.files.merge import MergedLogs
from canmon.sources.files.replay import Replay
from canmon.sources.files.timebase import steady_times
from canmon.sources.live.options import BusOptions, guess_interface

# Set behind canmon's back, these would make the screen lie about the bus.
_MANAGED_SETTINGS = {
    **{"channel": "--channel", "interface": "--interface", "bustype": "--interface"},
    **{"bitrate": "--bitrate", "data_bitrate": "--data-bitrate"},
    **dict.fromkeys(("listen_only", "state", "driver_mode"), "--listen-only"),
}


def chosen_buses(options: ChannelOptions, registry: Registry) -> list[BusOptions]:
    channels = dict.fromkeys(options.channels)
    if len(channels) > limits.CHANNELS:
        raise CanmonError(f"The limit is {limits.CHANNELS} channels. Run one canmon for each group of them.")
    return [
        BusOptions(
            interface=(options.interface or guess_interface(channel)).lower(),
            channel=channel,
            bitrate=None if options.bitrate == "auto" else options.bitrate,
            profile_bitrate=registry.bitrate,
            data_bitrate=options.data_bitrate,
            listen_only=options.listen_only,
            extra=_back_end_settings(options.bus_options),
        )
        for channel in channels
    ]


def buses_to_hear(options: ChannelOptions, registry: Registry, say: Say, duration: float | None) -> list[BusOptions]:
    """With the bit rate found, where it is to be found by listening. `duration` bounds the search too."""
    buses = chosen_buses(options, registry)
    if options.bitrate != "auto":
        return buses
    from canmon.sources.live.bitrate_search import find_bitrate  # python-can loads only where a bus is used

    preferred = [profile.bitrate for profile in registry.profiles if profile.bitrate]
    return [find_bitrate(bus, preferred, say, duration) for bus in buses]


def _back_end_settings(pairs: Iterable[str]) -> dict[str, object]:
    from can.util import cast_from_string  # python-can loads only where a bus is used

    settings: dict[str, object] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals or not key.isidentifier():
            raise CanmonError(f"--bus-option takes KEY=VALUE, as in tty_baudrate=115200, not '{pair}'.")
        if key in _MANAGED_SETTINGS:
            raise CanmonError(
                f"canmon sets '{key}' itself. Use {_MANAGED_SETTINGS[key]} in place of that --bus-option."
            )
        settings[key] = cast_from_string(value)
    return settings


def bus_run(engine: Engine, buses: Sequence[BusOptions], recording: RecordOptions) -> LiveRun:
    from canmon.sources.live.bus import LiveBus  # python-can loads only where a bus is used

    bus = LiveBus(buses)
    try:
        recorder = _recorder(recording, bus.started_at)
    except OutputError:
        bus.close()
        raise
    for reader in bus.readers:
        engine.channel(reader.adapter.name)
    return LiveRun(bus, engine, recorder, bus.readers)


def replay_run(engine: Engine, log: MergedLogs, name: str, speed: float, recording: RecordOptions) -> LiveRun:
    items = steady_times(log, may_be_live=log.size is None)
    return LiveRun(Replay(items, speed), engine, _recorder(recording, 0.0), log=name)


def _recorder(options: RecordOptions, start: float) -> Recorder | None:
    return (
        Recorder(options.record, start, options.overwrite, options.record_size, options.record_keep)
        if options.record
        else None
    )
