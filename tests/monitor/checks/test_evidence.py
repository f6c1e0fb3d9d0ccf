"""Too little evidence is a finding, and a sick device is never passed over."""

import pytest
from batteries import DALY_REPLIES, daly
from devices import BATT_ST, charger, every, jk_pack, lv_pack, note, on, simple_pack, truck, truck_alarm, without
from support import fed, found, items_of, judged, log_text, monitor_for, reported, told

from canmon.monitor.snapshots import take_snapshot

FOREIGN = every(0.1, "100#00", 4) + every(0.1, "18FEF100#00", 4)


def only(stream, *can_ids):
    return [entry for entry in stream if entry[1].startswith(can_ids)]


def untimed(stream):
    return "".join(f"{text}\n" for text in {text.partition("#")[0]: text for _, text in stream}.values())


@pytest.mark.parametrize(
    ("stream", "profile", "text"),
    [
        ([(1.0, f"2F4#{BATT_ST}")], "simple", "CELL_VOLT and CELL_TEMP never came. Listen for at least 1 s"),
        (without(truck(0.3), "1881"), "swap", "B2V_ST1 never came. Listen for at least 1 s"),
        (only(charger(3), "18FF"), "obc", "OBC_COMMAND never came. Listen for at least 2 s"),
        (simple_pack(0.03), "simple", "20 ms is too short to know that no ALM_INFO is sent. Listen for at least 1 s"),
    ],
)
def test_it_says_what_is_lacking_and_how_long_to_listen(stream, profile, text):
    report = reported(stream, profiles=[profile], fail_on="critical")
    (finding,) = report.findings
    assert (finding.kind, finding.severity.word, finding.text) == ("incomplete", "major", f"incomplete: {text}")
    assert (finding.device, finding.first, finding.last) == (profile, report.snapshot.start, report.snapshot.now)
    assert (report.passed, report.to_dict()["verdict"]) == (False, "fail")
    assert reported(stream, profiles=[profile], ignore=["incomplete"]).passed
    assert reported(stream, profiles=[profile], ignore=finding.messages).passed


def test_many_lacking_messages_are_counted():
    (finding,) = judged(only(truck(0.3), "18E5", "18E6")).findings
    assert "B2V_ST0, B2V_ST1, B2V_ST2, B2V_ST3, B2V_ST4, B2V_ST5 and 1 more never came" in finding.text


def test_one_frame_of_a_bare_database_is_too_little(write):
    dbc = str(write('BO_ 256 ONLY: 1 BMS\n SG_ V : 0|8@1+ (1,0) [0|0] "" X\n', "one.dbc"))
    (finding,) = judged([(1.0, "100#00")], profiles=[dbc]).findings
    assert finding.text == "incomplete: only one frame came. Listen for at least 2 s"
    assert found(judged([(1.0, "100#00"), (1.1, "100#00")], profiles=[dbc])) == []


def test_a_long_log_without_the_alarm_message():
    (finding,) = judged(without(lv_pack(20), "35A")).findings
    assert (finding.kind, finding.messages) == ("incomplete", ("LV_PYLON_ALARMS", "LV_ALARMS"))
    assert "LV_PYLON_ALARMS or LV_ALARMS would carry the alarms, and never came. Listen for" in finding.text
    assert found(judged("".join(f"{text}\n" for _, text in without(lv_pack(20), "35A")))) == [("incomplete", None)]


@pytest.mark.parametrize(
    "log",
    [
        log_text(truck(1.1)),
        log_text(simple_pack(0.2)),
        log_text(without(lv_pack(3), "35A")),
        *(untimed(device(2)) for device in (truck, simple_pack, jk_pack, lv_pack, charger)),
    ],
)
def test_a_healthy_short_capture_passes(log):
    assert found(judged(log)) == []


def test_what_a_short_capture_could_not_show_is_listed():
    skipped = reported(truck(1.1)).to_dict()["skipped"]
    assert {entry["message"] for entry in skipped} == {"B2V_Energy1", "B2V_Energy2", "B2V_Energy3"}


def test_a_missing_message_is_not_also_incomplete():
    snapshot = judged(without(simple_pack(2), "5F4"))
    (finding,) = snapshot.findings
    assert (finding.text, finding.active) == ("missing: never came, expected every 100 ms", True)
    assert (told(snapshot), snapshot.events[0].severity.word) == ([("missing", 0.5)], "major")


