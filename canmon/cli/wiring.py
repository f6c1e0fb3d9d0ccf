"""From the options' values to the stages that they set up."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from canmon.errors import CanmonError, OutputError, nearest_hint
from canmon.text import decode_document

if TYPE_CHECKING:
    from canmon.core.live_run import LiveRun
    from canmon.frame import Item
    from canmon.monitor.engine import Engine
    from canmon.sources.files.log import Log
    from canmon.sources.live.options import BusOptions

Options = Mapping[str, Any]

_BUS_FLAGS = ("channels", "interface", "bitrate", "data_bitrate", "extra", "listen_only")
# Set behind canmon's back, these would make the screen lie about the bus.
_MANAGED_SETTINGS = {
    **{"channel": "--channel", "interface": "--interface", "bustype": "--interface"},
    **{"bitrate": "--bitrate", "data_bitrate": "--data-bitrate"},
    **dict.fromkeys(("listen_only", "state", "driver_mode"), "--listen-only"),
}
_LONG_FILE = 2 << 20


def matching_names(patterns: Iterable[str], valid: Collection[str], flag: str) -> list[str]:
    """Patterns may be lists with commas, have wildcards and be in any case."""
    names: list[str] = []
    for pattern in (part.strip() for listed in patterns for part in listed.split(",")):
        found = (
            [pattern] if pattern in valid else [name for name in valid if fnmatchcase(name.lower(), pattern.lower())]
        )
        if not found:
            raise CanmonError(f"{flag}: nothing is named '{pattern}'. {nearest_hint(pattern, valid)}")
        names += found
    return list(dict.fromkeys(names))


def ignored_names(patterns: Iterable[str], kinds: Collection[str], messages: Collection[str]) -> list[str]:
    names: list[str] = []
    for pattern in (part for listed in patterns for part in listed.split(",")):
        kind, colon, message = pattern.partition(":")
        if colon:
            pairs = product(matching_names([kind], kinds, "--ignore"), matching_names([message], messages, "--ignore"))
            names += map(":".join, pairs)
        else:
            names += matching_names([pattern], [*kinds, *messages], "--ignore")
    return list(dict.fromkeys(names))


def requirements(given: Iterable[str]) -> tuple[str, ...]:
    found: list[str] = []
    for text in given:
        if text.startswith("@"):
            try:
                lines = decode_document(Path(text[1:]).read_bytes()).split("\n")
            except OSError as error:
                raise CanmonError(f"--require: can't read {text[1:]}: {error.strerror}.") from None
            found += filter(None, (line.partition("#")[0].strip() for line in lines))
        else:
            found.append(text)
    return tuple(found)


def make_monitor(options: Options, *, trends: bool = False, history: bool = False) -> Engine:
    from canmon.monitor.engine import Engine
    from canmon.protocol.registry import Registry
    from canmon.results.settings import Settings

    registry = Registry(options["profile_names"])
    cycles = {
        name: milliseconds
        for pattern, milliseconds in options["cycles"]
        for name in matching_names([pattern], registry.message_names, "--cycle")
    }
    return Engine(
        registry,
        Settings(
            options["tolerance"],
            cycles,
            options["invert_current"],
            options["allow_sleep"],
            requirements(options.get("require", ())),
            keep_trends=trends,
            keep_history=history,
        ),
    )


def refuse_bus_options(options: Options) -> None:
    if any(options[name] for name in _BUS_FLAGS):
        raise CanmonError("A log stands in place of a bus. Leave out either the log, or --channel and its options.")


def _back_end_settings(pairs: Iterable[str]) -> dict[str, Any]:
    from can.util import cast_from_string

    settings = {}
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


def chosen_buses(options: Options, profile_bitrate: int | None) -> list[BusOptions]:
    from canmon import limits
    from canmon.sources.live.options import BusOptions, guess_interface

    channels = dict.fromkeys(options["channels"])
    if len(channels) > limits.CHANNELS:
        raise CanmonError(f"The limit is {limits.CHANNELS} channels. Run one canmon for each group of them.")
    return [
        BusOptions(
            interface=(options["interface"] or guess_interface(channel)).lower(),
            channel=channel,
            bitrate=options["bitrate"],
            profile_bitrate=profile_bitrate,
            data_bitrate=options["data_bitrate"],
            listen_only=options.get("listen_only", False),
            extra=_back_end_settings(options["extra"]),
        )
        for channel in channels
    ]


def live_session(buses: list[BusOptions], monitor: Engine, options: Options) -> LiveRun:
    from canmon.core.live_run import LiveRun
    from canmon.record.recorder import Recorder
    from canmon.sources.live.bus import LiveBus

    bus = LiveBus(buses)
    try:
        recorder = Recorder(options["record"], bus.started_at, options["overwrite"]) if options["record"] else None
    except OutputError:
        bus.close()
        raise
    for reader in bus.readers:
        monitor.channel(reader.adapter.name)
    return LiveRun(bus, monitor, recorder)


def refuse_same_file(inputs: Iterable[str | Path | None], outputs: Iterable[Path | None]) -> None:
    def identity(path: str | Path) -> object:
        return os.stat(path)[1:3] if os.path.isfile(path) else os.path.realpath(path)

    seen = {identity(path) for path in inputs if path and os.path.isfile(path)}
    for path in filter(None, outputs):
        if identity(path) in seen:
            raise OutputError(f"{path} is already read or written by this command. Choose another name.")
        seen.add(identity(path))


def with_progress(log: Log, wanted: bool = True) -> Iterator[Item]:
    from canmon.views.terminal.output import progress_bar

    is_long = wanted and (log.size or 0) > _LONG_FILE
    with progress_bar(os.path.basename(log.name), log.size if is_long else None) as move:
        for item in log:
            move(log.position)
            yield item
