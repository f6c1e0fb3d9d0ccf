"""Integrity, alarms, readings, cells and pack swaps."""

import pytest
from devices import (
    SERIAL,
    changed,
    every,
    jk_pack,
    little,
    lv_pack,
    simple_pack,
    truck,
    truck_alarm,
    without,
)
from hypothesis import given
from hypothesis import strategies as st
from support import fed, found, items_of, judged, log_text, monitor_for, seeds

from canmon import limits
from canmon.monitor.snapshots import take_snapshot
from canmon.monitor.state.message import MessageState
from canmon.protocol.registry import find_profile
from canmon.results.report import Report
from canmon.results.snapshot import SlotState
from canmon.results.verdict import Policy
from canmon.simulate.faults import plan
from canmon.simulate.traffic import traffic

SMOKE, CELL_OVER_VOLT, HIGHEST_LEVEL = 57, 34, 21


def summary(snapshot, *roles):
    return [snapshot.devices[0].summary[role] for role in roles]


def test_a_trucks_summary():
    roles = ("soc", "soh", "voltage", "current", "cell_max", "cell_min", "temp_max", "temp_min", "serial")
    assert summary(judged(truck(3)), *roles) == [38.0, 98.8, 632.7, 0.0, 3.291, 3.286, 28, 25, SERIAL]


def test_current_is_positive_when_discharging():
    assert summary(judged(simple_pack(3)), "current", "cell_max") == [56.7, 2.7]
    assert summary(judged(simple_pack(3), invert_current=True), "current") == [-56.7]
    assert summary(judged(jk_pack(3)), "current") == [-56.7]
    assert summary(judged(lv_pack(3)), "current", "voltage", "temp_max", "name") == [0.7, 53.1, 14.0, "BYD"]


def test_an_invalid_value_is_no_reading():
    snapshot = judged(changed(truck(5), "1882D0F3", "F" * 16, 3, 5))
    assert (found(snapshot), summary(snapshot, "soc", "current")) == ([], [None, None])
    assert snapshot.devices[0].courses["soc"].highest == 38.0


def test_a_bad_checksum_changes_nothing_else():
    snapshot = judged(changed(truck(5), "1881D0F3", "00FFFFFFFFFFFFFF", 2, 2.1))
    assert found(snapshot) == [("checksum", "B2V_ST1")]


def test_a_short_frame_gives_the_signals_that_fit():
    snapshot = judged(changed(simple_pack(3), "2F4", "E1008A1010", 2.98, 3))
    assert (found(snapshot), summary(snapshot, "voltage", "soc")) == ([("length", "BATT_ST")], [22.5, 16])


def test_a_value_out_of_range_counts_every_frame():
    (finding,) = judged(changed(simple_pack(3), "2F4", "1301D71165006400", 1, 1.1)).findings
    assert (finding.kind, finding.signal, finding.count) == ("range", "SOC", 5)


def test_remote_and_error_frames_refresh_nothing():
    snapshot = judged(changed(simple_pack(5), "4F4", "R", 2, 5), [(1.0, "20000040#0000000000000000")])
    assert found(snapshot) == [("bus_error", None), ("timeout", "CELL_VOLT")]
    assert "bus-off" in snapshot.events[0].text


def test_an_alarm_of_one_frame_is_caught_with_the_readings():
    snapshot = judged(truck_alarm(truck(5), SMOKE, 1, 2, 2.1))
    (finding,) = snapshot.findings
    assert (finding.signal, finding.severity.word, finding.count, finding.active) == ("Smoke", "critical", 1, False)
    assert [event.kind for event in snapshot.events] == ["alarm", "alarm_cleared"]
    assert snapshot.events[0].readings["voltage"] == 632.7


def test_an_alarm_keeps_its_worst_level_and_its_place():
    stream = truck(6)
    for level, start in ((1, 1), (3, 2), (2, 3)):
        stream = truck_alarm(
            truck_alarm(stream, CELL_OVER_VOLT, level, start, start + 1), HIGHEST_LEVEL, level, start, start + 1
        )
    snapshot = judged(stream)
    assert [(f.severity.word, f.level, f.text) for f in snapshot.findings] == [
        ("critical", 3, "Cell overvoltage, CSC 5 #6")
    ]
    assert [event.kind for event in snapshot.events] == ["alarm", "alarm_changed", "alarm_changed", "alarm_cleared"]


def test_the_overall_level_counts_on_its_own():
    (finding,) = judged(truck_alarm(truck(3), HIGHEST_LEVEL, 2, 1, 2)).findings
    assert (finding.signal, finding.severity.word) == ("HighestAlarmLevel", "major")


def alarm_frames(start, end):
    return every(0.1, "7F4#0100000000000000", end, start)


@pytest.mark.parametrize(("end", "active"), [(4.5, True), (5.5, False)])
def test_an_alarm_frame_that_stops_clears_after_three_seconds(end, active):
    (finding,) = judged(simple_pack(end), alarm_frames(1, 2)).findings
    assert (finding.text, finding.severity.word, finding.active) == ("#1 Cell overvoltage, cell 5", "critical", active)


