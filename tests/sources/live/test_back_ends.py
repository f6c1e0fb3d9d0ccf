"""What only one back end gets wrong."""

import ctypes.util
import json
import os
import select
import subprocess
import tty
from itertools import count
from types import SimpleNamespace

import can
import pytest
from click.testing import CliRunner
from devices import BATT_ST
from hypothesis import example, given
from hypothesis import strategies as st
from support import CANMON, read_log, refusal
from vendors import Canable, GsUsb, Kvaser, Lawicel, Pcan, Seeed, Vector

from canmon.cli import canmon as command_line
from canmon.errors import BusError
from canmon.frame import ERROR, Frame, NoticeKind
from canmon.sources.live.adapter import open_adapter
from canmon.sources.live.back_ends import base, gs_usb
from canmon.sources.live.options import BusOptions


def run(*arguments):
    return CliRunner().invoke(command_line, list(map(str, arguments)), catch_exceptions=False).stdout


def test_what_an_adapter_cannot_do_is_refused(attach):
    pcan, kvaser, lawicel, candle = map(attach, (Pcan, Kvaser, Lawicel, GsUsb))
    lawicel.rates = lawicel.rates[:8]
    for bus, advice in [
        (pcan.options(bitrate=300_000), "250k"),
        (BusOptions("pcan", "PCAN_USBUS1"), "PCAN_USBBUS1"),
        (BusOptions("kvaser", "leaf"), "number"),
        (kvaser.options(extra={"no_init_access": True}), "ignore the bit rate"),
        (kvaser.options(listen_only=True, extra={"single_handle": False}), "ignore the bit rate and the mode"),
        (BusOptions("gs_usb", "first", 250_000), "number"),
        (lawicel.options(bitrate=1_000_000), "can't run at 1 Mbit/s"),
        (lawicel.options(bitrate=750_000), "can't run at 750 kbit/s"),
        (BusOptions("serial", "none", listen_only=True), "no listen-only mode"),
        (BusOptions("pacn", "0"), "'pcan'"),
    ]:
        with pytest.raises(BusError, match=advice):
            open_adapter(bus)
    assert pcan.joins == kvaser.joins == lawicel.joins == candle.joins == []


@pytest.mark.parametrize(
    "interface", ["ixxat", "usb2can", "cantact", "systec", "nican", "nixnet", "iscan", "neovi", "neousys", "robotell"]
)
def test_back_ends_without_a_fake_need_a_rate_too(attach, interface):
    with pytest.raises(BusError, match="needs a bit rate"):
        open_adapter(BusOptions(interface, "0"))


@pytest.mark.parametrize(
    ("settings", "rate"),
    [("", 125_000), ("interface = kvaser\nchannel = 0", 125_000), ("interface = pcan", None), ("channel = 1", None)],
)
def test_python_cans_configuration_gives_the_rate_of_its_own_bus_only(attach, monkeypatch, write, settings, rate):
    kvaser = attach(Kvaser)
    monkeypatch.setattr("can.util.CONFIG_FILES", [str(write(f"[default]\nbitrate = 125000\n{settings}\n"))])
    if rate:
        open_adapter(kvaser.options(bitrate=None)).close()
    else:
        with pytest.raises(BusError, match="needs a bit rate"):
            open_adapter(kvaser.options(bitrate=None))
    open_adapter(kvaser.options(bitrate=None, profile_bitrate=250_000)).close()
    assert [rate for rate, _ in kvaser.joins] == [*filter(None, [rate]), 250_000]


class PlugIn(can.BusABC):
    def __init__(self, channel, bitrate, listen_only=False):
        self.waiting = [can.Message(arbitration_id=1)]
        super().__init__(channel)

    def _recv_internal(self, timeout):
        return self.waiting.pop() if self.waiting else None, False

    def send(self, msg, timeout=None):
        raise AssertionError("only simulate sends")


