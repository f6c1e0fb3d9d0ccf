"""What Linux knows about its CAN links. The kernel is asked, because BusyBox's `ip` can't show it."""

import os
import shutil
import socket
import struct
import sys
from pathlib import Path
from typing import NamedTuple

VIRTUAL_KINDS = ("vcan", "vxcan")

_LINKS = Path("/sys/class/net")
_CAN_TYPE = "280"
_UP = 1

# From linux/rtnetlink.h, linux/if_link.h and linux/can/netlink.h.
_HEADERS = struct.Struct("=IHH8x4xi8x")  # length, type, flags; the link's index
_ATTRIBUTE = struct.Struct("=HH")
_NEW_LINK, _GET_LINK, _REQUEST = 16, 18, 1
_LINK_INFO, _KIND, _DATA = 18, 1, 2
_BIT_TIMING, _STATE, _CONTROL_MODE, _DATA_BIT_TIMING = 1, 4, 5, 9
_LISTEN_ONLY, _FD = 0x02, 0x20
_BUS_OFF = 3


class Link(NamedTuple):
    exists: bool
    kind: str | None = None  # "can", "vcan", ...; None where the driver doesn't say
    bitrate: int | None = None
    listen_only: bool = False
    data_bitrate: int | None = None
    bus_off: bool = False


def _attribute(link: str, name: str) -> str:
    try:
        return (_LINKS / link / name).read_text().strip()
    except (OSError, ValueError):
        return ""


def can_links() -> list[str]:
    return sorted(path.name for path in _LINKS.glob("*") if _attribute(path.name, "type") == _CAN_TYPE)


def is_up(name: str) -> bool:
    return bool(int(_attribute(name, "flags") or "0", 16) & _UP)


def describe(name: str) -> Link:
    if _attribute(name, "type") != _CAN_TYPE:
        return Link(exists=False)
    try:
        return read_link_message(ask_kernel(name))
    except (OSError, struct.error):
        return Link(exists=True)


def ask_kernel(name: str) -> bytes:
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as netlink:
        netlink.settimeout(5)
        netlink.send(_HEADERS.pack(_HEADERS.size, _GET_LINK, _REQUEST, socket.if_nametoindex(name)))
        return netlink.recv(1 << 16)


def _netlink_attributes(data: bytes) -> dict[int, bytes]:
    found, position = {}, 0
    while position + _ATTRIBUTE.size <= len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, position)
        found[kind & 0x3FFF] = data[position + _ATTRIBUTE.size : position + length]  # the top bits are flags
        position += max(_ATTRIBUTE.size, (length + 3) & ~3)
    return found


def read_link_message(message: bytes) -> Link:
    if _HEADERS.unpack_from(message)[1] != _NEW_LINK:
        return Link(exists=True)
    info = _netlink_attributes(_netlink_attributes(message[_HEADERS.size :]).get(_LINK_INFO, b""))
    kind = info.get(_KIND, b"").rstrip(b"\0").decode("ascii", "replace") or None
    settings = _netlink_attributes(info.get(_DATA, b"")) if kind == "can" else {}

    def word(attribute: int, index: int = 0) -> int:
        raw = settings.get(attribute, b"")[4 * index : 4 * index + 4]
        return int.from_bytes(raw, sys.byteorder) if len(raw) == 4 else 0

    modes = word(_CONTROL_MODE, 1)
    data_bitrate = word(_DATA_BIT_TIMING) if modes & _FD else None
    return Link(
        True, kind, word(_BIT_TIMING) or None, bool(modes & _LISTEN_ONLY), data_bitrate, word(_STATE) == _BUS_OFF
    )


def _with_needs(command: str) -> str:
    ip = shutil.which("ip", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")
    has_iproute2 = ip and Path(ip).resolve().name != "busybox"
    return command if has_iproute2 else f"{command}  # needs iproute2's ip, not BusyBox's"


def restart_command(name: str) -> str:
    return _with_needs(f"sudo ip link set {name} type can restart")


def set_up_command(
    name: str, link: Link, bitrate: int | None, listen_only: bool, data_bitrate: int | None = None, then: str = ""
) -> str:
    """Where nobody gave a rate it names none, since a guess that is pasted may disturb the bus."""
    then = then and f" && {then}"
    if link.kind != "can":
        return f"sudo ip link set {name} up{then}"
    settings = f"bitrate {bitrate or link.bitrate or 'RATE'}"
    settings += f" dbitrate {data_bitrate} fd on" if data_bitrate else ""
    settings += " listen-only on" if listen_only else ""
    take_down = f"sudo ip link set {name} down && " if is_up(name) else ""
    return _with_needs(f"{take_down}sudo ip link set {name} up type can {settings}{then}")
