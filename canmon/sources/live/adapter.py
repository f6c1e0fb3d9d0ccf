"""Opening an adapter with the class that knows its back end."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

import can
from can.interfaces import BACKENDS

from canmon.errors import BusError, nearest_hint
from canmon.sources.live.back_ends.base import Adapter
from canmon.sources.live.clock import Timeline
from canmon.sources.live.options import BusOptions

# Each is loaded when it is asked for, because loading one loads its vendor's library.
_CLASSES = {
    "canalystii": "canalystii.Canalyst",
    "gs_usb": "gs_usb.GsUsb",
    "kvaser": "kvaser.Kvaser",
    "pcan": "pcan.Pcan",
    "slcan": "slcan.Slcan",
    "socketcan": "socketcan.SocketCan",
    "vector": "vector.Vector",
    "virtual": "virtual.Virtual",
    **dict.fromkeys(("robotell", "seeedstudio", "serial"), "serial_port.SerialPort"),
}


def open_adapter(options: BusOptions, now: Callable[[], float] | None = None) -> Adapter:
    interface = options.interface
    if interface not in BACKENDS:
        raise BusError(f"python-can has no interface '{interface}'. {nearest_hint(interface, BACKENDS)}")
    module, name = _CLASSES.get(interface, "other.Other").split(".")
    try:
        adapter_class: type[Adapter] = getattr(import_module(f"canmon.sources.live.back_ends.{module}"), name)
    except ImportError as error:
        extra = interface.replace("_", "-")
        raise BusError(f'Can\'t open {interface}: {error}. Run: pip install "python-can[{extra}]"') from error
    if options.wanted_bitrate is None:
        options = replace(options, configured_bitrate=_configured_bitrate(options))
    return adapter_class(options, now or Timeline())


def _configured_bitrate(options: BusOptions) -> int | None:
    """The rate in python-can's configuration, unless that is about another adapter. Nothing else is taken from it."""
    try:
        settings: dict[str, Any] = {**can.util.load_file_config(), **can.util.load_environment_config(), **can.rc}
        bitrate = int(settings.get("bitrate", 0))
    except Exception:  # a broken configuration gives no rate
        return None
    interface = settings.get("interface") or settings.get("bustype") or options.interface
    channel = str(settings.get("channel", options.channel))
    is_this_bus = interface == options.interface and channel.lower() == options.channel.lower()
    return bitrate if is_this_bus and bitrate > 0 else None
