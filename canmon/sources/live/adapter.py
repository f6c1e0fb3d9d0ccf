"""Opening an adapter with the class that knows its back end."""

from importlib import import_module

from canmon.sources.live.back_ends.base import Adapter
from canmon.sources.live.options import BusOptions

# Each is loaded when it is asked for, because loading one loads its vendor's library.
_CLASSES = {"socketcan": "SocketCan", "pcan": "Pcan", "kvaser": "Kvaser"}


def open_adapter(options: BusOptions) -> Adapter:
    adapter_class = Adapter
    if options.interface in _CLASSES:
        module = import_module(f"canmon.sources.live.back_ends.{options.interface}")
        adapter_class = getattr(module, _CLASSES[options.interface])
    return adapter_class(options)
