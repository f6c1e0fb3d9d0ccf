"""Two devices on one address."""

from itertools import accumulate

import pytest
from devices import (
    BATT_ST,
    changed,
    charger,
    every,
    jk_pack,
    lv_pack,
    shifted,
    simple_pack,
    truck,
    with_checksum,
    without,
)
from support import found, judged

from canmon.results.findings import Subject

OTHER_BATT_ST = "2001D71158006400"  # 28.8 V and 88 %
SECOND_SENDER = [("second_sender", None)]


def later(stream, by):
    return shifted(stream, "", by, 0)


def other_pack(end, start=0.0):
    return changed(simple_pack(end, start), "2F4", OTHER_BATT_ST, 0, end)


def other_lv(end, soc="15", voltage="BE14"):
    return changed(changed(lv_pack(end), "355", f"{soc}006400", 0, end), "356", f"{voltage}F9FF8C00", 0, end)


def test_two_packs_on_one_address_are_one_finding():
    snapshot = judged(simple_pack(3), later(other_pack(3), 0.007))
    (finding,) = snapshot.findings
    assert (finding.kind, finding.severity.word, finding.active) == ("second_sender", "major", True)
    assert (finding.subject, sorted(finding.messages)) == (
        Subject("can0", device="simple"),
        ["BATT_ST", "CELL_TEMP", "CELL_VOLT"],
    )
    assert finding.text == (
        "second sender: BATT_ST comes 2 times in each cycle, and gives an SOC of 88 % and 51 % in turn. "
        "Two devices seem to share this address, so the readings are mixed. Give each its own address or bus"
    )
    assert (round(finding.first, 2), round(finding.last), [event.kind for event in snapshot.events]) == (
        0,
        3,
        ["second_sender"],
    )


@pytest.mark.parametrize("phase", [0.001, 0.004, 0.01, 0.013, 0.05, 0.095])
def test_whatever_their_phase(phase):
    assert found(judged(simple_pack(3), later(other_pack(3), phase))) == SECOND_SENDER


def test_twins_that_say_the_same():
    (finding,) = judged(simple_pack(3), later(simple_pack(3), 0.006)).findings
    assert finding.text.startswith("second sender: BATT_ST comes 2 times in each cycle. Two")


def test_three_packs():
    (finding,) = judged(simple_pack(3), later(other_pack(3), 0.003), later(other_pack(3), 0.007)).findings
    assert "comes 3 times" in finding.text


def test_two_chargers():
    assert found(judged(charger(12), later(without(charger(12), "1806"), 0.2))) == SECOND_SENDER


@pytest.mark.parametrize("phase", [0.03, 0.05])
def test_two_trucks_make_no_counter_fault_and_no_swap(phase):
    other = later(without(truck(4.7, serial="002XY9ZZ77777777"), "", 0, 0.7), phase - 0.7)
    snapshot = judged(truck(4), other)
    assert (found(snapshot), [event.kind for event in snapshot.events]) == (SECOND_SENDER, ["second_sender"])
    assert snapshot.devices[0].summary["serial"] is None


def test_evenly_spaced_counters_give_two_senders_away():
    def life(first, start):
        return every(0.1, lambda n: f"18FFF8A7#{(first + n) % 256:02X}" + "00" * 7, 3, start)

    assert found(judged(truck(3), life(0, 0), life(100, 0.05))) == SECOND_SENDER
    fast = every(0.05, lambda n: f"18FFF8A7#{n:02X}" + "00" * 7, 3)
    assert found(judged(truck(3), fast)) == [("wrong_period", "SWAP_STATUS")]


def test_evenly_spaced_contents_do_too():
    other = every(0.1, "4F4#9C0A079209080000", 3, 0.05)
    assert found(judged(simple_pack(3), other)) == SECOND_SENDER


def test_a_pack_that_joins_and_leaves_explains_nothing_before_or_after():
    own = without(without(simple_pack(12), "4F4", 1, 1.1), "5F4", 10, 10.1)
    snapshot = judged(own, later(other_pack(6, 4), 0.007))
    assert found(snapshot) == [("late", "CELL_TEMP"), ("late", "CELL_VOLT"), ("second_sender", None)]
    assert (round(snapshot.findings[0].first, 1), snapshot.findings[0].active) == (4.0, False)


def test_it_hides_no_alarm():
    stream = simple_pack(3) + later(other_pack(3), 0.007) + every(0.1, "7F4#0100000000000000", 3)
    assert found(judged(stream)) == [("alarm", "ALM_INFO"), ("second_sender", None)]


@pytest.mark.parametrize("cycle", [0.01, 0.007])
def test_one_fast_sender_is_a_wrong_period(cycle):
    stream = without(simple_pack(3), "2F4") + every(cycle, f"2F4#{BATT_ST}", 3, jitter=0.12)
    assert found(judged(stream)) == [("wrong_period", "BATT_ST")]


