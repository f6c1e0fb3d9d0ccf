"""One suite over every back end that has a fake. The test is the clock."""

import json
import math

import pytest
from click.testing import CliRunner
from devices import BATT_ST, simple_pack, without
from support import fed, found, monitor_for, read_log
from vendors import Canable, Canalyst, GsUsb, Kvaser, Lawicel, Pcan, Seeed, Vector

from canmon import bus_errors, limits
from canmon.cli import canmon as command_line
from canmon.errors import BusError
from canmon.frame import ERROR, EXTENDED, FD, Frame, Notice, NoticeKind
from canmon.monitor.snapshots import take_snapshot
from canmon.record.recorder import Recorder
from canmon.sources.live.adapter import open_adapter
from canmon.sources.live.bus import LiveBus

ALL = [Pcan, Kvaser, Vector, GsUsb, Canalyst, Lawicel, Canable, Seeed]
SILENT = [Pcan, Kvaser, Vector, Lawicel]
WITH_TIMES = [Pcan, Kvaser, Vector, GsUsb, Canalyst]
WITH_STATE = [Pcan, Kvaser, Vector, GsUsb]
WITH_FD = [Pcan, Kvaser, Vector, Canable]
START = 1_700_000_000.0


def each(kinds, *, but=()):
    return pytest.mark.parametrize("device", [kind for kind in kinds if kind not in but], indirect=True)


@pytest.fixture
def device(request, attach):
    return attach(request.param)


def play(
    device, stream, seconds, device_clock=lambda time: time + 5000, happenings=None, recorder=None, reads_a_second=50
):
    """Runs traffic through the adapter into a monitor. `happenings` are called at their second."""
    now, waiting = [START], sorted(stream, reverse=True)
    bus, monitor = LiveBus([device.options()], lambda: now[0]), monitor_for()
    (reader,) = bus.readers
    for step in range(1, reads_a_second * seconds + 1):
        now[0] = START + step / reads_a_second
        (happenings or {}).get(step / reads_a_second, lambda: None)()
        while waiting and waiting[-1][0] <= step / reads_a_second:
            time, text = waiting.pop()
            device.hear(text, device_clock(time))
        reader.read() if reader.connected else reader.reconnect()
        items = list(bus.poll())
        fed(monitor, items)
        for item in items if recorder else ():
            recorder.write(item)
    bus.close()
    return take_snapshot(monitor)


def received(device, happen, **settings):
    """The frames and the notices of one read."""
    adapter = open_adapter(device.options(**settings))
    happen()
    entries = adapter.read().entries
    adapter.close()
    return ([entry for entry in entries if isinstance(entry, kind)] for kind in (Frame, Notice))


@each(ALL)
def test_frames_arrive_as_they_were_sent(device):
    frames, _ = received(device, lambda: [device.hear(text) for text in ("2F4#130164", "18F128F4#" + "A5" * 8, "7FF#")])
    assert [frame[1:] for frame in frames] == [
        (device.channel, 0x2F4, 0, b"\x13\x01\x64"),
        (device.channel, 0x18F128F4, EXTENDED, b"\xa5" * 8),
        (device.channel, 0x7FF, 0, b""),
    ]
    assert device.joins == [(250_000, False)]


@each(ALL)
def test_a_healthy_pack_passes_and_a_real_gap_is_found(device):
    snapshot = play(device, without(simple_pack(5), "4F4", 2, 2.1), 5)
    assert (found(snapshot), snapshot.frames, snapshot.devices[0].summary["soc"]) == ([("late", "CELL_VOLT")], 349, 51)


@each([Kvaser])
@pytest.mark.parametrize(
    "device_clock",
    [
        lambda time: time,
        lambda time: time + 3600 * (time > 4),
        lambda time: time + 3600 * (time < 4),
        lambda time: (time + 42945.5) % 42949.67296,
        lambda time: time * 1.0002,
    ],
    ids=["from boot", "steps on", "steps back", "wraps", "drifts"],
)
def test_no_device_clock_causes_a_finding(device, device_clock):
    snapshot = play(device, simple_pack(10), 10, device_clock)
    assert (found(snapshot), snapshot.frames) == ([], 700)