def test_a_message_that_comes_at_last_was_still_missing():
    snapshot = judged(without(simple_pack(4), "5F4", 0, 2))
    (finding,) = snapshot.findings
    assert (finding.text, finding.active, round(finding.first, 1)) == ("missing: first came after 2.0 s", False, 0.5)
    assert [event.text for event in snapshot.events][1:] == ["CELL_TEMP: has come at last"]


@pytest.mark.parametrize(("start", "kinds"), [(0.49, []), (0.53, ["missing"])])
def test_a_message_has_its_timeout_to_come_in(start, kinds):
    stream = without(simple_pack(2), "5F4") + only(simple_pack(2, start), "5F4")
    assert [finding.kind for finding in judged(stream).findings] == kinds


def test_sleep_is_no_part_of_that_time():
    naps = [entry for start in (0, 30, 60) for entry in without(truck(start + 2, start), "18F1")]
    assert found(judged(naps, allow_sleep=True)) == []
    stream = without(truck(2) + truck(16, 10), "18E4")
    assert found(judged(stream, allow_sleep=True)) == [("missing", "B2V_SysCode3")]


def test_a_run_that_goes_on_is_not_incomplete_yet():
    monitor = fed(monitor_for(["simple"]), items_of(f"(1.0) can0 2F4#{BATT_ST}\n"))
    assert found(take_snapshot(monitor, final=True)) == [("incomplete", None)]
    assert found(take_snapshot(monitor)) == []


@pytest.mark.parametrize(("cut", "kinds"), [(30, []), (40, ["incomplete"])])
def test_a_log_that_is_largely_unreadable(cut, kinds):
    log = log_text(simple_pack(1.5)) + "(2.0) can0 123#000\n" * cut
    assert [finding.kind for finding in judged(log).findings] == kinds


def test_a_run_that_lost_most_of_its_frames():
    stream = without(simple_pack(10), "", 1, 9)
    assert found(judged(stream, note(9.0, "loss", frames=560))) == [("incomplete", None), ("loss", None)]


def test_each_profile_that_is_named_must_be_on_the_bus():
    (finding,) = judged(simple_pack(3), profiles=["simple", "obc"]).findings
    assert (finding.kind, "profile obc" in finding.text) == ("no_data", True)
    assert found(judged(jk_pack(3), profiles=["jk", "obc"])) == [("no_data", None)]
    assert found(judged(charger(3), profiles=["obc", "elcon"])) == []


def test_a_pack_with_one_message_left_is_not_hidden_by_its_charger():
    assert found(judged(only(simple_pack(4), "2F4"), charger(4))) == [
        ("missing", "CELL_TEMP"),
        ("missing", "CELL_VOLT"),
    ]


@pytest.mark.parametrize(
    "sick",
    [
        every(0.1, "7F4#0100000000000000", 4),
        on("can1", every(0.1, "7F4#0100000000000000", 4)),
        only(truck_alarm(truck(4), 58, 1, 0, 4), "1881"),
        every(1, "35A#A6AAAAAAAAAAAAAA", 4),
    ],
)
def test_a_known_alarm_is_never_unknown_traffic_beside_a_pass(sick):
    assert "alarm" in [finding.kind for finding in judged(sick, charger(4), FOREIGN).findings]


def own_profile(write, rules, cycles_ms=()):
    """Messages A to C on the IDs 1 to 3, each with a flag of its own name."""
    lines = [f'BO_ {n} {name}: 1 BMS\n SG_ Flag{name} : 0|1@1+ (1,0) [0|0] "" X\n' for n, name in enumerate("ABC", 1)]
    lines += ['BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;\n']
    lines += [f'BA_ "GenMsgCycleTime" BO_ {n} {cycle};\n' for n, cycle in enumerate(cycles_ms, 1)]
    write("".join(lines), "own.dbc")
    return [str(write(rules, "own.toml"))]


def live(stream, profile="simple"):
    return take_snapshot(fed(monitor_for([profile]), items_of(log_text(stream))))


def test_a_missing_message_is_told_while_the_run_goes_on():
    assert found(live(without(simple_pack(0.48), "5F4"))) == []
    snapshot = live(without(simple_pack(0.7), "5F4"))
    assert [event.text for event in snapshot.events] == ["CELL_TEMP: missing: never came, expected every 100 ms"]


