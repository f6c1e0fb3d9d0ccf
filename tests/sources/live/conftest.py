import pytest
from vendors import Device

from canmon.sources.live.back_ends.base import Adapter
from canmon.sources.live.back_ends.gs_usb import GsUsb
from canmon.sources.live.back_ends.kvaser import Kvaser
from canmon.sources.live.back_ends.slcan import Slcan


@pytest.fixture
def attach(monkeypatch):
    """Plugs in a fake adapter. Reading never waits, and after the test no handle may be open."""
    for adapter_class in (Adapter, GsUsb, Kvaser):
        monkeypatch.setattr(adapter_class, "read_seconds", 0)
    monkeypatch.setattr(Slcan, "answer_seconds", 0.002)
    monkeypatch.setattr("can.util.CONFIG_FILES", [])
    devices: list[Device] = []
    yield lambda kind: devices.append(kind(monkeypatch)) or devices[-1]
    for device in devices:
        device.remove()
        assert not device.handles