def test_a_fast_sweep_of_two_pages_is_a_wrong_period():
    pages = every(0.1, lambda n: f"18C2D0F3#{n % 2 + 1:02X}{n % 2 + 1:02X}4C4C4C4C4C4C", 3)
    assert found(judged(without(truck(3), "18C2"), pages)) == [("wrong_period", "B2V_Temp")]


@pytest.mark.parametrize(
    "other",
    [
        later(other_lv(12), 0.38),
        later(other_lv(12, soc="43", voltage="6013"), 0.2),
        [(time * 1.3, text) for time, text in other_lv(9)],
    ],
    ids=["evenly", "with the same SOC", "at another pace"],
)
def test_two_storage_batteries(other):
    assert found(judged(lv_pack(12), other)) == SECOND_SENDER


def test_two_jk_boards():
    other = changed(jk_pack(4), "2F4", OTHER_BATT_ST, 0, 4)
    assert found(judged(jk_pack(4), later(other, 0.03))) == SECOND_SENDER


@pytest.mark.parametrize(
    "socs",
    [
        every(0.76, lambda n: f"355#{67 - n % 2:02X}006400", 20),
        every(0.76, lambda n: f"355#{90 - 3 * n:02X}006400", 20),
    ],
    ids=["flickers by a point", "falls fast"],
)
def test_one_storage_battery_whose_soc(socs):
    assert found(judged(without(lv_pack(20), "355"), socs)) == []


def test_one_storage_battery_that_says_everything_twice():
    assert found(judged(lv_pack(12), later(lv_pack(12), 0.1))) == []


def test_four_packs():
    others = [later(other_pack(3), by) for by in (0.002, 0.007, 0.009)]
    (finding,) = judged(simple_pack(3), *others).findings
    assert "comes 4 times" in finding.text


def test_three_storage_batteries_with_one_soc():
    others = [later(other_lv(12, "43", voltage), by) for voltage, by in (("6013", 0.1), ("7013", 0.2))]
    (finding,) = judged(lv_pack(12), *others).findings
    assert "LV_PACK comes 3 times in each cycle" in finding.text


def test_two_socs_two_points_apart_at_their_own_paces():
    (finding,) = judged(lv_pack(20), [(time * 1.3, text) for time, text in other_lv(15, soc="41")]).findings
    assert "67 % and 65 % in turn" in finding.text


def test_one_storage_battery_whose_voltage_flickers_at_an_even_pace():
    pack = every(0.76, lambda n: f"356#{'BE14' if n % 2 else 'BF14'}F9FF8C00", 20)
    assert found(judged(without(lv_pack(20), "356"), pack)) == []


def test_one_storage_battery_whose_pace_limps_while_its_voltage_climbs():
    pack = [(n // 2 + n % 2 * 0.2, f"356#{0xA0 + n:02X}14F9FF8C00") for n in range(40)]
    assert found(judged(without(lv_pack(20), "356"), pack)) == []


def test_one_storage_battery_with_no_steady_round():
    times = accumulate([0.1, 0.3, 0.1, 0.5, 0.1, 1.2, 0.1, 1.9] * 5)
    pack = [(time, f"356#{'BE14' if n % 2 else 'BF14'}F9FF8C00") for n, time in enumerate(times)]
    assert found(judged(without(lv_pack(pack[-1][0]), "356"), pack)) == []


def test_a_fast_sender_whose_contents_alternate_out_of_step_with_the_cycle():
    fast = every(0.07, lambda n: f"4F4#{0x8C + n % 2:02X}0A059209080000", 4)
    assert found(judged(without(simple_pack(4), "4F4"), fast)) == [("wrong_period", "CELL_VOLT")]


def test_two_counters_are_known_across_their_wrap():
    def state(first, start):
        return every(0.1, lambda n: f"1881D0F3#{with_checksum(f'{(first + n) % 15:02X}010000000000')}", 0.65, start)

    stream = without(truck(0.7), "1881D0F3") + state(12, 0) + state(5, 0.05)
    assert found(judged(stream)) == SECOND_SENDER


def test_a_fast_sender_whose_counter_is_stuck_is_no_second_one():
    stuck = every(0.05, "18FFF8A7#07" + "00" * 7, 3)
    assert found(judged(truck(3), stuck)) == [("counter", "SWAP_STATUS"), ("wrong_period", "SWAP_STATUS")]


def test_a_second_sender_with_shorter_frames():
    other = every(0.1, "4F4#9C0A07920908", 3, 0.05)
    assert ("second_sender", None) in found(judged(simple_pack(3), other))


def test_a_second_sender_that_comes_back_is_found_again():
    (finding,) = judged(simple_pack(12), later(other_pack(2) + other_pack(12, 9), 0.007)).findings
    assert (finding.kind, round(finding.last), finding.active) == ("second_sender", 12, True)


def test_a_second_sender_is_found_after_a_burst_of_babble():
    burst = every(0.0005, f"2F4#{BATT_ST}", 0.2, 0.1)
    assert ("second_sender", None) in found(judged(simple_pack(9), burst, later(other_pack(9, 1), 0.007)))
