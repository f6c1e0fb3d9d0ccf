"""The timing checks. Time comes with the frames, so nothing here waits."""

import pytest
from devices import BATT_ST, changed, charger, every, jk_pack, lv_pack, note, on, shifted, simple_pack, truck, without
from support import fed, found, items_of, judged, log_text, monitor_for

from canmon.frame import Notice, NoticeKind
from canmon.monitor.snapshots import take_snapshot


@pytest.mark.parametrize("device", [truck, simple_pack, jk_pack, lv_pack, charger])
def test_healthy_traffic_has_no_finding(device):
    snapshot = judged(device(70), every(0.05, "18AABBCC#00", 70))
    assert found(snapshot) == []
    assert len(snapshot.devices) == 1


@pytest.mark.parametrize(
    ("by", "expected"), [(0.019, []), (0.021, ["late"]), (-0.019, []), (-0.021, ["early"]), (0.39, ["late"])]
)
def test_the_band_is_a_fifth_of_the_cycle(by, expected):
    assert found(judged(shifted(simple_pack(10), "4F4", by, 5))) == [(kind, "CELL_VOLT") for kind in expected]


@pytest.mark.parametrize(("by", "expected"), [(0.0048, []), (0.0052, [("late", "BATT_ST")])])
def test_the_band_is_at_least_five_milliseconds(by, expected):
    assert found(judged(shifted(simple_pack(10), "2F4", by, 5))) == expected


def test_tolerance_widens_the_band():
    assert found(judged(shifted(simple_pack(10), "4F4", 0.04, 5), tolerance_percent=50)) == []


def test_one_displaced_frame_is_one_finding():
    assert found(judged(shifted(simple_pack(10), "4F4", 0.05, 5, 5.05))) == [("late", "CELL_VOLT")]


def test_repeats_are_one_finding_with_a_count():
    (finding,) = judged(without(without(simple_pack(10), "4F4", 2, 2.1), "4F4", 7, 7.1)).findings
    assert (finding.count, round(finding.first, 1), round(finding.last, 1)) == (2, 2.1, 7.1)


@pytest.mark.parametrize("cycle", [0.05, 0.2, 1.0])
def test_a_wrong_period_stands_for_the_flood_and_names_the_remedy(cycle):
    stream = simple_pack(30, cycles=(0.02, 0.1, cycle))
    snapshot = judged(stream)
    assert found(snapshot) == [("wrong_period", "CELL_TEMP")]
    assert f"--cycle CELL_TEMP={cycle * 1000:g}" in snapshot.findings[0].text
    assert found(judged(stream, cycles_ms={"CELL_TEMP": cycle * 1000})) == []


def test_a_timeout_is_not_also_late():
    snapshot = judged(without(simple_pack(10), "4F4", 4, 6))
    assert found(snapshot) == [("timeout", "CELL_VOLT")]
    assert (round(snapshot.findings[0].first, 1), snapshot.findings[0].active) == (4.4, False)
    assert [event.kind for event in snapshot.events] == ["timeout", "recovery"]


def test_a_dead_bus_is_reported_while_it_is_dead():
    monitor = fed(monitor_for(), items_of(log_text(simple_pack(3))))
    monitor.feed(Notice(NoticeKind.TICK, 3.3))
    assert found(take_snapshot(monitor)) == []
    monitor.feed(Notice(NoticeKind.TICK, 3.6))
    snapshot = take_snapshot(monitor)
    assert [(finding.kind, finding.active) for finding in snapshot.findings] == [("timeout", True)]
    assert snapshot.devices[0].silent and snapshot.devices[0].readings["soc"].stale


def test_a_required_message_is_missing_only_once_it_is_overdue():
    assert found(judged(without(truck(45), "18F1D0F3"))) == []
    assert found(judged(without(truck(55), "18F1D0F3"))) == [("missing", "B2V_Energy1")]


