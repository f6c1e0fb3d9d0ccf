"""Too little evidence is a finding, and a sick device is never passed over."""

import pytest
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
