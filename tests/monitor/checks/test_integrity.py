"""Checksums, lengths, ranges and life counters."""

import pytest
from devices import changed, every, note, simple_pack, truck, truck_alarm, with_checksum, without
from support import found, judged


def with_lives(*lives):
    frames = every(0.1, lambda n: f"1881D0F3#{with_checksum(f'{lives[n]:02X}010000000000')}", len(lives) / 10)
    return without(truck(len(lives) / 10), "1881D0F3") + frames


@pytest.mark.parametrize(
    ("lives", "text"),
    [
        ((0, 1, 1, 2), "counter stuck: Life is 1, expected 2"),
        ((13, 14, 1, 2), "counter skipped: Life is 1, expected 0"),
        ((13, 14, 15, 3), "counter out of range: Life is 15, expected 0 to 14"),
    ],
)
def test_a_life_counter(lives, text):
    (finding,) = judged(with_lives(*lives)).findings
    assert (finding.text, finding.signal, finding.count, round(finding.first, 1)) == (text, "Life", 1, 0.2)


def test_a_counter_tells_of_its_longest_skip():
    (finding,) = judged(with_lives(0, 2, 3, 9, 10, 12)).findings
    assert (finding.text, finding.count, finding.active) == ("counter skipped: Life is 9, expected 4", 3, True)


def test_a_counter_starts_afresh_after_a_timeout_and_after_sleep():
    assert found(judged(without(truck(3), "1881", 1, 2))) == [("timeout", "B2V_ST1")]
    assert found(judged(truck(1.7), truck(5, 3), allow_sleep=True)) == []


def test_a_lost_frame_excuses_one_count():
    assert found(judged(without(truck(3), "1881", 1, 1.1), note(1.05, "loss", frames=1))) == [("loss", None)]
    skips_three = with_lives(0, 1, 2, 6, 7, 8)
    assert found(judged(skips_three, note(0.25, "loss", frames=1))) == [("counter", "B2V_ST1"), ("loss", None)]


def test_a_swap_explains_only_the_counts_just_before_it():
    new = without(truck(9, serial="002XY9ZZ77777777"), "", 0, 5.5)
    new = changed(new, "1881D0F3", lambda data: with_checksum(f"{(int(data[2:4], 16) + 7) % 15:02X}{data[4:]}"), 0, 9)
    assert found(judged(truck(5.5), new)) == []
    old = changed(truck(5.5), "1881D0F3", with_checksum("09010000000000"), 2, 2.1)
    assert [(finding.kind, finding.count) for finding in judged(old, new).findings] == [("counter", 2)]


def test_a_bad_checksum_is_named_with_its_signal():
    (finding,) = judged(changed(truck(2), "1881D0F3", "0001010000000004", 1, 1.2)).findings
    assert (finding.text, finding.signal, finding.count) == ("bad checksum 0x00, expected 0x04", "Checksum", 2)
    assert round(finding.first, 1) == 1.0


def test_a_length_tells_of_the_shortest_frame():
    stream = changed(changed(simple_pack(3), "2F4", "1301D711", 2, 2.02), "2F4", "1301D7113300", 1, 1.02)
    (finding,) = judged(changed(stream, "2F4", "1301D71133", 2.5, 2.52)).findings
    assert (finding.text, finding.signal, finding.count) == ("short frame: length 4, expected 8 bytes", None, 3)


def test_a_range_tells_of_the_furthest_value():
    stream = simple_pack(3)
    for soc, start in ((101, 0.5), (240, 1), (120, 2)):
        stream = changed(stream, "2F4", f"1301D711{soc:02X}006400", start, start + 0.02)
    snapshot = judged(stream)
    assert snapshot.findings[0].text == "SOC is 240 %, expected 0 to 100"
    assert [(event.text, round(event.time, 1)) for event in snapshot.events] == [
        ("BATT_ST: SOC is 101 %, expected 0 to 100", 0.5)
    ]


@pytest.mark.parametrize(("values", "worst"), [((8, 2, 25), 2), ((8, 35, 2), 35)])
def test_the_furthest_may_be_on_either_side(write, values, worst):
    dbc = write('BO_ 256 M: 1 BMS\n SG_ V : 0|8@1+ (1,0) [10|20] "" X\n', "m.dbc")
    (finding,) = judged([(n, f"100#{value:02X}") for n, value in enumerate(values)], profiles=[str(dbc)]).findings
    assert finding.text == f"V is {worst}, expected 10 to 20"


def test_a_change_of_state_is_an_event():
    (event,) = judged(truck_alarm(truck(3), 12, 2, 2, 3)).events
    assert (event.kind, event.signal, event.subject.message, round(event.time, 1)) == ("state", "HvState", "B2V_ST1", 2)
