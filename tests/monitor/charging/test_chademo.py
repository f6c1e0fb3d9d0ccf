"""CHAdeMO: the same mechanism, with phases that are values and stops that are changes."""

import pytest
from charging_traffic import chademo_start, charger, others, vehicle
from devices import without
from support import found, judged


def story(snapshot):
    (session,) = snapshot.sessions
    return session.phase, session.outcome, session.stopped_by, session.reasons


def test_an_open_session_has_its_share_of_full_and_not_the_placeholder():
    snapshot = judged([(time, text.replace("B3016400", "B301C800")) for time, text in chademo_start()])
    assert (snapshot.profiles, snapshot.findings, story(snapshot)) == (["chademo"], [], ("charging", "open", None, []))
    (session,), (device,) = snapshot.sessions, snapshot.devices
    assert (session.soc_start, session.soc_end) == (36.5, 36.5)
    assert {"soc": 36.5, "voltage": 377, "current": 14, "current_command": 14}.items() <= device.summary.items()
    assert session.energy_kwh == pytest.approx(377 * 14 * 5.9 / 3.6e6, abs=1e-4)
    assert judged(vehicle(0, 3, status="08", level=3), charger(0, 3, "20", 0)).devices[0].summary["soc"] is None


@pytest.mark.parametrize(
    "faults, status, answer, expected, alarms",
    [
        ("00", "00", "05", ("completed", "bms", []), []),
        ("00", "11", "25", ("completed", "bms", []), []),
        ("00", "01", "25", ("completed", "charger", []), []),
        ("08", "01", "35", ("failed", "bms", ["BatteryOverTemp", "SystemFault"]), ["BatteryOverTemp", "SystemFault"]),
        ("00", "01", "07", ("failed", "charger", ["ChargerFault"]), ["ChargerFault"]),
        ("00", "03", "25", ("completed", "charger", []), ["NotParked"]),
    ],
)
def test_the_first_stop_sign_says_who_stopped(faults, status, answer, expected, alarms):
    snapshot = judged(chademo_start(), vehicle(8, 9, faults, status), charger(8, 11, answer, 0), others(20))
    assert story(snapshot) == ("ending", *expected)
    assert [finding.signal for finding in snapshot.findings] == alarms


def test_an_early_stop_leaves_the_phase():
    snapshot = judged(vehicle(0, 30), charger(20, 22, "24", 0), charger(22, 23, "26", 0))
    assert story(snapshot) == ("insulation", "failed", "charger", ["ChargerFault"])
    assert found(snapshot) == [("alarm", "CHADEMO_CHARGER_STATUS")]
    assert snapshot.sessions[0].start == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("silent, side", [(("108", "109"), "charger"), (("100", "101", "102"), "vehicle")])
def test_a_side_that_falls_silent_is_one_timeout(silent, side):
    snapshot = judged(without(chademo_start(), silent, 4))
    assert [finding.kind for finding in snapshot.findings] == ["timeout"]
    assert story(snapshot) == ("charging", "failed", None, [])
    assert f"Look at the {side} or the wiring" in snapshot.sessions[0].sentence


def test_single_gaps_are_not_judged_but_the_period_is():
    assert judged(without(chademo_start(), "109", 4, 4.7)).findings == []
    assert {finding.kind for finding in judged(vehicle(0, 5, cycle=0.225), charger(0, 5)).findings} == {"wrong_period"}
    assert found(judged(without(chademo_start(), "101"))) == [("missing", "CHADEMO_VEHICLE_TIME")]


@pytest.mark.parametrize("pause", [0, 60])
def test_the_next_charge_is_the_next_session(pause):
    snapshot = judged(chademo_start(), vehicle(8, 9), charger(8, 9, "20", 0), chademo_start(9 + pause))
    assert (snapshot.findings, [session.outcome for session in snapshot.sessions]) == ([], ["completed", "open"])


def test_the_same_ids_with_other_contents_are_not_detected():
    assert judged([(time, text.replace("#029A01", "#779A01")) for time, text in chademo_start()]).profiles == []
