"""Back ends with a binary protocol on a serial port: serial, seeedstudio and robotell."""

import io
from contextlib import suppress
from typing import Any

from canmon.frame import Notice, NoticeKind
from canmon.sources.live.back_ends.other import Other


def serial_ports(bus: object) -> list[Any]:
    """Each back end has its own name for its port."""
    return [value for value in vars(bus).values() if isinstance(value, io.RawIOBase)]


def damage_notice(frames: int = 1) -> Notice:
    return Notice(NoticeKind.LOSS, text="the serial link", frames=frames)


class SerialPort(Other):
    def _fetch(self, seconds: float) -> bool:
        (port,) = serial_ports(self.bus)
        try:
            drained = super()._fetch(seconds)
        except Exception:  # what a damaged frame raises depends on where it is damaged
            port.in_waiting  # noqa: B018  # raises if the port itself is gone
            self._entries.append(damage_notice())
            return False
        # seeedstudio takes an unplugged port for a quiet one.
        return not port.in_waiting and drained

    def _release(self) -> None:
        for port in serial_ports(self.bus):
            with suppress(OSError):
                port.close()
