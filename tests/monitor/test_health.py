"""The health figures and the table of packs. Expected values are worked out by hand from the traffic."""

from random import Random

import pytest
from behaviour import commanded_charger, steps, storage_pack, working_truck
from devices import changed, jk_pack, little, simple_pack, truck_alarm, without
from pytest import approx
from support import fed, items_of, judged, log_text, monitor_for, reported

from canmon import limits
from canmon.monitor.snapshots import take_snapshot


def health(*streams, **options):
    return judged(*streams, **options).devices[0].health


def test_charge_and_energy_in_each_direction():
    figures = health(storage_pack(201, charging=steps(36, (100, -72)), volts=steps(50, (100, 40))), profiles=["lv"])
    assert (figures.charged_ah, figures.discharged_ah) == approx((1, 2), rel=0.002)
    assert (figures.charged_kwh, figures.discharged_kwh) == approx((0.05, 0.08), rel=0.002)
    assert (figures.capacity_ah, figures.cell_spread, figures.temp_spread, figures.weak_cells) == (None,) * 4


def test_energy_follows_the_voltage_under_a_constant_current():
    figures = health(storage_pack(201, charging=36, volts=lambda t: 40 + t / 10), profiles=["lv"])
    assert figures.charged_kwh == approx(0.1, rel=0.005)


def test_a_charger_has_only_delivered():
    figures = health(commanded_charger(37))
    assert (figures.charged_ah, figures.charged_kwh, figures.discharged_ah) == (
        approx(0.1, 0.01),
        approx(0.033, 0.01),
        None,
    )


@pytest.mark.parametrize("silent", ["3", "356"])
def test_nothing_is_counted_across_a_silence(silent):
    stream = without(storage_pack(161, charging=36), silent, 50.5, 110)
    assert health(stream, profiles=["lv"]).charged_ah == approx(1, rel=0.002)


def test_an_invalid_current_counts_for_nothing():
    stream = changed(storage_pack(151, charging=36), "356", "50140080DC00", 50, 100)
    assert health(stream, profiles=["lv"]).charged_ah == approx(1, rel=0.002)


def test_a_log_without_times_has_no_totals():
    figures = health("".join(f"{text}\n" for _, text in simple_pack(0.3)))
    assert (figures.discharged_ah, figures.cell_spread, figures.temp_spread) == (None, 0.25, 25)


@pytest.mark.parametrize(
    ("charging", "soc", "expected"),
    [
        (360, lambda t: int(20.9 + t / 10), 100),  # 0.1 Ah a second
        (-360, lambda t: int(80 - t / 5), 50),
        (360, lambda t: int(20 + t / 12), None),
        (360, lambda t: int(20 + t / 20) + 40 * (t > 100), None),  # the BMS corrects itself
        (-360, lambda t: int(20 + t / 10), None),
    ],
)
def test_capacity_needs_twenty_points_that_the_current_moved(charging, soc, expected):
    stream = storage_pack(210, charging, soc, charge_limit=400, discharge_limit=400)
    assert health(stream, profiles=["lv"]).capacity_ah == (expected and approx(expected, rel=0.01))


def test_soc_that_moved_unseen_gives_no_capacity():
    stream = without(storage_pack(260, 360, lambda t: int(20 + t / 10)), "3", 110, 140)
    assert health(stream, profiles=["lv"]).capacity_ah is None


