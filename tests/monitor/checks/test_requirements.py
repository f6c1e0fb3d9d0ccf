"""The user's own limits."""

from xml.etree import ElementTree

import pytest
from behaviour import commanded_charger, steps, storage_pack, texts, working_truck
from devices import SERIAL, changed, every, jk_pack, little, simple_pack
from hypothesis import given
from hypothesis import strategies as st
from support import canmon, judged, log_text, monitor_for, refusal

from canmon import limits
from canmon.errors import CanmonError


def breaches(stream, *require, **options):
    return [text.partition("not met: ")[2] for text in texts(judged(stream, require=require, **options), "requirement")]


@pytest.mark.parametrize(
    ("requirement", "is_met"),
    [
        *[
            ("soc<51", False),
            ("soc<=51", True),
            ("soc>51", False),
            ("soc>=51", True),
            ("soc==51", True),
            ("soc!=51", False),
        ],
        *[(" soc ≥ 0x33 ", True), ("temp_min>-3.5", True), ("temp_min>-.3e1", False), ("voltage==27.5", True)],
        *[("MaxCellVolt<=2700", True), ("CELL_VOLT.MinCellVolt>2450", False), ("cell_spread<=0.25", True)],
        *[
            ("cell_spread<0.25", False),
            ("temp_spread<25", False),
            ("discharged_ah>0.01", True),
            ("charged_ah>0", False),
        ],
    ],
)
def test_operators_numbers_and_names(requirement, is_met):
    assert len(breaches(simple_pack(1), requirement)) == (not is_met)


def test_every_frame_counts_and_the_worst_is_told():
    stream = simple_pack(4)
    for time, millivolts in ((1, 3660), (2, 3700), (3, 3680)):
        stream = changed(stream, "4F4", f"{little(millivolts)}059209080000", time, time + 0.1)
    (finding,) = judged(stream, require=("cell_max<=3.65",)).findings
    assert (finding.kind, finding.severity.word, finding.count, finding.active) == ("requirement", "major", 3, False)
    assert "cell_max<=3.65 is not met: 3.7 V (cell 5) at 2.001 s" in finding.text


def test_a_total_is_judged_only_at_the_end():
    stream = storage_pack(101, charging=36)
    assert breaches(stream, "charged_ah>=0.99", profiles=["lv"]) == []
    assert breaches(stream, "charged_ah>=1.1", profiles=["lv"])[0].endswith("Ah at the end")


def test_weak_cells_fail_when_the_user_says_so():
    assert breaches(working_truck(15, offsets={9: -90}), "weak_cells==0") == ["1 at the end, pack 001PB0EF00000001"]


@pytest.mark.parametrize("name", ["cell_max", "capacity_ah", "cell_spread", "MaxCellVolt", "insulation", "weak_cells"])
def test_a_value_that_never_came_meets_nothing(name):
    assert len(breaches(storage_pack(3), f"{name}>=0", profiles=["lv"])) == 1


def test_nor_does_an_invalid_one():
    stream = [*storage_pack(3), *every(1, "373#FFFFFFFFFFFFFFFF", 3)]
    assert breaches(stream, "cell_max<=3.65", profiles=["lv"]) == ["no valid value came"]


def test_it_binds_each_device_that_could_give_the_value():
    stream = [
        *simple_pack(3),
        *changed(simple_pack(3, address=1), "2F5", "1301D71105006400", 0, 3),
        *commanded_charger(3),
    ]
    assert [(f.kind, f.device) for f in judged(stream, require=("soc>=30",)).findings] == [("requirement", "simple 1")]


def test_a_state_is_compared_by_its_name():
    assert breaches(jk_pack(2), "Control==0") == []
    stream = commanded_charger(4, amps=0, control=steps(0, (2, 1)))
    assert breaches(stream, "state==Working") == []
    assert breaches(stream, "OBC_COMMAND.Control!='output off'")[0].startswith("output off at 2.00")


@pytest.mark.parametrize(
    ("requirement", "said"),
    [
        ("cel_max<=3.65", "Did you mean 'cell_max'"),
        ("BATT_ST.SOX>1", "Did you mean 'BATT_ST.SOC'"),
        ("cell_max", "in quotes"),
        ("cell_max=3", "one of"),
        ("cell_max<=3650mV", "a plain number, in V"),
        ("soc>1 and soc<9", "one limit to each"),
        ("soc<nan", "not a number"),
        ("soc<1e999", "too large"),
        ("soc<__import__('os').getpid()", "not a number"),
        ("CellOverVolt==serius", "Did you mean 'serious'"),
    ],
)
def test_a_mistake_is_refused_at_the_start(requirement, said):
    with pytest.raises(CanmonError, match=said):
        monitor_for(["simple"], require=(requirement,))