def test_a_command_that_no_charger_answers_and_the_reverse():
    assert found(judged(without(charger(10), "1806"))) == [("missing", "OBC_COMMAND")]
    assert found(judged(without(charger(10), "18FF"), profiles=["obc"])) == [("missing", "OBC_STATUS")]


def test_a_standard_id_satisfies_a_required_message():
    stream = [(time, text.replace("1806E5F4", "3F4")) for time, text in charger(10)]
    assert found(judged(stream)) == []


def test_a_cycle_that_is_a_limit_allows_faster_but_not_slower():
    others = without(jk_pack(20), "5F4")
    assert found(judged(others, every(0.1, "5F4#48062F013F000000", 20))) == []
    assert found(judged(others, every(2, "5F4#48062F013F000000", 20))) == [("wrong_period", "CELL_TEMP")]


def test_coarse_times_widen_the_band():
    stream = without(simple_pack(10), "2F4") + every(0.02, f"2F4#{BATT_ST}", 10, 0.003, jitter=0.1)
    assert found(judged(log_text(stream, decimals=2))) == []


def test_a_log_without_times_has_only_its_content_checked():
    stream = changed(simple_pack(2), "2F4", "1301D711FF006400", 1, 1.02)
    snapshot = judged("".join(f"{text}\n" for _, text in stream))
    assert (snapshot.start, found(snapshot)) == (None, [("range", "BATT_ST")])


def test_lost_frames_are_not_blamed_on_the_sender():
    whole = truck(20)
    kept = without(whole, "", 8, 10)
    snapshot = judged(kept, note(10.0, "loss", frames=len(whole) - len(kept)))
    assert [(finding.kind, finding.count) for finding in snapshot.findings] == [("loss", len(whole) - len(kept))]


def test_one_lost_frame_does_not_excuse_a_long_silence():
    snapshot = judged(without(simple_pack(10), "4F4", 4), note(4.1, "loss", frames=1))
    assert found(snapshot) == [("loss", None), ("timeout", "CELL_VOLT")]


def test_a_link_outage_is_a_bus_error_and_nothing_else():
    snapshot = judged(without(truck(20), "", 8, 12), note(8.0, "link_down"), note(12.0, "link_up"))
    assert found(snapshot) == [("bus_error", None)]


def test_a_log_whose_clock_is_set_back_has_no_false_finding():
    snapshot = judged(log_text(simple_pack(4005, 4000)) + log_text(simple_pack(410, 405)))
    assert (found(snapshot), [event.kind for event in snapshot.events]) == ([], ["clock"])


def test_one_id_on_two_channels_is_two_devices():
    snapshot = judged(on("can0", simple_pack(5)), on("can1", without(simple_pack(5, 0.007), "5F4", 2)))
    assert [device.subject.channel for device in snapshot.devices] == ["can0", "can1"]
    assert [(finding.kind, finding.subject.channel) for finding in snapshot.findings] == [("timeout", "can1")]


def test_gap_statistics():
    stream = [(time, f"2F4#{BATT_ST}") for time in (0, 0.018, 0.038, 0.060, 0.080)]
    state = judged(stream, profiles=["simple"]).messages[0]
    assert state.count == 5
    assert state.gaps[:5] == pytest.approx((4, 0.02, 0.018, 0.022, 0.002 / 2**0.5))


def test_a_device_in_a_log_without_times_is_not_silent():
    (device,) = judged("".join(f"{text}\n" for _, text in simple_pack(1))).devices
    assert (device.silent, device.stale, device.alarms_unknown) == (False, [], [])


def test_lines_without_times_may_come_before_a_log_with_dates():
    pasted = "can0 2F4#1301D71133006400\ncan0 7F4#0100000000000000\n"
    snapshot = judged(pasted + log_text(simple_pack(1_700_000_005, 1_700_000_000)), profiles=["simple"])
    assert [finding.active for finding in snapshot.findings if finding.kind == "alarm"] == [False]