def test_another_packages_back_end_is_not_called_listen_only_on_its_own_word(attach, monkeypatch):
    monkeypatch.setitem(can.interfaces.BACKENDS, "plug_in", ("plug_in", "PlugIn"))
    monkeypatch.setattr("canmon.sources.live.back_ends.other.Other._back_end", lambda self: PlugIn)
    adapter = open_adapter(BusOptions("plug_in", "0", 250_000, listen_only=True), lambda: 42.0)
    notice, frame = adapter.read().entries
    adapter.close()
    assert (adapter.mode, notice.kind, frame.time) == ("silence unconfirmed", NoticeKind.STATED_RESOLUTION, 42)


def test_a_constructor_that_fails_half_way_leaves_nothing_open(attach):
    pcan, kvaser, vector = map(attach, (Pcan, Kvaser, Vector))
    pcan.initialize_status, kvaser.io_control_status = 0x2000000, -1
    vector.another_program_has_init_access, vector.rate = True, 500_000
    for device, advice in [(pcan, "other program"), (kvaser, "python-can==4.5.0"), (vector, "Another application")]:
        with pytest.raises(BusError, match=advice):
            open_adapter(device.options())
        assert not device.handles
    assert vector.driver_users == 0


@pytest.mark.parametrize(("kind", "status"), [(Pcan, 0x08), (Pcan, 0x20000), (Vector, 0x04)])
def test_frames_behind_status_reports_come_in_one_read(attach, kind, status):
    device = attach(kind)
    adapter = open_adapter(device.options())
    for _ in range(50):
        device.queue += [status, status]
        device.hear("123#00")
    entries, drained = adapter.read()
    adapter.close()
    assert (sum(not entry.flags & ERROR for entry in entries), drained) == (50, True)


def test_a_pcan_driver_that_only_ever_repeats_its_state_does_not_hang(attach):
    pcan = attach(Pcan)
    adapter, pcan.lasting_status = open_adapter(pcan.options()), 0x10
    entries, drained = adapter.read()
    adapter.close()
    assert (len(entries), drained) == (1, True)


def test_pcans_status_messages_and_error_frames_are_words_and_not_data(attach):
    attach(Pcan).queue.extend([(0x2F4, 0x80, b"\0\0\0\x10"), (8, 0x40, b"\0\x19\0\0")])
    result = json.loads(run("check", "-c", "PCAN_USBBUS1", "-b", "250k", "--duration", 0.1, "--format", "json"))
    assert (result["devices"], result["unknown_ids"]) == ([], [])
    assert "bus errors: bus-off, no acknowledgement" in [finding["text"] for finding in result["findings"]]


def test_vector_with_fd_tells_of_overruns_errors_and_bus_off(attach):
    vector = attach(Vector)
    adapter = open_adapter(vector.options(data_bitrate=2_000_000))
    vector.overrun()
    vector.hear("123#00")
    vector.bus_rate = 500_000
    vector.hear("123#00")
    vector.bus_off()
    loss, *frames = adapter.read().entries
    adapter.close()
    assert (loss.kind, [frame[2:4] for frame in frames]) == (
        NoticeKind.LOSS,
        [(0x123, 0), (0x80, ERROR), (0x40, ERROR)],
    )


def test_gs_usb_never_waits_for_ever(attach, monkeypatch):
    """The fake fails on a timeout of 0, to which python-can rounds a short wait."""
    adapter = open_adapter(attach(GsUsb).options())
    monkeypatch.setattr(gs_usb.GsUsb, "read_seconds", 0.0004)
    assert [adapter.read() for _ in range(5)] == [([], True)] * 5
    adapter.close()


def test_a_back_end_that_never_runs_dry_still_hands_on_its_frames_promptly(attach, monkeypatch):
    seeed, hundredths = attach(Seeed), count()
    adapter = open_adapter(seeed.options())
    adapter.read_seconds = 0.02
    monkeypatch.setattr(base, "time", SimpleNamespace(perf_counter=lambda: next(hundredths) / 100))
    for _ in range(100):
        seeed.hear("123#00")
    entries, drained = adapter.read()
    adapter.close()
    assert len(entries) < 10 and not drained


