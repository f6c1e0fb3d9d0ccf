"""Alarms: their levels, their places and their packs."""

import pytest
from batteries import growatt_frames, rounds
from charging_traffic import handshake, session
from devices import SERIAL, changed, every, little, lv_pack, note, simple_pack, truck, truck_alarm, without
from support import fed, found, items_of, judged, log_text, monitor_for, told

from canmon.monitor.snapshots import take_snapshot

SMOKE, CELL_OVER_VOLT, HIGHEST_LEVEL, SOC_LOW = 57, 34, 21, 32
NEW_SERIAL = "002XY9ZZ77777777"


def alarm_frames(start, end, data="01"):
    return every(0.1, f"7F4#{data}00000000000000", end, start + 0.05)


def highest(stream, millivolts, cell, start, end):
    return changed(stream, "4F4", f"{little(millivolts)}{cell:02X}9209080000", start, end)


def lowest(stream, millivolts, cell, start, end):
    return changed(stream, "4F4", f"8C0A05{little(millivolts)}{cell:02X}0000", start, end)


def test_an_alarm_and_its_events():
    stream = truck_alarm(truck_alarm(truck(4), CELL_OVER_VOLT, 2, 1, 2), CELL_OVER_VOLT, 1, 2, 3)
    snapshot = judged(stream)
    (finding,) = snapshot.findings
    assert (finding.level, finding.count, finding.serial, finding.message) == (2, 1, SERIAL, "B2V_ST1")
    assert [round(time, 1) for time in (finding.first, finding.last, *finding.spans[0])] == [1.0, 2.9, 1.0, 2.9]
    assert [(e.text, e.severity and e.severity.word, round(e.time, 1)) for e in snapshot.events] == [
        ("Cell overvoltage, CSC 5 #6: raised (level 2)", "major", 1.0),
        ("Cell overvoltage, CSC 5 #6: changed to warning (level 1)", "warning", 2.0),
        ("Cell overvoltage: cleared", None, 3.0),
    ]
    assert {(event.signal, event.subject.message) for event in snapshot.events} == {("CellOverVolt", "B2V_ST1")}
    assert snapshot.events[0].readings["serial"] == SERIAL


def test_an_alarm_that_is_on_shows_its_present_level():
    stream = truck_alarm(truck_alarm(truck(3), CELL_OVER_VOLT, 3, 1, 2), CELL_OVER_VOLT, 1, 2, 3)
    snapshot = judged(stream)
    (alarm,) = snapshot.devices[0].alarms
    assert (alarm.severity.word, alarm.level, round(alarm.since, 1), alarm.stale) == ("warning", 1, 1.0, False)
    assert (snapshot.findings[0].level, snapshot.findings[0].active) == (3, True)


def test_a_later_and_lesser_repeat_leaves_the_worst():
    stream = truck_alarm(truck_alarm(truck(5), CELL_OVER_VOLT, 3, 1, 2), CELL_OVER_VOLT, 1, 3, 4)
    (finding,) = judged(stream).findings
    assert (finding.severity.word, finding.level, finding.count, len(finding.spans)) == ("critical", 3, 2, 2)


def test_a_flickering_alarm_keeps_all_its_times_marked():
    frames = every(0.1, lambda n: f"7F4#{n % 2:02X}00000000000000", 45) + alarm_frames(60, 60.2)
    (finding,) = judged(simple_pack(61), without(frames, "7F4", 44.85, 50)).findings
    assert (finding.count, len(finding.spans)) == (225, 200)
    assert [round(time) for time in (finding.spans[0][0], finding.spans[-2][1], finding.spans[-1][0])] == [0, 45, 60]


@pytest.mark.parametrize(("own", "overall", "listed"), [(1, 3, True), (3, 3, False), (3, 1, False)])
def test_only_an_alarm_as_bad_stands_in_for_the_overall_level(own, overall, listed):
    stream = truck_alarm(truck_alarm(truck(3), CELL_OVER_VOLT, own, 1, 2), HIGHEST_LEVEL, overall, 1, 2)
    assert ("HighestAlarmLevel" in [finding.signal for finding in judged(stream).findings]) is listed


def test_the_overall_level_counts_once_the_other_alarm_has_gone():
    stream = truck_alarm(truck_alarm(truck(3), CELL_OVER_VOLT, 3, 1, 2), HIGHEST_LEVEL, 3, 1, 3)
    assert [(f.signal, f.active) for f in judged(stream).findings] == [
        ("HighestAlarmLevel", True),
        ("CellOverVolt", False),
    ]


