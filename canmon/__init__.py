"""A live CAN bus monitor for batteries and chargers. These names are the Python API; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["CanmonError", "Monitor", "Report", "check", "decode", "to_dataframe"]

_MODULES = {
    "CanmonError": "canmon.errors",
    "Monitor": "canmon.core.listener",
    "Report": "canmon.results.report",
    "check": "canmon.core.api",
    "decode": "canmon.core.api",
    "to_dataframe": "canmon.core.api",
}

if TYPE_CHECKING:
    from canmon.core.api import check, decode, to_dataframe
    from canmon.core.listener import Monitor
    from canmon.errors import CanmonError
    from canmon.results.report import Report
else:

    def __getattr__(name: str) -> object:
        """Each name loads when it is first used, so that `import canmon` costs nothing."""
        if name not in _MODULES:
            raise AttributeError(f"module 'canmon' has no attribute '{name}'")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