@given(
    st.lists(
        st.sampled_from(["soc", "SOC", "<", "=", ">", "!", "1", "e", "0x", ".", "-", " ", "'", "\x1b", "٣", "²"])
    ).map("".join)
)
def test_any_text_is_a_requirement_or_a_clear_refusal(text):
    try:
        monitor_for(["simple"], require=(text,))
    except CanmonError as error:
        assert str(error).isprintable() and "--require" in str(error)


def test_a_file_of_limits_gives_a_test_case_each(write, tmp_path):
    accepted = write("# acceptance\nsoc >= 30\ncell_spread<0.03\n", "limits.txt")
    log = write(log_text(simple_pack(3)))
    assert canmon("check", log, "--require", f"@{accepted}", "--junit", tmp_path / "out.xml").returncode == 1
    cases = {
        case.get("name"): case.find("failure") for case in ElementTree.parse(tmp_path / "out.xml").iter("testcase")
    }
    assert cases["requirement soc>=30"] is None
    assert "0.25 V" in cases["requirement cell_spread<0.03"].get("message")
    assert "'soc'" in refusal("watch", "--replay", log, "--require", "socc>1")


def test_each_requirement_is_a_finding_of_its_own():
    require = ("charged_ah>=0", "soc>60", "voltage>30", "discharged_ah>1", "discharged_kwh>1", "MaxCellVolt>=0")
    stream = changed(simple_pack(0.4), "4F4", "8C", 0, 1)
    findings = [f for f in judged(stream, require=require, profiles=["simple"]).findings if f.kind == "requirement"]
    assert {finding.signal: finding.active for finding in findings} == {
        "soc>60": True,
        "voltage>30": True,
        "discharged_ah>1": False,
        "discharged_kwh>1": False,
        "MaxCellVolt>=0": False,
    }


def test_a_breach_is_told_with_its_time_and_its_pack_where_those_are_known():
    assert breaches(simple_pack(1), "soc>60") == ["51 % at 0.001 s"]
    assert breaches("".join(f"{text}\n" for _, text in simple_pack(0.1)), "soc>60") == ["51 %"]
    assert breaches(working_truck(3, soc=steps(38, (2, 36))), "soc>37") == [f"36 % at 2.011 s, pack {SERIAL}"]


def test_a_spread_is_judged_at_each_frame():
    stream = changed(simple_pack(3), "4F4", f"{little(2863)}05{little(2450)}080000", 1, 1.1)
    assert breaches(stream, "cell_spread<0.3") == ["0.413 V at 1.001 s"]


def test_a_signal_in_two_messages_is_held_in_both(write):
    dbc = write("".join(f'BO_ {n} M{n}: 1 B\n SG_ V : 0|8@1+ (1,0) [0|0] "" B\n' for n in (1, 2)), "two.dbc")
    stream = every(0.1, "001#09", 1) + every(0.1, "002#01", 1, 0.05)
    (finding,) = judged(stream, require=("V<5",), profiles=[str(dbc)]).findings
    assert (finding.count, finding.active) == (1, True)


def day_of_packs(*amps):
    return [
        entry
        for n, each in enumerate(amps)
        for entry in working_truck(10 * n + 4, 10 * n, serial=f"PACK{n:012}", amps=each, soc=30 + n)
    ]


def test_a_breach_ends_with_its_pack():
    (finding,) = judged(day_of_packs(0, 0), require=("soc>30.5",), allow_sleep=True).findings
    assert (finding.active, finding.first < 1) == (False, True)


def test_totals_are_judged_for_each_pack_and_the_worst_is_told():
    (finding,) = judged(day_of_packs(300, 700, 500, 0), require=("discharged_ah<0.1",), allow_sleep=True).findings
    assert (finding.count, finding.text.endswith("at the end, pack PACK000000000001")) == (3, True)


def test_a_pack_is_judged_before_its_row_is_dropped(monkeypatch):
    monkeypatch.setattr(limits, "PACKS_PER_DEVICE", 2)
    require = ("discharged_ah<0.1", "soc>0", "cell_spread<1")
    snapshot = judged(day_of_packs(700, 0, 0), require=require, allow_sleep=True)
    (finding,) = snapshot.findings
    assert (len(snapshot.packs), round(finding.last), finding.text.endswith("PACK000000000000")) == (2, 4, True)