def test_another_messages_alarm_never_does():
    welded = changed(truck(3), "1880D0F3", "1150550100000100", 0, 3)
    findings = judged(truck_alarm(welded, HIGHEST_LEVEL, 3, 1, 2)).findings
    assert sorted(finding.signal for finding in findings) == ["HighestAlarmLevel", "MainPosWelded"]


@pytest.mark.parametrize(("start", "end"), [(1, 1.1), (1.1, 1.2)], ids=["before", "after"])
def test_a_short_alarm_names_the_cell_that_was_high(start, end):
    snapshot = judged(highest(simple_pack(6), 3920, 7, start, end), alarm_frames(1, 1.1))
    assert snapshot.findings[0].text == "#1 Cell overvoltage, cell 7"
    assert snapshot.events[0].text == "#1 Cell overvoltage, cell 7: raised (level 1)"
    assert snapshot.events[0].readings["cell_max"] == 3.92


def test_an_undervoltage_names_the_lowest():
    stream = lowest(lowest(simple_pack(6), 2100, 3, 1, 1.5), 2200, 4, 1.5, 2)
    snapshot = judged(stream, alarm_frames(1, 2, data="04"))
    assert snapshot.findings[0].text == "#2 Cell undervoltage, cell 3"
    assert snapshot.events[0].readings["cell_min"] == 2.1


def test_the_place_follows_the_alarm_and_the_finding_keeps_the_worst():
    stream = highest(highest(highest(simple_pack(4), 3700, 3, 1, 2), 3980, 9, 2, 3), 3800, 4, 3, 4)
    snapshot = judged(stream, alarm_frames(1, 4))
    assert snapshot.findings[0].text == "#1 Cell overvoltage, cell 9"
    assert snapshot.devices[0].alarms[0].text == "#1 Cell overvoltage, cell 4"


@pytest.mark.parametrize(("first", "second", "cell"), [(3700, 3980, 9), (3980, 3700, 3)])
def test_of_two_alarms_the_higher_cell_is_named(first, second, cell):
    stream = highest(highest(simple_pack(11), first, 3, 1, 2), second, 9, 6, 7)
    (finding,) = judged(stream, alarm_frames(1, 2), alarm_frames(6, 7)).findings
    assert (finding.text, finding.count) == (f"#1 Cell overvoltage, cell {cell}", 2)


def test_a_stale_position_is_no_place_and_a_stale_value_no_reading():
    snapshot = judged(without(simple_pack(8), "4F4", 1, 7), alarm_frames(3, 3.5))
    assert snapshot.findings[0].text == "#1 Cell overvoltage"
    (event,) = (event for event in snapshot.events if event.kind == "alarm")
    assert (event.readings["cell_max"], event.readings["soc"]) == (None, 51)


def test_an_alarm_message_that_stops_clears_when_its_time_is_up():
    assert told(judged(simple_pack(6), alarm_frames(1, 1.1))) == [("alarm", 1.05), ("alarm_cleared", 4.05)]


def test_a_slower_alarm_message_stays_on_between_its_frames():
    frames = every(5, "7F4#0100000000000000", 12, 1)
    (finding,) = judged(simple_pack(14), frames, cycles_ms={"ALM_INFO": 5000}).findings
    assert (finding.count, finding.active) == (1, True)


def test_an_alarm_does_not_clear_while_it_could_not_have_been_heard():
    stream = without(simple_pack(8), "", 2, 7) + alarm_frames(1, 2)
    assert judged(stream).devices[0].alarms
    assert judged(stream, note(2.0, "link_down"), note(7.0, "link_up")).devices[0].alarms
    assert not judged(stream, simple_pack(10.2, 8)).devices[0].alarms


def test_a_short_frame_that_a_checksum_should_guard_raises_nothing():
    assert found(judged(changed(truck(3), "1881D0F3", "FFFFFFFFFFFFFF", 1, 1.1))) == [("length", "B2V_ST1")]


def test_bad_checksums_keep_no_value_fresh():
    snapshot = judged(changed(truck_alarm(truck(4), SMOKE, 1, 1, 2), "1881D0F3", "00FFFFFFFFFFFFFF", 2, 4))
    device = snapshot.devices[0]
    assert (device.alarms[0].stale, device.stale, device.alarms_unknown) == (True, ["state"], ["B2V_ST1"])


def packs(findings):
    return sorted((finding.text, finding.serial) for finding in findings if finding.kind == "alarm")


