"""What Linux knows about its CAN links."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

_LINKS = Path("/sys/class/net")
_CAN_TYPE = "280"
_UP = 1


class Link(NamedTuple):
    exists: bool
    kind: str | None = None  # "can", "vcan", ...; None without the `ip` command
    bitrate: int | None = None
    listen_only: bool = False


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
    if name not in can_links():
        return Link(exists=False)
    ip = shutil.which("ip", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin") or "ip"
    try:
        shown = subprocess.run([ip, "-details", "-json", "link", "show", "dev", name], capture_output=True, timeout=10)
        return read_ip_output(shown.stdout)
    except (OSError, subprocess.TimeoutExpired, ValueError, LookupError):
        return Link(exists=True)


def read_ip_output(output: bytes) -> Link:
    info = json.loads(output)[0].get("linkinfo", {})
    settings = info.get("info_data", {})
    bitrate = settings.get("bittiming", {}).get("bitrate") or settings.get("bittiming_bitrate")
    return Link(True, info.get("info_kind"), bitrate or None, "LISTEN-ONLY" in settings.get("ctrlmode", ()))


def set_up_command(name: str, link: Link, bitrate: int | None, listen_only: bool) -> str:
    if link.kind == "vcan":
        return f"sudo ip link set {name} up"
    settings = f"bitrate {bitrate or link.bitrate or 250000}{' listen-only on' if listen_only else ''}"
    return f"{f'sudo ip link set {name} down && ' if is_up(name) else ''}sudo ip link set {name} up type can {settings}"
