"""Stated extremes against each other, and against the cells and probes."""

import math
from random import Random

import pytest
from behaviour import following, steps, storage_pack, texts, working_truck
from devices import changed, every, jk_pack, little, shifted, simple_pack, without
from support import found, judged


def extremes(highest, lowest):
    return f"{little(highest)}05{little(lowest)}080000"


def test_a_lowest_above_the_highest():
    (finding,) = judged(changed(simple_pack(12), "4F4", extremes(3300, 3420), 2, 10)).findings
    assert (finding.kind, finding.severity.word, finding.active) == ("contradiction", "warning", False)
    assert "3.420 V, is stated as above the highest, 3.300 V, for 7.9 s" in finding.text
    assert "30 °C" in texts(judged(changed(simple_pack(8), "5F4", "4806500148000000", 0, 8)), "contradiction")[0]


@pytest.mark.parametrize(("lowest", "seconds"), [(3301, 10), (3420, 2)])
def test_rounding_and_a_passing_moment_are_none(lowest, seconds):
    assert found(judged(changed(simple_pack(10), "4F4", extremes(3300, lowest), 0, seconds))) == []


def test_a_sensor_that_stands_in_for_an_extreme_is_not_compared():
    only_the_highest = every(1, f"373#{little(3290, 3300, 0xFFFF, 283)}", 20)  # 10 °C, where the pack's own reads 22
    assert texts(judged(storage_pack(20), only_the_highest, profiles=["lv"]), "contradiction") == []


@pytest.mark.parametrize(
    ("offset", "text"),
    [
        (-340, "cell 100 (CSC 5) reads 2.950 V while the lowest is stated as 3.290 V"),
        (300, "reads 3.590 V while the highest"),
    ],
)
def test_a_cell_outside_the_extremes_sweep_after_sweep(offset, text):
    snapshot = judged(working_truck(30, offsets={100: offset, 200: offset / 2}, stated={}))
    assert found(snapshot) == [("contradiction", "B2V_Ucell")]
    assert text in snapshot.findings[0].text