def swapped(old_alarm=(0, 0), new_alarm=(0, 0), arrival=10.0):
    old = truck_alarm(truck(3.5), SMOKE, 1, *old_alarm)
    new = without(truck(arrival + 3, arrival, serial=NEW_SERIAL), "18E", arrival, arrival + 0.01)
    return judged(
        old, truck_alarm(without(new, "18E1", arrival, arrival + 0.5), SMOKE, 1, *new_alarm), allow_sleep=True
    )


@pytest.mark.parametrize("when", [(1, 2), (1, 4), (3.2, 4)])
def test_an_alarm_stays_with_the_pack_that_was_taken_out(when):
    snapshot = swapped(old_alarm=when)
    assert packs(snapshot.findings) == [(f"Smoke, pack {SERIAL}", SERIAL)]
    assert not snapshot.findings[0].active


@pytest.mark.parametrize("when", [(10, 10.3), (10, 13)])
def test_an_alarm_before_the_new_packs_number_is_the_new_packs(when):
    snapshot = swapped(new_alarm=when)
    assert packs(snapshot.findings) == [(f"Smoke, pack {NEW_SERIAL}", NEW_SERIAL)]
    assert [event.readings["serial"] for event in snapshot.events if event.kind == "alarm"] == [NEW_SERIAL]


def test_the_same_alarm_in_both_packs_is_a_finding_for_each():
    assert [serial for _, serial in packs(swapped((1, 4), (10, 13)).findings)] == [SERIAL, NEW_SERIAL]


def test_an_alarm_of_a_pack_that_never_gave_its_number_names_none():
    new = truck_alarm(without(truck(10.8, 10), "18E1"), SMOKE, 1, 10, 11)
    snapshot = judged(truck(3), new, allow_sleep=True)
    assert (packs(snapshot.findings), snapshot.devices[0].summary["serial"]) == ([("Smoke", None)], None)


def test_with_no_pause_between_the_packs():
    def serials(start, end):
        stream = without(truck(7), "", 3.5) + without(truck(7, serial=NEW_SERIAL), "", 0, 3.5)
        return [serial for _, serial in packs(judged(truck_alarm(stream, SMOKE, 1, start, end)).findings)]

    assert (serials(1, 3.5), serials(3.5, 7), serials(3.5, 3.7)) == ([SERIAL], [NEW_SERIAL], [None])
    assert serials(1, 7) == [SERIAL, NEW_SERIAL]


def test_the_same_pack_after_a_nap_keeps_one_finding():
    (finding,) = judged(truck_alarm(truck(3) + truck(9, 6), SMOKE, 1, 1, 9), allow_sleep=True).findings
    assert (finding.text, finding.serial, finding.active) == ("Smoke", SERIAL, True)


def test_a_reset_forgets_an_alarm_that_has_cleared():
    monitor = fed(monitor_for(), items_of(log_text(truck_alarm(truck(2.9), CELL_OVER_VOLT, 1, 2.2, 2.5))))
    monitor.reset_statistics()
    assert take_snapshot(monitor).findings == []


@pytest.mark.parametrize(
    ("stream", "unknown"),
    [
        (truck(3), []),
        (without(truck(3), "1880", 1), ["B2V_ST0"]),
        (without(truck_alarm(truck(3), SOC_LOW, 1, 0, 3), "1880"), ["B2V_ST0"]),
        (simple_pack(3), []),
        (simple_pack(3) + every(1, "123#00", 6), ["ALM_INFO"]),
        (lv_pack(3), []),
        (without(lv_pack(9), "35A", 3), ["LV_ALARMS"]),
        (without(lv_pack(3), "35A"), ["LV_PYLON_ALARMS", "LV_ALARMS"]),
    ],
)
def test_alarms_are_unknown_whenever_their_messages_are_not_coming(stream, unknown):
    assert judged(stream).devices[0].alarms_unknown == unknown


def test_a_level_that_rises_is_the_findings_level_and_an_event():
    snapshot = judged(truck_alarm(truck_alarm(truck(4), CELL_OVER_VOLT, 1, 1, 2), CELL_OVER_VOLT, 3, 2, 3))
    assert [(finding.severity.word, finding.level) for finding in snapshot.findings] == [("critical", 3)]
    assert [event.kind for event in snapshot.events] == ["alarm", "alarm_changed", "alarm_cleared"]


def test_an_alarm_without_levels_or_a_place_is_told_plainly_with_its_readings():
    raised, _ = judged(truck_alarm(truck(4), SMOKE, 1, 1, 2)).events
    assert (raised.text, raised.readings["soc"], raised.readings["serial"]) == ("Smoke: raised", 38, SERIAL)


