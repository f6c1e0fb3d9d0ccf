"""PCAN and Kvaser through python-can's back ends, over stand-ins for the vendors' libraries. The test is the clock."""

import ctypes.util
import importlib
import json
import os
import sys
from types import SimpleNamespace

import can
import pytest
from can.interfaces.kvaser import canlib
from can.interfaces.pcan import basic
from click.testing import CliRunner
from devices import BATT_ST, simple_pack, without
from support import fed, found, monitor_for, read_log, refusal
from vendors import KvaserLibrary, PcanLibrary

from canmon import limits
from canmon.cli import canmon as command_line
from canmon.errors import BusError
from canmon.frame import EXTENDED, FD
from canmon.monitor.snapshots import take_snapshot
from canmon.sources.live import links
from canmon.sources.live.adapter import open_adapter
from canmon.sources.live.back_ends.base import Adapter
from canmon.sources.live.back_ends.kvaser import Kvaser
from canmon.sources.live.bus import LiveBus
from canmon.sources.live.options import BusOptions

pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="the stand-ins replace the libraries as Linux loads them"
)

CHANNELS = {"pcan": "PCAN_USBBUS1", "kvaser": "0"}
START = 1_700_000_000.0


@pytest.fixture
def pcan(monkeypatch):
    library = PcanLibrary()
    monkeypatch.setattr(basic, "find_library", lambda name: name)
    monkeypatch.setattr(basic, "cdll", SimpleNamespace(LoadLibrary=lambda path: library))
    yield library
    for end in library.event:
        os.close(end)


@pytest.fixture
def kvaser(monkeypatch):
    library = KvaserLibrary()
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "cdll", SimpleNamespace(LoadLibrary=lambda path: library))
        importlib.reload(canlib)
    monkeypatch.setattr(can.interfaces.kvaser, "KvaserBus", canlib.KvaserBus)
    return library


@pytest.fixture(params=CHANNELS)
def vendor(request):
    return request.param, request.getfixturevalue(request.param)


def options(interface, **settings):
    return BusOptions(interface, CHANNELS[interface], **{"bitrate": 250_000, **settings})


def entry(interface, text, device_time):
    can_id, _, data = text.partition("#")
    if interface == "pcan":
        return int(can_id, 16), 0x02 * (len(can_id) == 8), bytes.fromhex(data), round(device_time * 1e6)
    return int(can_id, 16), 0x04 if len(can_id) == 8 else 0x02, bytes.fromhex(data), round(device_time * 1e5) % 2**32


@pytest.fixture
def play(vendor, monkeypatch):
    """Runs traffic through the adapter into a monitor. `happenings` are called at their tenth of a second."""
    interface, library = vendor
    monkeypatch.setattr(Adapter, "read_seconds", 0)
    monkeypatch.setattr(Kvaser, "read_seconds", 0)

    def run(stream, seconds, device_clock=lambda time: time + 5000, happenings=None):
        now, waiting = [START], sorted(stream)
        bus, monitor = LiveBus([options(interface)], lambda: now[0]), monitor_for()
        (reader,) = bus.readers
        for tenth in range(1, 10 * seconds + 1):
            now[0] = START + tenth / 10
            (happenings or {}).get(tenth, lambda: None)()
            while waiting and waiting[0][0] <= tenth / 10:
                time, text = waiting.pop(0)
                if library.plugged and reader.connected:
                    library.queue.append(entry(interface, text, device_clock(time)))
            reader.read() if reader.connected else reader.reconnect()
            fed(monitor, bus.poll())
        bus.close()
        return take_snapshot(monitor)

    return run


@pytest.mark.parametrize(
    "device_clock",
    [
        lambda time: time,
        lambda time: time + 3600,
        lambda time: time + 3600 * (time > 4),
        lambda time: time + 3600 * (time < 4),
        lambda time: (time + 42945.5) % 42949.67296,
        lambda time: time * 1.0002,
    ],
    ids=["from boot", "an hour off", "steps on", "steps back", "wraps", "drifts"],
)
def test_no_device_clock_causes_a_finding(play, device_clock):
    snapshot = play(simple_pack(10), 10, device_clock)
    assert (found(snapshot), snapshot.frames, snapshot.devices[0].summary["soc"]) == ([], 700, 51)


def test_a_real_gap_is_still_found(play):
    assert found(play(without(simple_pack(5), "4F4", 2, 2.1), 5)) == [("late", "CELL_VOLT")]


def test_an_overrun_is_loss_and_explains_the_gap(vendor, play):
    interface, library = vendor

    def overrun():
        library.queue.append(0x40) if interface == "pcan" else setattr(library, "overruns", 1)

    snapshot = play(without(simple_pack(6), "", 3, 3.3), 6, happenings={34: overrun})
    assert found(snapshot) == [("loss", None)]
    assert not snapshot.channels[0].lost_is_exact


