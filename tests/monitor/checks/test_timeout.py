"""Messages that stop, devices that fall silent, and sleep."""

from xml.etree import ElementTree

import pytest
from devices import BATT_ST, CELL_VOLT, charger, every, simple_pack, truck, without
from support import fed, found, items_of, judged, log_text, monitor_for, reported, told

from canmon.frame import Notice, NoticeKind
from canmon.monitor.snapshots import take_snapshot
from canmon.results.findings import Subject
from canmon.views.export.junit import junit_text

SIMPLE = ("BATT_ST", "CELL_TEMP", "CELL_VOLT")


def key_off(on_again=20, end=23):
    return truck(3) + truck(end, on_again)


def with_gap(can_id, data, cycle, gap):
    """Ten frames, the gap, and ten more."""
    return [(n * cycle + (gap - cycle) * (n > 9), f"{can_id}#{data}") for n in range(20)]


@pytest.mark.parametrize(("gap", "kind"), [(4.99, "late"), (5.01, "timeout")])
def test_a_timeout_is_five_cycles(gap, kind):
    stream = with_gap("18FF50E5", "0C7F0244000A0041", 1, gap) + without(charger(23), "18FF")
    assert found(judged(stream)) == [(kind, "OBC_STATUS")]


@pytest.mark.parametrize(("gap", "kind"), [(0.499, "late"), (0.501, "timeout")])
def test_a_timeout_is_at_least_half_a_second(gap, kind):
    stream = with_gap("2F4", BATT_ST, 0.02, gap) + without(simple_pack(0.9), "2F4")
    assert found(judged(stream)) == [(kind, "BATT_ST")]


def test_a_timeout_tells_of_its_longest_silence():
    snapshot = judged(without(without(simple_pack(9), "4F4", 1, 4), "4F4", 6, 6.7))
    (finding,) = snapshot.findings
    assert (finding.count, finding.active, finding.messages) == (2, False, ("CELL_VOLT",))
    assert finding.text == "timeout: silent for 3100 ms, expected every 100 ms"
    assert (round(finding.first, 1), round(finding.last, 1)) == (1.4, 6.4)
    assert told(snapshot) == [("timeout", 1.4), ("recovery", 4.0), ("timeout", 6.4), ("recovery", 6.7)]
    timeout, recovery = snapshot.events[:2]
    assert timeout.text == "CELL_VOLT: timeout: silent for more than 500 ms, expected every 100 ms"
    assert (timeout.severity.word, recovery.text) == ("major", "CELL_VOLT: recovered after 3.1 s")


def test_a_silence_that_lasts_to_the_end_can_be_the_longest():
    (finding,) = judged(without(without(simple_pack(16), "4F4", 1, 2), "4F4", 4)).findings
    assert (finding.text, finding.active, round(finding.last, 1)) == (
        "timeout: silent for more than 12.1 s, expected every 100 ms",
        True,
        4.4,
    )


def test_a_timeout_in_the_last_moment_counts():
    snapshot = judged(without(simple_pack(2.41), "4F4", 2), [(2.405, "123#00")])
    assert (found(snapshot), told(snapshot)) == ([("timeout", "CELL_VOLT")], [("timeout", 2.4)])


def test_a_timeout_is_shown_while_it_lasts_and_after_it():
    monitor = fed(monitor_for(), items_of(log_text(without(truck(3), "1882", 2))))
    assert [(finding.message, finding.active) for finding in take_snapshot(monitor).findings] == [("B2V_ST2", True)]
    fed(monitor, items_of(log_text(without(truck(3.2), "", 0, 3))))
    assert [(finding.message, finding.active) for finding in take_snapshot(monitor).findings] == [("B2V_ST2", False)]


def test_a_key_off_is_one_timeout_with_an_event_for_each_message():
    snapshot = judged(key_off())
    (finding,) = snapshot.findings
    assert (finding.kind, finding.message, finding.count) == ("timeout", "B2V_ST0", 1)
    assert (finding.active, round(finding.first, 1)) == (False, 3.4)
    assert finding.text == "timeout: the whole device was silent for 17.1 s. If it was switched off, give --allow-sleep"
    timed_out = [event.subject.message for event in snapshot.events if event.kind == "timeout"]
    assert sorted(timed_out) == sorted(finding.messages)
    assert len(timed_out) == 15  # the three 10 s messages were not due, and are not late either
    assert sum(event.kind == "recovery" for event in snapshot.events) == 15


