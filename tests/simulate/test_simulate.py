"""The simulator, judged by the monitor and read back with python-can and cantools."""

import can
import cantools
import pytest
from support import ROOT, canmon, checked, monitor_for, refusal

from canmon.errors import CanmonError
from canmon.monitor.snapshots import take_snapshot
from canmon.protocol.registry import dialects_of, find_profile
from canmon.simulate.faults import now_and_then, plan
from canmon.simulate.traffic import traffic

FINDING_KINDS = (
    "late",
    "early",
    "wrong_period",
    "timeout",
    "missing",
    "checksum",
    "counter",
    "length",
    "range",
    "alarm",
)
IMPOSSIBLE = {
    "swap": (),
    "simple": ("checksum", "counter"),
    "obc": ("checksum", "counter"),
    "elcon": ("checksum", "counter"),
    "jk": ("checksum", "counter", "early"),
    "lv": ("checksum", "counter", "early", "length"),
    "daly": ("checksum", "counter", "late", "early", "wrong_period", "missing"),
    "leaf": (),
    "growatt": ("checksum", "counter", "early"),
}


def simulated(name, faults, seconds=30, seed=1, **options):
    profiles = [find_profile(name)]
    plans = [faults] if not isinstance(faults, list) else plan(faults, profiles, seconds)
    monitor = monitor_for([name] if name == "elcon" else [], **options)
    monitor.feed(list(traffic(profiles, plans, (), seed, seconds)))
    monitor.finish()
    return take_snapshot(monitor)


@pytest.mark.parametrize("name", list(IMPOSSIBLE))
def test_healthy_traffic_is_detected_and_has_no_finding(name):
    snapshot = simulated(name, [], seconds=20 if name == "leaf" else 60)
    assert (snapshot.profiles, snapshot.findings) == ([name], [])


@pytest.mark.parametrize("name", list(IMPOSSIBLE))
@pytest.mark.parametrize("kind", FINDING_KINDS)
def test_one_fault_gives_one_finding_of_its_kind(name, kind):
    if kind in IMPOSSIBLE[name]:
        with pytest.raises(CanmonError, match="Choose from"):
            simulated(name, [kind])
    elif name == "lv" and kind in ("late", "wrong_period"):
        assert simulated(name, [kind]).findings == []
        assert [
            finding.kind
            for finding in simulated(
                name, [kind], cycles_ms={"LV_SOC": 1000, "LV_PACK": 1000, "LV_LIMITS": 1000}
            ).findings
        ] == [kind]
    else:
        assert [finding.kind for finding in simulated(name, [kind], 8 if name == "leaf" else 20).findings] == [kind]


@pytest.mark.parametrize("seed", range(6))
def test_a_swap_is_an_event_and_no_finding(seed):
    snapshot = simulated("swap", ["swap"], seed=seed)
    assert (snapshot.findings, [event.kind for event in snapshot.events]) == ([], ["swap"])


def test_the_demo_goes_through_its_faults():
    snapshot = simulated("swap", now_and_then(find_profile("swap")), seconds=75)
    assert {finding.kind for finding in snapshot.findings} == {"alarm", "late", "timeout", "checksum", "counter"}
    assert "swap" in [event.kind for event in snapshot.events]


def test_the_pack_discharges_and_its_cells_agree_with_its_extremes(tmp_path):
    log = tmp_path / "truck.log"
    assert canmon("simulate", "--profile", "swap", "--output", log, "--duration", "3m", "--seed", 1).returncode == 0
    database = cantools.database.load_file(ROOT / "profiles" / "swap.dbc")
    frames = [database.decode_message(message.arbitration_id, message.data) for message in can.LogReader(log)]
    socs = [frame["SOC"] for frame in frames if "SOC" in frame]
    assert socs[-1] < socs[0]
    cells = [frame[f"Cell{slot}"] for frame in frames if "Cell1" in frame for slot in (1, 2, 3)][-384:]
    highest = [frame["MaxCellVolt"] for frame in frames if "MaxCellNo" in frame][-1]
    lowest = [frame["MinCellVolt"] for frame in frames if "MinCellNo" in frame][-1]
    assert (max(cells), min(cells)) == pytest.approx((highest, lowest), abs=0.003)


def test_a_seed_repeats_and_addresses_make_several_packs():
    command = (
        "simulate",
        "--profile",
        "simple",
        "--output",
        "-",
        "--duration",
        5,
        "--seed",
        3,
        "--address",
        0,
        "--address",
        2,
    )
    log = canmon(*command).stdout
    assert log == canmon(*command).stdout
    assert [device["address"] for device in checked("-", input=log)["devices"]] == [0, 2]


@pytest.mark.parametrize(
    "bus",
    [("--channel", "can0"), ("--channel", "PCAN_USBBUS1"), ("-i", "kvaser", "-c", "0"), ("-i", "slcan", "-c", "vcan0")],
)
def test_a_bus_that_may_be_real_is_refused(bus):
    assert "--allow-transmit" in refusal("simulate", "--profile", "obc", "--duration", 0.1, *bus)


def test_a_virtual_bus_needs_no_permission():
    assert "Sent" in canmon("simulate", "-p", "simple", "-i", "virtual", "-c", "bench", "--duration", 0.1).stderr


@pytest.mark.parametrize("name", [each.name for each in dialects_of(find_profile("lv")) if each.detection.automatic])
def test_a_dialect_is_recognised_from_its_simulation(name):
    healthy = simulated(name, [], seconds=8)
    assert (healthy.profiles, healthy.findings) == ([name], [])
    assert 50 < healthy.devices[0].summary["voltage"] < 400 and healthy.devices[0].summary["current"] > 0
    assert [finding.kind for finding in simulated(name, ["alarm"], seconds=8).findings] == ["alarm"]


@pytest.mark.parametrize("name", ["leaf", "growatt"])
def test_an_announced_sleep_is_an_event_and_no_finding(name):
    snapshot = simulated(name, ["sleep"], seconds=8 if name == "leaf" else 20)
    assert snapshot.findings == [] and {"sleep", "wake"} <= {event.kind for event in snapshot.events}