def test_gs_usb_without_hardware_times_is_stamped_by_the_host(attach):
    candle = attach(GsUsb)
    candle.features = 0
    adapter = open_adapter(candle.options(), lambda: 42.0)
    candle.hear("123#00")
    notice, frame = adapter.read().entries
    adapter.close()
    assert (notice.kind, frame.time) == (NoticeKind.STATED_RESOLUTION, 42)


def test_the_first_canable_has_no_fd(attach):
    canable = attach(Canable)
    canable.version = b"b158aa7 github.com/normaldotcom/canable-fw.git\r"
    with pytest.raises(BusError, match="data rate"):
        open_adapter(canable.options(data_bitrate=2_000_000))
    assert canable.joins == []


def test_slcan_is_not_misled_by_what_another_program_left(attach):
    lawicel = attach(Lawicel)
    lawicel.can_be_silent = False
    lawicel.write(b"S6\rO\rt12")
    with pytest.raises(BusError, match="did not confirm listen-only"):
        open_adapter(lawicel.options(listen_only=True))
    assert (lawicel.rate, lawicel.on_bus) == (250_000, False)


def test_bytes_missing_from_slcan_lines_never_make_a_whole_message_with_other_data(attach):
    """slcan has no checksum, so by chance a torn line can pass for a shorter frame."""
    lawicel = attach(Lawicel)
    adapter = open_adapter(lawicel.options())
    adapter.read()
    line = f"t2F48{BATT_ST}\r".encode()

    @given(st.integers(0, 43), st.integers(1, 20))
    @example(11, 18)
    def tear(start, length):
        text = line * 3
        lawicel.queue += 2 * line + text[:start] + text[start + length :] + 2 * line
        entries = adapter.read().entries
        frames = [entry for entry in entries if isinstance(entry, Frame)]
        whole = [frame.data.hex().upper() for frame in frames if (frame.id, len(frame.data)) == (0x2F4, 8)]
        assert set(whole) == {BATT_ST} and len(entries) > len(whole) >= 5

    tear()
    adapter.close()


def test_slcan_on_a_real_serial_port_through_the_command(tmp_path):
    lawicel, (master, port) = Lawicel(), os.openpty()
    tty.setraw(port)
    lawicel.first_frames = [f"2F4#{BATT_ST}"] * 3
    bus = ["-i", "slcan", "-c", os.ttyname(port), "--bus-option", "sleep_after_open=0", "--bitrate", "250k"]
    command = [CANMON, "watch", *bus, "-d", "0.2", "--record", tmp_path / "run.log.gz"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        while process.poll() is None:
            if select.select([master], [], [], 0.05)[0]:
                lawicel.write(os.read(master, 100))
                os.write(master, bytes(lawicel.queue))
                lawicel.queue.clear()
        said = process.stdout.read()
    os.close(master)
    os.close(port)
    frames, notices = read_log(tmp_path / "run.log.gz")
    assert "Recorded 3 frames" in said and lawicel.joins == [(250_000, False)]
    assert (len(frames), [notice[:2] for notice in notices]) == (3, [(NoticeKind.STATED_RESOLUTION, 0.016)])


def test_interfaces_lists_adapters_with_their_commands(attach):
    attach(Pcan), attach(Kvaser)
    text = " ".join(run("interfaces").split())
    assert "PCAN-USB" in text and "canmon watch --interface pcan --channel PCAN_USBBUS1 --bitrate auto" in text
    assert "Kvaser Leaf" in text and "canmon watch --interface kvaser --channel 0" in text


@pytest.mark.parametrize(("bus", "library"), [("pcan -c PCAN_USBBUS1", "pcanbasic"), ("kvaser -c 0", "canlib")])
def test_a_missing_driver_is_named(bus, library):
    if ctypes.util.find_library(library):
        pytest.skip("the real driver is installed")
    assert "driver is missing" in refusal("watch", "-i", *bus.split(), "-b", "250k")