def test_such_a_cell_shows_under_a_changing_load_too():
    stream = working_truck(45, level=lambda t: 3290 - 150 * (t // 9 % 2), offsets={100: -120}, stated={})
    assert "cell 100" in texts(judged(stream), "contradiction")[0]


def jumpy(time):
    return 3290 + Random(int(time * 3)).choice([0, 0, -250, 120])


@pytest.mark.parametrize(
    "truck",
    [
        {"offsets": {100: steps(0, (14, -340), (20, 0))}, "stated": {}},
        {"offsets": {100: -40}, "stated": {}},
        {"level": lambda t: 3290 - 300 * (t % 12.8 < 6.4)},
        {"level": jumpy},
        {"level": jumpy, "lag": 0.4},
        {"level": lambda t: 3290 + 200 * math.sin(t / 4), "lag": 1.0},
        {"level": lambda t: 3400 - 9 * t, "lag": lambda t: t % 12.8},  # all measured as the sweep began
    ],
)
def test_healthy_cells_lag_and_are_no_contradiction_and_not_weak(truck):
    snapshot = judged(working_truck(55, **truck))
    assert found(snapshot) == []
    assert [weak.cell for weak in snapshot.devices[0].health.weak_cells] == [100] * (truck.get("offsets") == {100: -40})


@pytest.mark.parametrize(
    ("probes", "expected"),
    [("0040404040400000", 0), ("0040408040400000", 0), ("0040804040400000", 1), ("0040404009090000", 0)],
)
def test_a_probe_counts_unless_the_profile_sets_it_apart(probes, expected):
    contradictions = texts(judged(jk_pack(10), every(1, f"18F228F4#{probes}", 10)), "contradiction")
    assert len(contradictions) == expected
    assert all("probe 2 reads 78 °C while the highest is stated as 22 °C" in text for text in contradictions)


def test_stale_extremes_are_not_compared():
    stream = without(working_truck(45, level=steps(3290, (5, 3000))), "1886", 4)
    assert texts(judged(stream), "contradiction") == []


@pytest.mark.parametrize(("cells", "expected"), [((3300, 3300, 0, 0), 0), ((3300, 0, 3300, 3300), 1)])
def test_zeros_are_unused_inputs_only_at_the_end(write, cells, expected):
    profile = write('extends = "jk"\n[invalid]\n"JK_CELLS*.Cell*" = 0xFFFF', "mine.toml")
    stream = [*without(jk_pack(10), "18E3"), *following(1.5, "18E328F4", lambda time: little(*cells), 10, 0.3)]
    assert len(texts(judged(stream, profiles=[str(profile)]), "contradiction")) == expected


def test_a_crossing_tells_of_its_widest_moment():
    stream = changed(changed(simple_pack(8), "4F4", extremes(3000, 3200), 0, 4), "4F4", extremes(3300, 3400), 4, 8)
    (finding,) = judged(stream).findings
    assert (finding.signal, finding.active, "3.200 V" in finding.text) == ("MinCellVolt", True, True)


def test_a_cell_that_comes_back_ends_its_contradiction():
    (finding,) = judged(working_truck(45, offsets={100: steps(-340, (20, 0))}, stated={})).findings
    assert (finding.active, round(finding.first), round(finding.last)) == (False, 3, 16)


def test_a_cell_must_be_outside_at_each_reading():
    assert found(judged(working_truck(45, offsets={100: steps(-340, (10, 0), (20, -340), (35, 0))}, stated={}))) == []


def test_of_many_cells_the_furthest_is_named():
    (finding,) = judged(working_truck(30, offsets={10: -100, 100: -300, 200: -200}, stated={})).findings
    assert "cell 100 " in finding.text


@pytest.mark.parametrize(("seconds", "expected"), [(4, 0), (7, 1)])
def test_a_fast_sweep_still_takes_five_seconds(seconds, expected):
    probes = following(0.5, "18F228F4", lambda time: f"0040{'80' if 10 < time < 10 + seconds else '40'}4040400000", 20)
    assert len(texts(judged(jk_pack(20), probes), "contradiction")) == expected


def test_crossed_extremes_put_no_cell_outside_them():
    stream = changed(working_truck(30), "1886D0F3", f"{little(3500)}0101FFFFFFFF", 0, 30)
    (text,) = texts(judged(stream), "contradiction")
    assert "is stated as above the highest" in text


def test_an_invalid_extreme_bounds_nothing_and_the_other_still_does():
    for can_id, offset in (("1885D0F3", -340), ("1886D0F3", 340)):
        stream = changed(working_truck(30, offsets={100: offset}, stated={}), can_id, "FFFF0101FFFFFFFF", 2, 30)
        assert ["cell 100" in text for text in texts(judged(stream), "contradiction")] == [True]


def test_a_contradiction_ends_with_its_pack_and_the_next_starts_afresh():
    old = working_truck(20, offsets={100: -340}, stated={})
    new = working_truck(34, 25, serial="002XY9ZZ77777777", offsets={100: -340}, stated={})
    (finding,) = judged(old, new, allow_sleep=True).findings
    assert (finding.kind, finding.active, round(finding.last)) == ("contradiction", False, 16)


def test_two_packs_on_one_address_are_no_contradiction():
    crossed = changed(simple_pack(10), "4F4", extremes(3300, 3420), 0, 10)
    assert found(judged(crossed, shifted(crossed, "", 0.007, 0))) == [("second_sender", None)]


@pytest.mark.parametrize(("kept", "offset"), [("min", -340), ("max", 340)])
def test_one_stated_extreme_is_enough(write, kept, offset):
    write(
        'BO_ 1 A: 8 B\n SG_ Stated : 0|16@1+ (0.001,0) [0|0] "V" B\n'
        + "".join(f' SG_ Cell{n} : {16 * n}|16@1+ (0.001,0) [0|0] "V" B\n' for n in (1, 2, 3)),
        "own.dbc",
    )
    profile = write(f'[summary]\ncell_{kept} = "Stated"\n[cells]\nsignals = "Cell*"', "own.toml")
    stream = every(0.5, f"001#{little(3300, 3300, 3300 + offset, 3300)}", 8)
    assert ["cell 2 reads" in text for text in texts(judged(stream, profiles=[str(profile)]), "contradiction")] == [
        True
    ]
