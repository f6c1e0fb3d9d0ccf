"""GB/T 27930 sessions: who stopped them, and what is owed when."""

from random import Random

import pytest
from charging_traffic import (
    BCP,
    BRM,
    ECHO,
    MANUAL_STOP,
    charging,
    handshake,
    others,
    preparation,
    session,
    stop,
    totals,
    transfer,
    transfers,
)
from devices import changed, every, note, on, truck, until, without
from support import fed, found, items_of, judged, log_text, monitor_for

from canmon.monitor.snapshots import take_snapshot


def stories(snapshot):
    return [(s.phase, s.outcome, s.stopped_by, s.reasons) for s in snapshot.sessions]


def test_a_healthy_session_has_no_finding_and_two_panels():
    snapshot = judged(session(), others(40))
    assert (snapshot.profiles, snapshot.findings) == (["gbt27930"], [])
    assert stories(snapshot) == [("ending", "completed", "bms", ["SocReached"])]
    (story,) = snapshot.sessions
    assert (story.soc_start, story.soc_end, story.energy_kwh) == (77.6, 77, 0.1)
    assert [(name, round(start)) for name, start in story.phases] == [
        *(("handshake", 0), ("identification", 1), ("configuration", 1), ("charging", 4), ("ending", 12))
    ]
    battery, charger = (device.summary for device in snapshot.devices)
    assert {
        "soc": 77,
        "voltage": 383.8,
        "current": -32.6,
        "cell_max": 3.37,
        "cell_min": 3.33,
    }.items() <= battery.items()
    assert {"temp_max": 4, "temp_min": 3, "serial": "LTESTVIN000000001"}.items() <= battery.items()
    assert {
        "voltage": 384.5,
        "current": 32.8,
        "voltage_command": 426.1,
        "current_command": 32.8,
    }.items() <= charger.items()


def test_a_capture_may_begin_and_end_anywhere():
    frames, random = sorted(session(seconds=2)), Random(1)
    for _ in range(30):
        first, last = sorted(random.sample(range(len(frames)), 2))
        snapshot = judged(frames[first : last + 1], profiles=["gbt27930"])
        assert [finding for finding in snapshot.findings if finding.kind != "no_data"] == [], (first, last)
        assert [story.outcome for story in snapshot.sessions] in ([], ["open"], ["completed"])


@pytest.mark.parametrize(
    "stopping, story, findings, sentence",
    [
        (
            {"by": "charger", "cst": MANUAL_STOP, "bst": "00000000"},
            ("completed", "charger", ["ManualStop"]),
            [],
            "The charger stopped charging at 77 %, because someone stopped it by hand. That is a normal end.",
        ),
        ({"bst": ECHO, "cst": MANUAL_STOP}, ("completed", "charger", ["ManualStop"]), [], "The charger stopped"),
        ({"bst": "000001F0"}, ("failed", "bms", ["BatteryOverTemp"]), ["BatteryOverTemp"], "battery was too hot"),
        ({"bst": "010002F0"}, ("completed", "bms", ["SocReached"]), ["BatteryOverTemp"], "reached its target"),
        ({"bst": "FDFFFFFF"}, ("completed", "bms", ["SocReached"]), [], "a normal end"),
        (
            {"by": "charger", "cst": "1000F1F0", "bst": ECHO},
            ("failed", "charger", ["FaultStop", "EmergencyStop"]),
            ["EmergencyStop"],
            "because its emergency stop was pressed. Look",
        ),
        (
            {"by": "charger", "cst": "1000F0F0", "bst": ECHO},
            ("failed", "charger", ["FaultStop"]),
            ["FaultStop"],
            "name",
        ),
        ({"cst": "4004F0F0"}, ("failed", "bms", ["SocReached"]), ["PlugFault"], 'reported "Charging connector fault"'),
    ],
)
def test_who_stopped_it_and_why(stopping, story, findings, sentence):
    snapshot = judged(session(seconds=1, **stopping))
    assert stories(snapshot) == [("ending", *story)]
    assert [finding.signal for finding in snapshot.findings] == findings
    assert sentence in snapshot.sessions[0].sentence