def test_an_alarm_that_comes_again_after_its_time_is_up_is_a_new_one():
    (finding,) = judged(simple_pack(9), alarm_frames(1, 1.1), [(4.0625, "7F4#0100000000000000")]).findings
    assert finding.count == 2


def test_lost_frames_put_off_the_clearing_of_an_alarm():
    stream = without(simple_pack(9), "", 2, 2.4) + alarm_frames(1, 1.1)
    cleared = dict(told(judged(stream, note(2.4, "loss", frames=28))))["alarm_cleared"]
    assert 4.4 < cleared < 4.6


def test_the_event_says_why_a_packs_alarm_ended():
    def endings(snapshot):
        return [event.text for event in snapshot.events if event.kind == "alarm_cleared"]

    assert endings(swapped(old_alarm=(1, 4))) == ["Smoke: ended with the silence"]
    stream = without(truck(7), "", 3.5) + without(truck(7, serial=NEW_SERIAL), "", 0, 3.5)
    assert endings(judged(truck_alarm(stream, SMOKE, 1, 1, 7))) == ["Smoke: ended with its pack"]


def test_an_alarm_that_is_over_before_the_number_comes_again_is_the_known_packs():
    snapshot = judged(truck_alarm(truck(2.9), SMOKE, 1, 2.2, 2.5))
    assert [(finding.serial, finding.active) for finding in snapshot.findings] == [(SERIAL, False)]


def test_of_many_times_with_the_alarm_on_the_two_nearest_become_one():
    on = {n for n in range(800) if n % 4 == 0} | {402}
    (finding,) = judged(simple_pack(80), every(0.1, lambda n: f"7F4#{int(n in on):02X}00000000000000", 80)).findings
    assert [round(end - start, 1) for start, end in finding.spans if end - start > 0.05] == [0.2]


def test_an_alarm_shows_its_bytes_where_sources_differ_on_the_bits():
    (finding,) = judged(rounds(growatt_frames(alarms="0800000001000000"), 3)).findings
    assert "(bytes 08 00 00 00" in finding.text


@pytest.fixture
def own_pack(write):
    """Hot counts only while Ready is 1, and is about the hottest probe, whose number comes in another message."""
    write(
        'BO_ 1 A: 1 B\n SG_ Ready : 0|1@1+ (1,0) [0|0] "" B\n SG_ Hot : 1|1@1+ (1,0) [0|0] "" B\n'
        'BO_ 2 B: 2 B\n SG_ Max : 0|8@1+ (1,0) [0|0] "C" B\n SG_ Soc : 8|8@1+ (1,0) [0|0] "%" B\n'
        'BO_ 3 C: 1 B\n SG_ At : 0|8@1+ (1,0) [0|0] "" B\n',
        "own.dbc",
    )
    rules = (
        '[messages]\n"*" = { cycle_ms = 100 }\n[signals]\nHot.valid_while = { Ready = 1 }\n[invalid]\nMax = 0xFF\n'
        '[summary]\nsoc = "Soc"\ntemp_max = { signal = "Max", at = "At" }\n'
        '[alarms]\nHot = { severity = "major", at = "temp_max" }'
    )
    profiles = [str(write(rules, "own.toml"))]

    def run(flags="03", reading="4632", position_until=3):
        alarm = changed(every(0.1, "001#01", 3), "001", flags, 2, 3)
        return judged(alarm, every(0.1, f"002#{reading}", 3), every(0.1, "003#07", position_until), profiles=profiles)

    return run


def test_an_alarm_counts_only_while_it_is_valid(own_pack):
    assert (found(own_pack("02")), found(own_pack("03"))) == ([], [("alarm", "A")])


def test_a_place_needs_a_valid_reading_and_a_fresh_position(own_pack):
    (event,) = own_pack().events
    assert (event.text, event.readings["soc"]) == ("Hot, sensor 7: raised", 50)
    assert own_pack(reading="FF32").findings[0].text == "Hot"
    assert [text for text, _ in packs(own_pack(position_until=1).findings)] == ["Hot"]


def test_an_alarm_that_lost_frames_may_have_shown_stays_on():
    stream = without(simple_pack(4.2), "", 2, 2.4) + alarm_frames(1, 1.1)
    assert judged(stream, note(2.4, "loss", frames=28)).devices[0].alarms


def test_a_vehicles_alarm_stays_with_it_when_the_next_one_is_plugged_in():
    snapshot = judged(session(seconds=1, bst="000001F0"), handshake(40, 41))
    assert [(finding.serial, finding.active) for finding in snapshot.findings] == [("LTESTVIN000000001", False)]