@pytest.mark.parametrize(
    ("truck", "expected"),
    [
        ({"offsets": {317: -90}}, [(317, 14, -92)]),
        ({"offsets": {1: 70, 384: -200}}, [(384, 16, -202), (1, 1, 68)]),
        ({"offsets": {4: -90, 5: -90}}, [(4, 1, -92), (5, 1, -92)]),
        ({"offsets": dict.fromkeys(range(25, 49), -80)}, [(cell, 2, -82) for cell in range(25, 49)]),
        ({"offsets": {317: -90}, "level": lambda t: 3290 - 200 * (t // 5 % 2)}, [(317, 14, approx(-91, abs=3))]),
        ({"offsets": {317: -25}}, []),
        ({"offsets": {cell: Random(cell).randint(-60, 60) for cell in range(1, 385)}}, []),
    ],
)
def test_only_clear_outliers_are_weak(truck, expected):
    snapshot = judged(working_truck(40, **truck))
    assert (list(snapshot.devices[0].health.weak_cells), snapshot.findings) == (expected, [])


def test_weak_cells_are_unknown_until_a_whole_sweep():
    assert health(working_truck(8)).weak_cells is None


def test_cells_are_numbered_past_the_padding_of_their_modules():
    def padded(data):  # the last frame of each module holds two cells, so that there are 23 in each
        return data[:12] + "FFFF" if int(data[:2], 16) % 8 == 0 else data

    stream = changed(working_truck(30, offsets={50: -90}), "18C1D0F3", padded, 0, 31)
    stream = changed(stream, "18E6D0F3", f"10{little(368)}6000201925", 0, 31)
    assert [weak[:2] for weak in health(stream).weak_cells] == [(48, 3)]


def test_a_weak_cell_in_a_pack_that_is_not_paged():
    stream = changed(jk_pack(6), "18E128F4", little(3304, 3305, 3190, 3307), 0, 7)
    assert [weak[:2] for weak in health(stream).weak_cells] == [(7, None)]


def test_the_widest_spread_is_no_step_of_the_load_but_may_be_one_frame():
    assert health(working_truck(6, level=lambda t: 3290 - 200 * (t % 1 > 0.53))).cell_spread == 0.004
    assert health(working_truck(6, stated={1: steps(0, (3, -100), (3.1, 0))})).cell_spread == 0.104


def test_the_lowest_insulation_of_either_pole():
    stream = changed(working_truck(3), "1883D0F3", little(20000, 50, 6327, 0), 1, 1.1)
    assert health(stream).insulation_ohm_per_volt == approx(79.0)


def station(pause):
    stays = [("PACK0001", 36, 80), ("PACK0002", -72, 20), ("PACK0001", 36, 60)]
    stream = []
    for index, (serial, amps, soc) in enumerate(stays):
        start = index * (20 + pause)
        stream += working_truck(
            start + 20, start, f"TESTPACK{serial}", amps, steps(soc, (start + 10, soc + 2)), 3290 + 90 * index
        )
    return truck_alarm(stream, 34, 2, 25 + pause, 27 + pause)


@pytest.mark.parametrize("pause", [30, 0])
def test_each_serial_number_has_one_row_of_its_own_figures(pause):
    document = reported(station(pause), allow_sleep=True).to_dict()
    one, two = document["packs"]
    slack = 0.2 if pause else 2.2  # with no silence between them, the last moments could be either pack's
    assert (one["serial"], one["soc_first"], one["soc_last"], one["worst_alarm"]) == ("TESTPACKPACK0001", 80, 62, None)
    assert (two["soc_first"], two["soc_last"], two["worst_alarm"]["severity"]) == (20, 22, "major")
    assert (one["first"], one["last"], two["first"], two["last"]) == approx(
        (0, 60 + 2 * pause, 20 + pause, 40 + pause), abs=slack
    )
    assert (one["health"]["discharged_ah"], two["health"]["charged_ah"]) == approx((0.4, 0.4), abs=slack / 40)
    assert (one["health"]["charged_ah"], two["health"]["discharged_ah"]) == (0, 0)
    assert one["health"]["cell_spread"] == two["health"]["cell_spread"] == 0.004
    assert document["devices"][0]["health"] == one["health"]


def test_the_table_is_bounded_and_its_oldest_pack_is_still_judged(monkeypatch):
    monkeypatch.setattr(limits, "PACKS_PER_DEVICE", 2)
    stays = [working_truck(10 * n + 3, 10 * n, f"PACK{n}", amps=0 if n == 0 else 120) for n in range(3)]
    snapshot = judged(*stays, allow_sleep=True, require=("discharged_ah>0.05",))
    assert ([pack.serial for pack in snapshot.packs], snapshot.excess_packs) == (["PACK1", "PACK2"], 1)
    assert [f.text for f in snapshot.findings if f.kind == "requirement"] == [
        "requirement: discharged_ah>0.05 is not met: 0 Ah at the end, pack PACK0"
    ]


def test_looking_changes_nothing():
    stream = [entry for entry in station(5) if entry[0] < 40]
    monitor = monitor_for()
    frames = [frame for item in items_of(log_text(stream)) if isinstance(item, list) for frame in item]
    for start in range(0, len(frames), 500):
        take_snapshot(fed(monitor, [frames[start : start + 500]]), final=True)
    monitor.finish()
    assert take_snapshot(monitor).packs == judged(stream).packs