def test_an_error_message_points_at_the_other_side():
    frames = without(until(session(), 7), "1812F456", 6.1)
    snapshot = judged(frames, every(0.25, "081E56F4#F0F0F1FC", 20, 7))
    assert found(snapshot) == [("alarm", "BEM")]
    assert snapshot.sessions[0].sentence == (
        "The BMS stopped charging at 77 %, because the charger's status had not come for 1 s. "
        "Look at the charger or the wiring."
    )


def test_an_error_message_with_no_known_flag_is_an_alarm():
    snapshot = judged(until(session(), 6), every(0.25, "081FF456#FCF0C0F4", 8, 6))
    (finding,) = snapshot.findings
    assert (finding.kind, finding.severity.word, finding.signal) == ("alarm", "major", None)
    assert "FC F0 C0 F4" in finding.text and stories(snapshot) == [("charging", "failed", "charger", [])]


@pytest.mark.parametrize(
    "cut, awaited, side, limit",
    [
        (0.9, "CRM", "charger", 10),  # the session's silence is up first
        (1.02, "BRM", "BMS", 5),
        (1.2, "CRM", "charger", 5),
        (1.28, "BCP", "BMS", 5),
        (1.4, "CML", "charger", 5),
        (1.52, "BRO", "BMS", 5),
        (2.58, "CRO", "charger", 5),
        (4.0, "BCL", "BMS", 1),
    ],
)
def test_an_answer_that_never_comes_is_one_finding(cut, awaited, side, limit):
    frames = until(session(), cut)
    snapshot = judged(frames, others(80), profiles=["gbt27930"])
    assert found(snapshot) == [("sequence", awaited)] and f"the {side} did not answer" in snapshot.findings[0].text
    assert snapshot.findings[0].first == pytest.approx(cut + limit, abs=0.2)
    assert snapshot.sessions[0].outcome == "failed" and f"Look at the {side}" in snapshot.sessions[0].sentence
    assert judged(frames, others(cut + limit - 0.3), profiles=["gbt27930"]).findings == []


@pytest.mark.parametrize(
    "absent, finding",
    [
        (("101AF456", "181C56F4", "181DF456"), ("CST", "major")),
        (("181C56F4", "181DF456"), ("BSD", "warning")),
        (("181DF456",), ("CSD", "warning")),
    ],
)
def test_after_a_normal_stop_the_end_is_owed(absent, finding):
    snapshot = judged(without(session(seconds=1), absent), others(30))
    assert [(f.kind, f.subject.message, f.severity.word) for f in snapshot.findings] == [("sequence", *finding)]
    assert snapshot.sessions[0].outcome == "completed"
    assert found(judged(without(session(seconds=1, bst="000001F0"), absent), others(30))) == [("alarm", "BST")]


@pytest.mark.parametrize("lost", ["100AF456#AA", "1801F456#AA", "1801F456#00", "1808F456", "100956F4", "101AF456"])
def test_an_answer_that_the_capture_lost_is_not_blamed(lost):
    assert judged(without(session(), lost), others(80)).findings == []


def test_a_demand_that_never_comes_was_not_lost():
    assert found(judged(without(session(), "181056F4"))) == [("sequence", "BCL")]


@pytest.mark.parametrize(
    "frames, premature",
    [
        (handshake(0, 2) + transfer(1.1, 0x0200, BRM), "BRM"),
        (every(0.25, "1801F456#0001000000FFFFFF", 2) + transfer(0.1, 0x0200, BRM) + transfer(0.6, 0x0600, BCP), "BCP"),
        ([*every(0.25, "100956F4#00", 2), (1.1, "100AF456#AA")], "CRO"),
        (every(0.25, "100AF456#00", 2) + charging(0.1, 2), "BCL"),
    ],
)
def test_a_premature_message_is_one_finding(frames, premature):
    assert found(judged(frames)) == [("sequence", premature)]


def test_steps_that_overlap_by_a_frame_are_one_session():
    snapshot = judged(session(), [(1.002, "1826F456#010100"), (1.26, "1801F456#0001000000FFFFFF")])
    assert (snapshot.findings, len(snapshot.sessions)) == ([], 1)


def test_beginning_again_with_no_stop_fails_the_first_session():
    snapshot = judged(until(session(), 6), session(6.2))
    assert found(snapshot) == [("sequence", "CHM")]
    assert [story.outcome for story in snapshot.sessions] == ["failed", "completed"]