@each(ALL)
def test_frames_carry_the_adapters_times_or_a_notice_says_that_they_do_not(device):
    frames, notices = received(device, lambda: [device.hear("123#00", time) for time in (7.0, 7.5)])
    has_times = type(device) in WITH_TIMES
    assert frames[1].time - frames[0].time == pytest.approx(0.5 if has_times else 0, abs=1e-5 if has_times else 0.4)
    assert [notice.kind for notice in notices] == [NoticeKind.STATED_RESOLUTION] * (not has_times)


@each([Canable])
@pytest.mark.parametrize("suffix", [".log.gz", ".asc", ".trc", ".blf"])
def test_a_serial_links_jitter_is_allowed_for_live_and_in_rolled_recordings(device, tmp_path, suffix):
    """A USB serial chip passes on what it has every 16 ms."""
    stream = [(math.ceil(time / 0.016) * 0.016, text) for time, text in without(simple_pack(5), "4F4", 2, 2.1)]
    recorder = Recorder(tmp_path / f"run{suffix}", START, size=2000)
    live = play(device, stream, 5, recorder=recorder, reads_a_second=250)
    recorder.close()
    parts = sorted(tmp_path.iterdir())
    again = json.loads(CliRunner().invoke(command_line, ["check", "-f", "json", *map(str, parts)]).stdout)
    assert (
        found(live)
        == [(finding["kind"], finding["message"]) for finding in again["findings"]]
        == [("late", "CELL_VOLT")]
    )
    assert len(parts) > 1


@each(WITH_STATE)
def test_an_overrun_is_loss_and_explains_the_gap(device):
    snapshot = play(device, without(simple_pack(6), "", 3, 3.3), 6, happenings={3.32: device.overrun})
    assert found(snapshot) == [("loss", None)]
    assert (snapshot.channels[0].lost, snapshot.channels[0].lost_is_exact) == (1, False)


@each([Lawicel, Canable, Seeed])
def test_a_torn_frame_is_one_lost_and_the_link_stays_up(device):
    snapshot = play(device, simple_pack(5), 5, happenings={3.04: device.overrun})
    assert (found(snapshot), snapshot.frames, snapshot.channels[0].lost) == ([("loss", None)], 349, 1)
    assert len(device.joins) == 1


@each(WITH_STATE)
def test_bus_off_is_said_once(device):
    adapter = open_adapter(device.options())
    device.bus_off()
    frames = [frame for _ in range(3) for frame in adapter.read().entries]
    adapter.close()
    assert [(frame.flags, bus_errors.describe_error(frame.id, frame.data)) for frame in frames] == [
        (ERROR, ["bus-off"])
    ]


@each(ALL)
def test_unplugging_is_not_blamed_on_the_battery(device):
    snapshot = play(device, simple_pack(6), 6, happenings={3: device.unplug})
    assert snapshot.channels[0].link_down and snapshot.devices[0].readings["soc"].stale
    assert found(snapshot) == [("bus_error", None)]


@each(ALL)
def test_plugging_in_again_goes_on(device):
    happenings = {2: device.unplug, 4: device.plug_in, 5: device.unplug, 5.5: device.plug_in}
    snapshot = play(device, simple_pack(9), 9, happenings=happenings)
    assert (found(snapshot), snapshot.devices[0].silent) == ([("bus_error", None)], False)
    assert [event.text.split(":")[0] for event in snapshot.events] == ["Link down", "Link up"] * 2
    assert device.joins == [(250_000, False)] * 3


