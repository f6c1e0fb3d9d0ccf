"""The user's own limits."""

from xml.etree import ElementTree

import pytest
from behaviour import commanded_charger, steps, storage_pack, texts, working_truck
from devices import changed, every, jk_pack, little, simple_pack
from hypothesis import given
from hypothesis import strategies as st
from support import canmon, judged, log_text, monitor_for, refusal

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