def test_a_retry_starts_afresh_though_the_error_message_trails():
    error = every(0.25, "081E56F4#F0F0F1FC", 8.1, 6.05)
    other = BRM.replace("3031FF", "3032FF")
    snapshot = judged(until(session(), 6), error, preparation(8, other), charging(11, 12))
    assert stories(snapshot) == [("charging", "failed", "bms", ["CcsTimeout"]), ("charging", "open", None, [])]
    assert [device.alarms for device in snapshot.devices] == [[], []]
    assert snapshot.devices[0].summary["serial"] == "LTESTVIN000000002"
    assert "swap" not in [event.kind for event in snapshot.events]


def test_the_next_vehicle_has_none_of_the_last_ones_readings():
    snapshot = judged(session(), handshake(40, 41))
    assert (snapshot.findings, len(snapshot.sessions)) == ([], 2)
    assert {value for device in snapshot.devices for value in device.summary.values()} == {None}


def test_a_side_that_falls_silent_is_one_finding():
    bms = ("181056F4", "181356F4", "1CEC56F4", "1CEB56F4", "1CECF456")
    snapshot = judged(without(until(session(seconds=20), 20), bms, 5.9))
    assert found(snapshot) == [("timeout", "BCL")] and stories(snapshot) == [("charging", "failed", None, [])]
    assert found(judged(without(session(), bms, 5.9, 7.9))) == [("timeout", "BCL")]


def test_a_silent_charger_is_blamed_for_the_transfers_that_it_does_not_clear():
    snapshot = judged(without(until(session(seconds=20), 20), ("1812F456", "1CECF456", "1CEB56F4"), 5.9))
    assert ("timeout", "BCS") not in found(snapshot) and "Look at the charger" in snapshot.sessions[0].sentence


@pytest.mark.parametrize("seconds, kinds", [(0.12, []), (0.3, ["late"]), (1.2, ["timeout"])])
def test_a_gap_may_be_four_cycles(seconds, kinds):
    snapshot = judged(without(session(), "1812F456", 6, 6 + seconds))
    assert [finding.kind for finding in snapshot.findings] == kinds and snapshot.sessions[0].outcome == "completed"


@pytest.mark.parametrize("cycle, findings", [(0.01, []), (0.19, []), (0.3, [("wrong_period", "CCS")])])
def test_a_period_may_be_up_to_four_cycles(cycle, findings):
    assert found(judged(charging(0, 8, cycle))) == findings
    assert judged(charging(0, 8, cycle), cycles_ms={"CCS": 100}).findings == []


@pytest.mark.parametrize("frames, kinds", [(110, {"loss"}), (2, {"loss", "timeout"})])
def test_a_loss_excuses_as_many_frames_as_were_lost(frames, kinds):
    snapshot = judged(without(session(), "", 6, 7.5), note(7.5, "loss", frames=frames))
    assert {finding.kind for finding in snapshot.findings} == kinds


def test_a_transfer_that_the_stop_cuts_short_is_no_finding_unless_it_had_a_hole():
    last = transfer(11.99, 0x1600, "50" * 20)
    assert judged(session(), last[:3], others(30)).findings == []
    assert found(judged(session(), last[:2] + last[3:4], others(30))) == [("transport", "BMT")]


def test_a_broken_transfer_is_not_also_late():
    snapshot = judged(without(session(), "1CEB56F4#01", 6, 8))
    assert found(snapshot) == [("transport", "BCS")] and snapshot.findings[0].count == 8


def test_the_2011_edition_and_its_cells():
    cells = "4B11" * 5 + "4911" + "FFFF" * 2
    frames = changed(preparation(0, BRM[:82]) + charging(3, 9), "1812F456", "050F580E0000", 0, 9)
    snapshot = judged(changed(frames, "1808F456", lambda data: data[:12], 0, 9), transfers(1, 0x1500, cells, 3.1, 9))
    assert snapshot.findings == [] and stories(snapshot) == [("charging", "open", None, [])]
    battery = snapshot.devices[0]
    assert [slot.value for slot in battery.cells] == [3.31] * 5 + [3.29] and battery.summary["cell_min"] == 3.29
    assert snapshot.sessions[0].energy_kwh == pytest.approx(384.5 * 32.8 * 5.95 / 3.6e6, abs=1e-4)
    assert found(judged(changed(frames, "1812F456", "050F580E00", 5, 5.1))) == [("length", "CCS")]