def test_a_device_that_stays_silent():
    snapshot = judged(without(simple_pack(3), "", 1, 1.7), every(0.5, "123#00", 6))
    (finding,) = snapshot.findings
    assert (sorted(finding.messages), finding.count, finding.active) == (list(SIMPLE), 2, True)
    assert "silent for more than 252" in finding.text
    assert snapshot.devices[0].silent


def test_each_silent_message_keeps_its_junit_case_and_its_name_for_ignore():
    stream = without(simple_pack(4), "", 1, 3)

    def failing(**policy):
        report = reported(stream, **policy)
        cases = ElementTree.fromstring(junit_text(report)).iter("testcase")
        return report.passed, sorted(case.get("name") for case in cases if case.find("failure") is not None)

    assert failing() == (False, [f"{name} timing" for name in SIMPLE])
    assert failing(ignore=SIMPLE[:2]) == (False, ["CELL_VOLT timing"])
    assert failing(ignore=SIMPLE) == (True, [])


def test_the_vehicle_stopping_with_its_pack_is_the_same_finding():
    lock = every(0.1, lambda n: f"18FFF8A7#{n:02X}" + "00" * 7, 3.5)
    (finding,) = judged(truck(3), lock, every(1, "123#00", 6)).findings
    assert "SWAP_STATUS" in finding.messages


def test_with_allow_sleep_a_key_off_is_an_event():
    snapshot = judged(key_off(), allow_sleep=True)
    assert (found(snapshot), [(e.kind, round(e.time, 1), e.text) for e in snapshot.events]) == (
        [],
        [("sleep", 3.4, "Went to sleep"), ("wake", 20.0, "Woke after 17.1 s")],
    )
    assert {event.subject for event in snapshot.events} == {Subject("can0", device="swap")}


def test_sleep_changes_nothing_of_what_is_stale():
    stream = simple_pack(2) + every(1, "123#00", 5)
    asleep, failed = judged(stream, allow_sleep=True), judged(stream)
    assert (found(asleep), asleep.devices[0].silent) == ([], True)
    assert asleep.devices[0].stale == failed.devices[0].stale != []


@pytest.mark.parametrize(
    "stream",
    [
        without(simple_pack(4), "4F4", 2),
        without(without(simple_pack(8), "4F4", 2, 6), "", 3, 6),  # it stopped before the others did
        without(without(simple_pack(8), "", 2, 5), "4F4", 5),  # it stays away when they wake
    ],
)
def test_with_allow_sleep_a_single_message_that_stops_still_fails(stream):
    assert found(judged(stream, allow_sleep=True)) == [("timeout", "CELL_VOLT")]


def test_the_only_quick_message_stopping_is_no_sleep():
    stream = without(simple_pack(9, cycles=(0.02, 2, 2)), "2F4", 2.1, 5)
    slow = {"CELL_VOLT": 2000, "CELL_TEMP": 2000}
    assert found(judged(stream, allow_sleep=True, cycles_ms=slow)) == [("timeout", "BATT_ST")]


def test_a_device_that_sends_one_round_a_second_is_not_asleep_between_them():
    snapshot = judged(simple_pack(12, cycles=(1, 1, 1)), allow_sleep=True)
    assert found(snapshot) == [("wrong_period", name) for name in SIMPLE]


def test_a_device_with_one_message_is_named_by_it(write):
    dbc = write('BO_ 1268 ONLY: 8 BMS\n SG_ V : 0|16@1+ (1,0) [0|0] "" X\n', "one.dbc")
    stream = without(every(0.1, f"4F4#{CELL_VOLT}", 4), "", 1, 3)
    (finding,) = judged(stream, profiles=[str(dbc)], cycles_ms={"ONLY": 100}).findings
    assert (finding.message, finding.text) == ("ONLY", "timeout: silent for 2100 ms, expected every 100 ms")


def test_a_wide_band_does_not_put_off_the_timeout():
    assert found(judged(without(simple_pack(4), "4F4", 1, 2), tolerance_percent=5000)) == [("timeout", "CELL_VOLT")]


def test_a_timeout_stays_when_a_loss_follows():
    monitor = fed(monitor_for(), items_of(log_text(without(simple_pack(3), "4F4", 1))))
    monitor.feed(Notice(NoticeKind.LOSS, 3.0, "can0", frames=100))
    fed(monitor, items_of(log_text(simple_pack(4, 3)))).finish()
    assert found(take_snapshot(monitor)) == [("loss", None), ("timeout", "CELL_VOLT")]
