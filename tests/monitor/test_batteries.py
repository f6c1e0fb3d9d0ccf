"""Storage batteries and second-life packs, recognised and judged with no --profile."""

from random import Random

import pytest
from batteries import car, daly, growatt_frames, leaf, leaf_frame, lv_frames, rounds
from devices import changed, charger, every, without
from support import fed, found, items_of, judged, log_text, monitor_for

INVERTER = every(1, "305#0000000000000000", 40)


def summary(snapshot, *keys):
    (device,) = snapshot.devices
    return [device.summary[key] for key in keys]


@pytest.mark.parametrize(
    ("frames", "profile", "voltage", "current"),
    [
        (lv_frames(), "lv", 52.64, 7.0),
        (lv_frames(name="DY002", alarms="00" * 8), "lv-deye", 52.64, -7.0),
        ([*lv_frames(volts=526, name=""), "373#01000000", f"35E#{b'DISCOVER'.hex()}"], "lv-discover", 52.6, 7.0),
        (lv_frames(volts=37248, charge_volts=4032), "lv-high-voltage", 372.48, 7.0),
        (lv_frames(volts=3725, charge_volts=4032), "lv-tenths", 372.5, 7.0),
    ],
)
@pytest.mark.parametrize("named", [[], ["lv"]])
def test_a_dialect_leaves_nothing_of_the_common_reading_behind(frames, profile, voltage, current, named):
    for seed in range(3):
        snapshot = judged(rounds(Random(seed).sample(frames, len(frames)), 4), car(4), profiles=named)
        assert (snapshot.findings, snapshot.events, snapshot.devices[0].profile.name) == ([], [], profile)
        assert summary(snapshot, "voltage", "current", "cell_min") == [voltage, current, None]
        assert snapshot.devices[0].courses["voltage"].lowest == voltage
        assert any("Evidence of the dialect" in text for text in snapshot.notes) == (profile != "lv")


def test_a_live_run_announces_no_alarm_before_the_dialect_is_known():
    traffic = rounds(lv_frames(name="", alarms="02" + "00" * 7), 4) + every(1, f"35E#{b'DY001'.hex()}", 4, 0.9)
    engine, texts = monitor_for(), []
    for frame in (frame for item in items_of(log_text(traffic)) if isinstance(item, list) for frame in item):
        texts += [logged.event.text for logged in fed(engine, [[frame]]).take_new_events()[0]]
    assert texts == ["Cell undervoltage protection: raised"]


def test_a_deye_set_to_victron_shows_each_packs_alarms():
    frames = [*lv_frames()[:3], "35A#" + "00" * 8, "35F#001CF005FC084459", "110#" + "00" * 8, "112#01" + "00" * 7]
    (finding,) = judged(rounds(frames, 4)).findings
    assert (finding.text, finding.severity.word) == ("Cell overvoltage protection, pack 3", "critical")


def test_a_deye_that_takes_another_batterys_place_does_not_pass():
    traffic = changed(rounds(lv_frames(), 50), "35E", b"DY001".hex(), 45, 50)
    snapshot = judged(traffic)
    assert (snapshot.profiles, found(snapshot)) == (["lv"], [("incomplete", None)])


def test_the_scale_may_show_at_any_time():
    traffic = changed(rounds(lv_frames(volts=526), 50), "351", "FFFFE803E8030000", 0, 45)
    snapshot = judged(traffic)
    assert (snapshot.profiles, found(snapshot), summary(snapshot, "voltage")) == (["lv-tenths"], [], [52.6])


def test_a_setting_that_changes_during_the_log_does_not_pass():
    traffic = changed(rounds(lv_frames(name="DY001", alarms="00" * 8), 8), "35E", b"PYLON".hex(), 4, 8)
    (finding,) = judged(traffic).findings
    assert finding.kind == "incomplete" and "lv-deye" in finding.text


@pytest.mark.parametrize(
    ("frame", "signal", "role"),
    [
        ("356#38FFBAFFD700", "PackVoltage", "voltage"),  # -2 V
        ("356#204EBAFFD700", "PackVoltage", "voltage"),  # 200 V against 56.8 V
        ("356#9014BAFFD007", "Temperature", "temp_max"),
        ("355#65006300", "SOC", "soc"),
        ("373#E40C7017", "MaxCellVolt", "cell_max"),
    ],
)
def test_an_impossible_value_is_a_finding_and_no_reading(frame, signal, role):
    others = [other for other in lv_frames() if other[:3] != frame[:3]]
    for seconds in (1, 3):
        snapshot = judged(rounds([frame, *others], seconds), car(seconds))
        assert [(finding.kind, finding.signal, finding.count) for finding in snapshot.findings] == [
            ("range", signal, seconds)
        ]
        assert summary(snapshot, role) == [None]
        if seconds > 1 and role != "voltage":
            assert role not in snapshot.devices[0].courses