@each([Kvaser, GsUsb])
def test_another_adapter_that_takes_the_number_is_left_alone(device):
    (ours,), other = device.serial_numbers, 77
    device.serial_numbers = [ours, other]
    adapter = open_adapter(device.options())
    device.serial_numbers = [other]
    adapter.close()
    with pytest.raises(BusError, match="not plugged in"):
        adapter.reopen()
    device.serial_numbers = [other, ours]
    adapter.reopen().close()
    assert device.used_serial_numbers == {ours}


@each(ALL)
def test_a_missing_adapter_is_an_error_with_advice(device):
    device.unplug()
    with pytest.raises(BusError, match="plugged in"):
        open_adapter(device.options())


@each(ALL)
def test_no_bus_is_joined_at_a_rate_that_nobody_gave(device):
    with pytest.raises(BusError, match="needs a bit rate"):
        open_adapter(device.options(bitrate=None))
    assert device.joins == []
    open_adapter(device.options(bitrate=None, profile_bitrate=500_000)).close()
    assert device.joins == [(500_000, False)]


@each(SILENT)
def test_listen_only_is_set_before_going_on_the_bus(device):
    for listen_only, mode in [(True, "listen-only"), (False, "normal mode")]:
        adapter = open_adapter(device.options(listen_only=listen_only))
        adapter.close()
        assert adapter.mode == mode
    assert device.joins == [(250_000, True), (250_000, False)]


@each(ALL)
def test_listen_only_that_would_not_hold_is_refused_off_the_bus(device):
    device.can_be_silent, device.another_program_has_init_access = False, isinstance(device, Vector)
    device.rate = 250_000
    with pytest.raises(BusError, match="listen-only mode"):
        open_adapter(device.options(listen_only=True))
    assert device.joins == []


@each([Kvaser, Vector])
def test_a_channel_that_another_program_controls(device):
    device.another_program_has_init_access, device.rate = True, 500_000
    with pytest.raises(BusError, match="Another program"):
        open_adapter(device.options(bitrate=500_000, listen_only=True))
    with pytest.raises(BusError, match="500"):
        open_adapter(device.options(bitrate=250_000))
    assert device.joins == []
    adapter = open_adapter(device.options(bitrate=500_000))
    adapter.close()
    assert adapter.mode == "mode unknown"


@each(WITH_FD)
def test_the_data_rate_is_set_and_fd_frames_are_received(device):
    data = bytes(range(64))
    (frame,), _ = received(device, lambda: device.hear(f"00001234#{data.hex()}"), data_bitrate=2_000_000)
    assert (frame[2:], device.data_rate) == ((0x1234, EXTENDED | FD, data), 2_000_000)


@each(ALL, but=WITH_FD)
def test_a_data_rate_that_cannot_be_set_is_refused_off_the_bus(device):
    with pytest.raises(BusError, match="data rate"):
        open_adapter(device.options(data_bitrate=2_000_000))
    assert device.joins == []


@each([Pcan])
def test_our_own_full_queue_is_counted(device, monkeypatch):
    monkeypatch.setattr(limits, "QUEUED_FRAMES", 100)
    bus = LiveBus([device.options()])
    for burst in range(3):
        for _ in range(80):
            device.hear("123#00", 1 + burst / 1e4)
        bus.readers[0].read()
    snapshot = take_snapshot(fed(monitor_for(), bus.poll(last=True)))
    bus.close()
    assert (snapshot.frames, snapshot.channels[0].lost) == (80, 160)


@each(SILENT)
def test_watch_records_from_the_command_line(device, tmp_path):
    device.first_frames = [f"2F4#{BATT_ST}"]
    bus = ["-i", device.interface, "-c", device.channel, *(f"--bus-option={key}=0" for key in device.extra)]
    arguments = ["watch", "-p", "simple", *bus, "--listen-only", "-d", "0.1", "--record", str(tmp_path / "out.log")]
    text = CliRunner().invoke(command_line, arguments, catch_exceptions=False).stdout
    assert "(listen-only)" in text and "SOC 51 %" in text
    assert [frame.data.hex().upper() for frame in read_log(tmp_path / "out.log")[0]] == [BATT_ST]