def test_a_message_that_falls_due_with_the_last_frame_is_missing():
    stream = [*without(simple_pack(0.5), "5F4"), (0.503, f"2F4#{BATT_ST}")]
    assert (found(live(stream)), told(judged(stream))) == ([], [("missing", 0.5)])


def test_the_wait_counts_from_the_devices_own_first_frame():
    snapshot = judged(without(simple_pack(14, 10), "5F4", 0, 12))
    assert snapshot.findings[0].text == "missing: first came after 2.0 s"
    assert told(snapshot) == [("missing", 10.5), ("recovery", 12.0)]


def test_a_message_that_never_came_is_missed_soon_after_a_wake():
    stream = without(simple_pack(0.3) + simple_pack(10.8, 10), "5F4")
    assert ("missing", 10.5) in told(live(stream))


def test_a_device_that_wakes_with_a_new_message_still_owes_the_others():
    stream = only(simple_pack(0.3), "2F4") + only(simple_pack(10.8, 10), "4F4")
    assert ("missing", "CELL_TEMP") in found(live(stream))


def test_a_message_is_not_missing_while_its_device_is_silent():
    stream = without(simple_pack(0.45), "5F4") + only(simple_pack(1, 0.6), "5F4") + simple_pack(2, 1)
    assert "missing" not in [finding.kind for finding in judged(stream).findings]


def test_lost_frames_put_off_a_missing_message():
    stream = without(without(simple_pack(2), "", 0.1, 0.5), "5F4", 0, 0.7)
    assert found(judged(stream, note(0.5, "loss", frames=28))) == [("loss", None)]


def test_a_storage_batterys_message_is_missing_once_the_pace_is_known():
    def kinds(stream):
        return [finding.kind for finding in judged(without(stream, "355")).findings]

    assert kinds(lv_pack(5)) == ["missing"]
    assert kinds([(time * 6, text) for time, text in lv_pack(1.5)]) == ["incomplete"]
    assert ("missing", "LV_SOC") in found(live(without(lv_pack(8), "355"), "lv"))


def test_a_required_message_without_a_cycle(write):
    profiles = own_profile(write, '[messages]\nB = { presence = "required", timeout_ms = 1000 }')
    (finding,) = judged(every(0.1, "001#00", 3), profiles=profiles).findings
    assert finding.text == "missing: never came, expected at least once"


def test_one_frame_of_a_slow_message_asks_for_two_cycles(write):
    (finding,) = judged([(1.0, "001#00")], profiles=own_profile(write, "", [10_000])).findings
    assert finding.text == "incomplete: only one frame came. Listen for at least 20 s"


@pytest.mark.parametrize(("frames", "kinds"), [(40, []), (52, ["incomplete"])])
def test_an_optional_alarm_message_has_five_of_its_cycles_to_come_in(write, frames, kinds):
    profiles = own_profile(write, '[alarms]\nFlagB = "major"', [200, 2000])
    findings = judged(every(0.2, "001#00", frames * 0.2), profiles=profiles).findings
    assert [finding.kind for finding in findings] == kinds
    assert all(f.text.endswith("Listen for at least 21 s, or have the device send it") for f in findings)


@pytest.mark.parametrize(("seconds", "kinds"), [(0.5, ["incomplete"]), (0.7, [])])
def test_messages_sent_on_alarm_need_half_a_cycle(write, seconds, kinds):
    rules = '[messages]\n"[BC]" = { presence = "on_alarm" }\n[alarms]\n"Flag[BC]" = "major"'
    findings = judged(every(0.1, "001#00", seconds), profiles=own_profile(write, rules, [100, 1000, 1000])).findings
    assert [finding.kind for finding in findings] == kinds
    assert all("400 ms is too short to know that no B or C is sent" in finding.text for finding in findings)


@pytest.mark.parametrize(("rounds", "kinds"), [(5, []), (6, ["incomplete"])])
def test_a_host_that_never_asks_for_the_alarms(rounds, kinds):
    replies = {command: pages for command, pages in DALY_REPLIES.items() if command != 0x98}
    findings = judged(daly(range(0, 10 * rounds, 10), replies)).findings
    assert [finding.kind for finding in findings] == kinds
    assert all(finding.text.endswith(", and have the host ask for it") for finding in findings)