def test_a_pause_between_alarms_is_not_late():
    (finding,) = judged(simple_pack(20), alarm_frames(1, 2), alarm_frames(2.3, 3), alarm_frames(10, 11)).findings
    assert (finding.kind, finding.count) == ("alarm", 2)


def test_a_silent_pack_keeps_its_alarms_as_stale():
    (alarm,) = judged(simple_pack(3), alarm_frames(1, 3), every(1, "123#00", 20)).devices[0].alarms
    assert alarm.stale


def test_cells_come_in_pack_order_and_unswept_ones_are_not_data():
    cells = judged(truck(6.4, millivolts=lambda cell: 3000 + cell)).devices[0].cells
    assert [slot.value for slot in cells] == [(3000 + cell) / 1000 for cell in range(192)] + [None] * 192
    assert (cells[25].module, cells[25].number, cells[-1].module, cells[-1].number) == (2, 2, 16, 24)


def test_padding_is_not_a_cell():
    pages = [(1, 3301, 3302, 3303), (1, 3304, 0xFFFF, 0xFFFF), (2, 3305, 3306, 3307), (2, 3308, 0xFFFF, 0xFFFF)]
    stream = every(0.1, lambda n: f"18C1D0F3#{n + 1:02X}{pages[n][0]:02X}{little(*pages[n][1:])}", 0.4)
    cells = judged(stream, profiles=["swap"]).devices[0].cells
    assert [(slot.module, slot.number, slot.value) for slot in cells] == [
        (n // 4 + 1, n % 4 + 1, (3301 + n) / 1000) for n in range(8)
    ]


def test_cells_go_stale_after_several_sweeps():
    assert {slot.state for slot in judged(without(truck(30), "18C1", 13)).devices[0].cells} == {SlotState.FRESH}
    assert {slot.state for slot in judged(without(truck(60), "18C1", 13)).devices[0].cells} == {SlotState.STALE}


@pytest.mark.parametrize("moment", [15.0, 15.004, 15.008, 15.5])
def test_a_swap_is_one_event_and_leaves_nothing_of_the_old_pack(moment):
    new_serial = "002XY9ZZ77777777"
    old = without(changed(truck(18), "1885D0F3", "100E0101D90CFFFF", 0, 18), "", moment)
    new = without(truck(18, serial=new_serial, millivolts=lambda cell: 3100), "", 0, moment)
    snapshot = judged(old, new)
    device = snapshot.devices[0]
    assert [event.text for event in snapshot.events if event.kind == "swap"] == [
        f"Pack swapped: {SERIAL} -> {new_serial}"
    ]
    assert {slot.value for slot in device.cells} == {3.1, None}
    assert (device.summary["serial"], device.courses["cell_max"].highest) == (new_serial, 3.291)


def test_extremes_and_trends_keep_a_spike_of_one_frame():
    course = (
        judged(changed(simple_pack(30), "2F4", "1301102733006400", 9, 9.02), keep_trends=True)
        .devices[0]
        .courses["current"]
    )
    assert (course.highest, round(course.highest_at, 1), course.lowest) == (600.0, 9.0, 56.7)
    assert max(bucket.high for bucket in course.trend.buckets) == 600.0


def test_reset_forgets_the_past_but_not_what_is_still_wrong():
    monitor = fed(monitor_for(), items_of(log_text(without(simple_pack(5), "4F4", 2, 2.1), alarm_frames(3, 5))))
    monitor.reset_statistics()
    snapshot = take_snapshot(monitor)
    assert found(snapshot) == [("alarm", "ALM_INFO")]
    assert {state.count for state in snapshot.messages} == {0}


def test_unknown_ids_past_the_limit_are_counted():
    strangers = [(1 + n / 1e4, f"{0x10000000 + n:08X}#00") for n in range(limits.UNKNOWN_IDS + 50)]
    snapshot = judged(strangers, simple_pack(5, 2))
    assert (len(snapshot.messages), snapshot.excess_frames, found(snapshot)) == (limits.UNKNOWN_IDS + 3, 50, [])
    assert "50 frames past the limit" in snapshot.notes[-1]


def outcome(frames, batch):
    monitor = fed(monitor_for(), (frames[start : start + batch] for start in range(0, len(frames), batch)))
    monitor.finish()
    return Report(take_snapshot(monitor), Policy(), "").to_dict()


@seeds(8)
@given(seed=st.integers(0, 1000), batch=st.sampled_from([1, 7, 500]))
def test_the_shortcuts_change_no_result(seed, batch):
    """The engine skips repeated payloads and unchanged bits. Here it is made to judge every frame in full."""
    profiles = [find_profile("swap"), find_profile("simple")]
    faults = ["late", "timeout", "checksum", "counter", "length", "range", "alarm", "swap"]
    frames = list(traffic(profiles, plan(faults, profiles, 20), seed=seed, duration=20))
    quick, judge = outcome(frames, len(frames)), MessageState.take

    def judge_in_full(self, *arguments):
        self.ask_again()
        judge(self, *arguments)
        self.settled = None

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MessageState, "take", judge_in_full)
        assert outcome(frames, batch) == quick
    assert len(quick["findings"]) == 7