def test_unplugging_goes_stale_and_plugging_in_goes_on(vendor, play):
    _, library = vendor
    unplug = {30: lambda: setattr(library, "plugged", False)}
    snapshot = play(simple_pack(6), 6, happenings=unplug)
    assert snapshot.channels[0].link_down and snapshot.devices[0].readings["soc"].stale
    library.plugged = True
    snapshot = play(simple_pack(9), 9, happenings=unplug | {60: lambda: setattr(library, "plugged", True)})
    assert (found(snapshot), snapshot.devices[0].silent) == ([("bus_error", None)], False)
    assert [event.text.split(":")[0] for event in snapshot.events] == ["Link down", "Link up"]
    assert snapshot.devices[0].courses["soc"].lowest_at < START + 1


def test_our_own_full_queue_is_counted(vendor, monkeypatch):
    interface, library = vendor
    monkeypatch.setattr(limits, "QUEUED_FRAMES", 100)
    bus = LiveBus([options(interface)])
    for burst in range(3):
        library.queue.extend(entry(interface, "123#00", burst / 1e4) for _ in range(80))
        bus.readers[0].read()
    snapshot = take_snapshot(fed(monitor_for(), bus.poll(last=True)))
    bus.close()
    assert (snapshot.frames, snapshot.channels[0].lost) == (80, 160)


@pytest.mark.parametrize("listen_only", [True, False])
def test_the_mode_and_rate_reach_the_library_before_it_goes_on_the_bus(pcan, kvaser, listen_only):
    for interface in CHANNELS:
        open_adapter(options(interface, bitrate=None, profile_bitrate=250_000, listen_only=listen_only)).close()
    assert (pcan.listen_only_at_start, pcan.bit_timing) == (listen_only, 0x011C)
    assert (kvaser.driver_type_on_bus, kvaser.bitrate, kvaser.open_flags) == (1 if listen_only else 4, -3, 0)


def test_what_an_adapter_cannot_do_is_refused(pcan, kvaser):
    pcan.has_listen_only, kvaser.io_control_status = False, -1
    for bus, advice in [
        (options("pcan", bitrate=300_000), "250k"),
        (options("pcan", bitrate=None), "--bitrate"),
        (options("pcan", listen_only=True), "refused listen-only"),
        (BusOptions("pcan", "PCAN_USBUS1"), "PCAN_USBBUS1"),
        (options("kvaser"), "python-can==4.5.0"),
        (BusOptions("kvaser", "leaf"), "number"),
        (BusOptions("serial", "none", listen_only=True), "no listen-only mode"),
    ]:
        with pytest.raises(BusError, match=advice):
            open_adapter(bus)


def test_fd_frames_are_received(vendor):
    interface, library = vendor
    library.queue.append((0x1234, 0x06 if interface == "pcan" else 0x10004, bytes(range(64)), 1))
    adapter = open_adapter(options(interface, bitrate=500_000, data_bitrate=2_000_000))
    (frame,) = adapter.read().entries
    adapter.close()
    assert frame[2:] == (0x1234, EXTENDED | FD, bytes(range(64)))


def run(*arguments):
    return CliRunner().invoke(command_line, list(map(str, arguments)), catch_exceptions=False).stdout


def test_pcans_status_messages_and_error_frames_are_words_and_not_data(pcan):
    pcan.queue += [(0x2F4, 0x80, b"\0\0\0\x10", 1), (8, 0x40, b"\0\x19\0\0", 2)]
    result = json.loads(run("check", "-c", "PCAN_USBBUS1", "-b", "250k", "--duration", 0.1, "--format", "json"))
    assert (result["devices"], result["unknown_ids"]) == ([], [])
    assert "bus errors: bus-off, no acknowledgement" in [finding["text"] for finding in result["findings"]]


def test_watch_records_from_the_command_line(vendor, tmp_path):
    interface, library = vendor
    library.queue.append(entry(interface, f"2F4#{BATT_ST}", 1))
    bus = ("--interface", interface, "--channel", CHANNELS[interface], "--listen-only")
    text = run("watch", "--profile", "simple", *bus, "--duration", 0.1, "--record", tmp_path / "out.log")
    assert "(listen-only)" in text and "SOC 51 %" in text
    assert [frame.data.hex().upper() for frame in read_log(tmp_path / "out.log")[0]] == [BATT_ST]


def test_interfaces_lists_both_with_their_commands(pcan, kvaser):
    text = run("interfaces")
    assert "PCAN-USB" in text and "canmon watch --interface pcan --channel PCAN_USBBUS1" in text
    assert "Leaf Light" in text and "canmon watch --interface kvaser --channel 0" in text


@pytest.mark.parametrize(("interface", "library"), [("pcan", "pcanbasic"), ("kvaser", "canlib")])
def test_a_missing_driver_is_named(interface, library):
    if ctypes.util.find_library(library):
        pytest.skip("the real driver is installed")
    assert "driver is missing" in refusal("watch", "-i", interface, "-c", CHANNELS[interface], "-b", "250k")


def test_a_socketcan_links_rate_and_mode_are_read_from_ip():
    shown = b"""[{"linkinfo": {"info_kind": "can",
        "info_data": {"ctrlmode": ["LISTEN-ONLY"], "bittiming": {"bitrate": 500000}}}}]"""
    assert links.read_ip_output(shown) == links.Link(True, "can", 500_000, listen_only=True)