def test_priority_is_free_and_addresses_are_not():
    frames = [(time, text.replace("101956F4", "181956F4")) for time, text in session()]
    frames = [(time, text.replace("1812F456", "1012F456") if time > 6 else text) for time, text in frames]
    snapshot = judged(frames, every(1, "1826F8F4#010100", 12))
    assert snapshot.findings == [] and stories(snapshot) == [("ending", "completed", "bms", ["SocReached"])]
    assert [state.subject.id for state in snapshot.messages if not state.message] == [(0x1826F8F4, True)]


def test_each_channel_has_its_own_sessions():
    snapshot = judged(on("can0", session()), on("can1", session(0.4, bst="000001F0")))
    assert [(story.channel, story.outcome) for story in snapshot.sessions] == [
        ("can0", "completed"),
        ("can1", "failed"),
    ]


def test_a_log_without_times_still_has_its_stories():
    snapshot = judged("".join(f"{text}\n" for _, text in sorted(session(seconds=1) + session(9, 1))))
    assert stories(snapshot) == [("ending", "completed", "bms", ["SocReached"])] * 2
    assert snapshot.sessions[0].start is None


def test_a_log_of_the_end_alone_blames_nobody():
    assert stories(judged(stop(0))) == [("charging", "completed", "bms", ["SocReached"])]
    assert judged(totals(0), session(3)).findings == []


def test_another_current_offset_is_noted():
    offer, answer = [(0.5, "1830F456#0A")], [(0.6, "183056F4#0A")]
    assert not any("offset" in text for text in judged(session(seconds=1), offer).notes)
    assert any("offset" in text for text in judged(session(seconds=1), offer, answer).notes)


def test_batches_of_any_size_give_the_same_findings():
    frames = without(without(session(), "1812F456", 6, 7.5), "1CEB56F4#02", 9, 9.3) + until(session(30), 31.4)
    text = log_text(frames, others(50))
    monitor = monitor_for()
    for item in items_of(text):
        fed(monitor, [[frame] for frame in item] if isinstance(item, list) else [item])
        take_snapshot(monitor)
    monitor.finish()
    singly, whole = take_snapshot(monitor), judged(text)
    assert (singly.findings, singly.sessions) == (whole.findings, whole.sessions)
    assert found(whole) == [("sequence", "CML"), ("timeout", "CCS"), ("transport", "BCS")]


def test_where_both_sides_fall_silent_neither_is_blamed_in_the_story():
    snapshot = judged(until(session(), 6), others(30))
    assert found(snapshot) == [("timeout", "BCL"), ("timeout", "CCS")]
    assert "because both sides fell silent. Look at the connector" in snapshot.sessions[0].sentence


def test_one_frame_is_too_little_for_a_pass():
    assert found(judged([(0, "1826F456#010100")], profiles=["gbt27930"])) == [("incomplete", None)]


@pytest.mark.parametrize("profiles", [(), ("swap", "gbt27930")])
def test_a_swap_packs_serial_number_on_its_charging_port_is_no_truck(profiles):
    serial = [entry for entry in truck(12) if entry[1].startswith(("18E1D0F3", "18E2D0F3", "18F1D0F3"))]
    snapshot = judged(on("can0", truck(12)), on("can1", session() + serial), profiles=profiles)
    assert serial and snapshot.findings == []
    assert [device.subject.channel for device in snapshot.devices if device.profile.name == "swap"] == ["can0"]


def test_the_same_error_in_the_retry_is_an_alarm_again():
    errors = every(0.25, "081E56F4#F0F0F1FC", 8.1, 6.05) + every(0.25, "081E56F4#F0F0F1FC", 13, 12)
    snapshot = judged(until(session(), 6), errors, preparation(8), charging(11, 12))
    assert [(finding.signal, finding.count, finding.active) for finding in snapshot.findings] == [
        ("CcsTimeout", 2, True)
    ]


def test_no_energy_is_counted_across_a_silence():
    snapshot = judged(without(charging(0, 6), "1812F456", 2, 5))
    assert snapshot.sessions[0].energy_kwh == pytest.approx(384.5 * 32.8 * 2.9 / 3.6e6, abs=1e-4)
