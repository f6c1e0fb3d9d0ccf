import json

import pytest
from click.testing import CliRunner
from devices import BATT_ST
from vendors import Canable, Canalyst, GsUsb, Kvaser, Lawicel, Pcan, Received, Seeed, Vector

from canmon.cli import canmon as command_line
from canmon.errors import BusError
from canmon.sources.live.bitrate_search import find_bitrate
from canmon.sources.live.options import BusOptions


class Search:
    """Each look at the clock lets a tenth of a second pass, in which `happen` is told the time."""

    def __init__(self, device, happen=None):
        self.device, self.said, self.tenths = device, [], 0
        self._happen = happen or (lambda tenths: device.hear("2F4#00"))

    def _now(self):
        self.tenths += 1
        assert self.tenths < 5000
        self._happen(self.tenths)
        return self.tenths / 10

    def run(self, preferred=(), seconds=None, **settings):
        options = self.device.options(bitrate=None, **settings)
        return find_bitrate(options, preferred, self.said.append, seconds, self._now)


@pytest.mark.parametrize("kind", [Pcan, Kvaser, Vector, Lawicel])
@pytest.mark.parametrize("gives_error_frames", [True, False])
def test_the_rate_is_found_without_a_sound(attach, kind, gives_error_frames):
    device = attach(kind)
    device.bus_rate, device.gives_error_frames = 125_000, gives_error_frames and kind is not Lawicel
    search = Search(device)
    options = search.run(preferred=[500_000, 500_000], profile_bitrate=500_000)
    assert device.joins == [(500_000, True), (250_000, True), (125_000, True)]
    assert (options.wanted_bitrate, options.listen_only) == (125_000, False)
    assert search.said[-1] == f"Found 125 kbit/s on {device.channel}." and not device.on_bus


@pytest.mark.parametrize("kind", [GsUsb, Canalyst, Canable, Seeed, Pcan, Kvaser])
def test_it_is_refused_without_listen_only(attach, kind):
    device = attach(kind)
    device.can_be_silent = False
    with pytest.raises(BusError, match="--bitrate auto needs listen-only mode"):
        Search(device).run()
    assert device.joins == []


def test_rates_that_the_adapter_lacks_are_passed_over(attach):
    kvaser = attach(Kvaser)
    kvaser.bus_rate = 10_000
    assert Search(kvaser).run(preferred=[666_000]).bitrate == 10_000
    assert [rate // 1000 for rate, _ in kvaser.joins] == [250, 500, 125, 1000, 100, 50, 10]


def test_a_device_that_wakes_late_and_sends_seldom_is_found(attach):
    pcan = attach(Pcan)
    pcan.bus_rate = 500_000
    search = Search(pcan, lambda tenths: tenths > 200 and tenths % 50 == 0 and pcan.hear("2F4#00"))
    assert search.run().bitrate == 500_000
    assert "No valid frames on PCAN_USBBUS1 yet" in search.said[1]


def test_noise_that_passes_for_a_frame_is_not_the_rate(attach):
    pcan = attach(Pcan)
    pcan.bus_rate = 500_000

    def happen(tenths):
        for _ in range(10):
            pcan.hear("2F4#00")
        if pcan.rate == 250_000:
            pcan.keep(Received(0x7FF, False, b"", 1.0))

    assert Search(pcan, happen).run().bitrate == 500_000


def test_it_gives_up_after_trying_every_rate(attach):
    pcan = attach(Pcan)
    with pytest.raises(BusError, match="No valid frames on PCAN_USBBUS1 at any of 250k, 500k, 125k, 1000k"):
        Search(pcan, lambda tenths: None).run(seconds=1)
    assert [silent for _, silent in pcan.joins] == [True] * 9


def test_unplugging_meanwhile_is_an_error(attach):
    kvaser = attach(Kvaser)
    with pytest.raises(BusError, match="plugged in"):
        Search(kvaser, lambda tenths: tenths == 5 and kvaser.unplug()).run()


def test_a_virtual_bus_has_no_rate_to_find():
    said = []
    assert find_bitrate(BusOptions("virtual", "bench"), [250_000], said.append).bitrate is None
    assert said == ["bench is virtual, and has no bit rate."]


@pytest.mark.parametrize("listen_only", [True, False])
def test_through_the_command_the_profiles_rate_comes_first_and_the_run_has_the_users_mode(attach, listen_only):
    pcan = attach(Pcan)
    pcan.first_frames = [f"2F4#{BATT_ST}"] * 60
    arguments = ["watch", "-p", "lv", "-c", pcan.channel, "--bitrate", "auto", "-d", "0.1", "-f", "jsonl"]
    done = CliRunner().invoke(command_line, arguments + ["--listen-only"] * listen_only, catch_exceptions=False)
    assert pcan.joins == [(500_000, True), (250_000, True), (250_000, listen_only)]
    assert json.loads(done.stdout.splitlines()[0])["buses"][0]["bitrate"] == 250_000
    assert "Found 250 kbit/s" in done.stderr