@pytest.mark.parametrize(
    ("traffic", "findings"),
    [
        (rounds(lv_frames(), 40, cycle=5), []),
        (without(rounds(lv_frames(), 40, cycle=5), "351", 14, 16), []),
        (without(rounds(lv_frames(), 40), "351", 10.5, 12.5), []),
        (without(rounds(lv_frames(), 40), "351", 10.5, 13.5), [("timeout", "LV_LIMITS")]),
        (without(rounds(lv_frames(), 6), "355"), [("missing", "LV_SOC")]),
    ],
)
def test_lv_is_timed_by_its_own_usual_gap(traffic, findings):
    assert found(judged(traffic)) == findings


def test_cycle_gives_an_lv_message_a_fixed_band():
    assert found(judged(rounds(lv_frames(), 20, cycle=2), cycles_ms={"LV_SOC": 1000})) == [("wrong_period", "LV_SOC")]


@pytest.mark.parametrize(
    ("traffic", "shown"),
    [
        (rounds(["359#0200000001504E00"], 4), "lv"),
        (rounds(["35A#0100000000000000"], 4), "lv"),
        (rounds(["7F4#0100000000000000"], 4, 0.1), "simple"),
        (rounds(growatt_frames(pack="0000000000DD0063", alarms="0200000001000000"), 4), "growatt"),
        (rounds(["18984001#0200000000000000"], 4), "daly"),
        (rounds(["359#0302030405060708", "355#FFFF0102"], 4), None),
    ],
)
def test_an_alarm_is_not_passed_over_beside_a_healthy_device_unless_its_frames_are_a_cars(traffic, shown):
    snapshot = judged(traffic, charger(4), car(4))
    assert set(snapshot.profiles) == {"obc", shown} - {None}
    assert ("alarm" in dict(found(snapshot))) == bool(shown)


def test_a_battery_that_sends_only_nonsense_to_its_inverter_fails():
    snapshot = judged(rounds(["351#0000", "355#FF00FF00", "356#0000", "35F#00"], 4), INVERTER[:4])
    assert snapshot.profiles == ["lv"] and ("range", "LV_SOC") in found(snapshot)


def test_a_car_is_no_battery_and_is_told_so():
    (finding,) = judged(rounds(["351#0000000000002208", "355#0000000000006000"], 3, 0.1), car(3)).findings
    assert finding.kind == "no_data" and "those of lv" in finding.text


def test_a_leaf_whose_counters_never_ran_is_still_a_leaf():
    assert {kind for kind, _ in found(judged(leaf(1, count=lambda n: 2), car(1)))} == {"counter"}


def test_a_waking_leafs_open_interlock_is_no_event_but_a_later_one_is():
    def opened(n):
        return leaf_frame("1DB", "0460C522000230" if n < 26 or n >= 80 else "0460C52A000230", n)

    snapshot = judged(without(leaf(1), "1DB"), every(0.01, opened, 1))
    assert (found(snapshot), [event.text for event in snapshot.events]) == ([], ["Interlock closed: yes -> no"])


@pytest.mark.parametrize(("alarms", "kinds"), [("0000000201000000", []), ("0000000001000000", ["timeout"])])
def test_only_an_announced_silence_is_no_timeout(alarms, kinds):
    snapshot = judged(changed(rounds(growatt_frames(), 4), "312", alarms, 3, 4), every(1, "301#00", 12))
    assert [finding.kind for finding in snapshot.findings] == kinds


def test_a_dalys_host_may_pause_and_its_padding_is_cut_off():
    snapshot = judged(daly([0, 0.3, 9, 60, 61]))
    assert found(snapshot) == []
    assert [cell.value for cell in snapshot.devices[0].cells] == [3.296, 3.295, 3.295, 3.294, 3.296]


def test_validity_in_an_own_profile(write):
    write(
        'VERSION ""\nBU_: B\n'
        'BO_ 1 A: 3 B\n SG_ Soc : 0|8@1+ (1,0) [0|0] "%" B\n SG_ Volts : 8|8@1+ (1,0) [0|0] "V" B\n'
        ' SG_ Hot : 16|1@1+ (1,0) [0|0] "" B\n'
        'BO_ 2 B: 1 B\n SG_ Ready : 0|1@1+ (1,0) [0|0] "" B\n',
        "own.dbc",
    )
    toml = write(
        "[signals]\nSoc.valid_after = { Ready = 1 }\nVolts.valid_while = { Ready = 1 }\nHot.hold_off_ms = 1500\n"
        '[summary]\nsoc = "Soc"\nvoltage = "Volts"\n[alarms]\nHot = "major"',
        "own.toml",
    )
    values = changed(changed(every(0.1, "001#323000", 4), "001", "030101", 0, 0.95), "001", "320200", 2.05, 4)
    ready = changed(every(0.1, "002#00", 4, 0.02), "002", "01", 1, 2)
    snapshot = judged(values, ready, profiles=[str(toml)])
    courses = snapshot.devices[0].courses
    assert (found(snapshot), summary(snapshot, "soc", "voltage")) == ([], [50, None])
    assert (courses["soc"].lowest, courses["voltage"].lowest) == (50, 48)
    assert found(judged(every(0.1, "001#323001", 2), profiles=[str(toml)])) == [("alarm", "A")]
