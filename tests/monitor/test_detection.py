"""Telling the profiles from the traffic, and several devices on one bus."""

import pytest
from devices import BATT_ST, changed, charger, every, jk_pack, lv_pack, simple_pack, truck, truck_alarm, without
from support import canmon, decoded, found, judged

FOREIGN = [entry for can_id in ("100", "0A5", "18FEF100") for entry in every(0.05, f"{can_id}#00", 10)]


@pytest.mark.parametrize(
    ("device", "profile"),
    [(truck, "swap"), (simple_pack, "simple"), (jk_pack, "jk"), (lv_pack, "lv"), (charger, "obc")],
)
def test_each_profile_is_detected_and_no_frame_is_lost(device, profile):
    snapshot = judged(device(10), FOREIGN)
    assert snapshot.profiles == [profile]
    assert sum(state.count for state in snapshot.messages if state.message) == len(device(10))


def test_an_alarm_in_the_very_first_frame_survives_detection():
    assert found(judged(truck_alarm(truck(5), 57, 1, 0, 0.1))) == [("alarm", "B2V_ST1")]


def test_a_device_that_joins_later_is_picked_up():
    snapshot = judged(truck(40), simple_pack(40, 30))
    assert (sorted(snapshot.profiles), found(snapshot)) == (["simple", "swap"], [])


@pytest.mark.parametrize(
    "stray", [[(5.0, f"2F4#{BATT_ST}")], every(0.1, f"2F4#{BATT_ST}", 10), [(5.0, "1882D0F3#5FF71027401F401F")]]
)
def test_one_stray_id_on_a_foreign_bus_is_no_battery(stray):
    snapshot = judged(FOREIGN, stray)
    assert (snapshot.devices, found(snapshot)) == ([], [("no_data", None)])


def test_a_jk_board_with_a_charger_is_two_devices_and_no_finding():
    snapshot = judged(jk_pack(20), without(charger(20), "1806"))
    assert (snapshot.profiles, found(snapshot)) == (["jk", "obc"], [])
    assert snapshot.devices[1].summary["voltage_command"] == 320.1


def test_packs_and_chargers_at_other_addresses_are_devices_of_their_own():
    second = changed(without(simple_pack(10, address=2), "5F6", 5), "2F6", "E1008A1010006400", 0, 10)
    snapshot = judged(simple_pack(10), second, charger(10), charger(10, "E7"))
    assert [(device.address, device.summary["soc"]) for device in snapshot.devices] == [
        (0, 51),
        (2, 16),
        (0xE5, None),
        (0xE7, None),
    ]
    assert [(finding.kind, finding.subject.device) for finding in snapshot.findings] == [("timeout", "simple 2")]


def test_a_named_profile_that_matches_nothing_points_to_the_one_that_would():
    (finding,) = judged(lv_pack(5), profiles=["swap"]).findings
    assert finding.kind == "no_data"
    assert "--profile lv" in finding.text
    assert "--profile swap" in canmon("decode", "--profile", "lv", "1882D0F3#5FF71027401F401F").stderr


def test_detecting_a_charger_mentions_its_look_alike():
    assert "--profile elcon" in judged(charger(5)).notes[0]


def test_decode_tells_jk_from_simple():
    assert [line["profile"] for line in decoded(f"2F4#{BATT_ST}", "18F128F4#8B01900100000000")] == ["jk", "jk"]
    assert "simple" in canmon("decode", f"2F4#{BATT_ST}").stderr
