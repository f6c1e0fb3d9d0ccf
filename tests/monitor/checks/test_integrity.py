"""Checksums, lengths, ranges and life counters."""

import pytest
from batteries import lv_frames, rounds
from devices import changed, every, little, note, simple_pack, truck, truck_alarm, with_checksum, without
from support import fed, found, items_of, judged, log_text, monitor_for

from canmon.monitor.snapshots import take_snapshot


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
    assert event.text == "HV: off -> on"


def test_a_value_over_its_ceiling_counts_at_each_frame_and_tells_of_the_highest():
    stream = rounds(lv_frames(5264), 2) + rounds(lv_frames(20000), 4, start=2) + rounds(lv_frames(15000), 6, start=4)
    (finding,) = judged(stream).findings
    assert (finding.kind, finding.signal, finding.message, finding.count) == ("range", "PackVoltage", "LV_PACK", 4)
    assert (round(finding.first), "is 200.00 V" in finding.text) == (2, True)


@pytest.mark.parametrize("seconds", [1, 3])
def test_a_value_that_came_before_its_ceiling_counts_once(seconds):
    limits, *others = lv_frames(20000)
    (finding,) = judged(rounds([*others, limits], seconds), profiles=["lv"]).findings
    assert (finding.kind, finding.count, round(finding.first, 1)) == ("range", seconds, 0)


def test_a_ceiling_that_moves_adds_no_repeat():
    limits = every(0.25, lambda n: f"351#{little(568 + n, 1000, 1000, 0)}", 3)
    (finding,) = judged(limits, rounds(lv_frames(20000)[1:], 3, start=0.1), profiles=["lv"]).findings
    assert finding.count == 3


@pytest.fixture
def guarded(write):
    """Volts is valid while Ready is 1, and then at most 100 and at most Most. State is an event."""
    write(
        'BO_ 1 A: 4 B\n SG_ Ready : 0|1@1+ (1,0) [0|0] "" B\n SG_ Volts : 8|8@1+ (1,0) [0|100] "V" B\n'
        ' SG_ Most : 16|8@1+ (1,0) [0|0] "V" B\n SG_ State : 24|8@1+ (1,0) [0|0] "" B\n',
        "own.dbc",
    )
    rules = (
        '[signals]\nVolts = { valid_while = { Ready = 1 }, at_most = { times = 1, of = "Most" } }\n'
        'State.valid_while = { Ready = 1 }\n[events]\nState = "Mode"'
    )
    path = str(write(rules, "own.toml"))
    return lambda *payloads: judged([(n, f"001#{data}") for n, data in enumerate(payloads)], profiles=[path])


@pytest.mark.parametrize("volts", ["FF", "50"], ids=["out of range", "over its ceiling"])
def test_a_value_that_is_not_valid_is_not_judged(guarded, volts):
    assert found(guarded(f"00{volts}4000", f"00{volts}4000")) == []
    findings = guarded("01104000", f"00{volts}4000", f"01{volts}4000", f"01{volts}4000").findings
    assert [(finding.kind, finding.signal, finding.count) for finding in findings] == [("range", "Volts", 2)]


def test_a_state_changes_only_while_it_is_valid(guarded):
    events = guarded("01104001", "00104007", "00104002", "01104002").events
    assert [(event.text, event.time) for event in events] == [("Mode: 1 -> 2", 3)]


def test_a_short_frame_is_no_fault_of_the_checksums_signal():
    (finding,) = judged(changed(truck(2), "1881D0F3", "00010100", 1, 1.1)).findings
    assert (finding.kind, finding.signal) == ("length", None)


def test_a_counter_out_of_range_is_worse_than_any_skip():
    (finding,) = judged(with_lives(0, 9, 15, 1, 12)).findings
    assert finding.text.startswith("counter out of range")


def test_a_skip_is_counted_across_the_wrap():
    stream = without(with_lives(12, 13, 14, 0, 1, 2, 3), "1881", 0.2, 0.4)
    assert found(judged(stream, note(0.35, "loss", frames=2))) == [("loss", None)]


def test_a_clock_step_excuses_the_counts_across_it():
    assert found(judged(with_lives(0, 1, 2, 6, 7), note(0.25, "clock_step"))) == []


def test_frames_that_change_places_on_a_bus_excuse_only_their_own_counts():
    stream = with_lives(0, 5, 6, 7, 8, 9, 10, 11, 12, 13)
    frames = [frame for item in items_of(log_text(stream)) if isinstance(item, list) for frame in item]
    first, second = [n for n, frame in enumerate(frames) if frame.id == 0x1881D0F3][6:8]
    frames[first], frames[second] = frames[second], frames[first]
    (finding,) = take_snapshot(fed(monitor_for(), [frames]), final=True).findings
    assert (finding.text, finding.count) == ("counter skipped: Life is 5, expected 1", 1)


def test_a_counter_in_a_short_frame_is_still_followed(write):
    write('BO_ 1 A: 3 B\n SG_ Life : 8|8@1+ (1,0) [0|0] "" B\n SG_ Last : 16|8@1+ (1,0) [0|0] "" B\n', "own.dbc")
    rules = (
        '[messages]\nA = { short_frames = true, counter = { signal = "Life", max = 9, restarts_after = { Last = 1 } } }'
    )
    profiles = [str(write(rules, "own.toml"))]

    def kinds(*payloads):
        return found(judged([(n / 10, f"001#{data}") for n, data in enumerate(payloads)], profiles=profiles))

    assert kinds("000100", "0002", "00", "000700", "000801", "000300") == []
    assert kinds("000100", "0003") == [("counter", "A")]


def test_a_skip_waits_for_the_serial_number_of_a_new_pack():
    def live(*lives):
        return found(take_snapshot(fed(monitor_for(["swap"]), items_of(log_text(with_lives(*lives))))))

    assert live(0, *(n % 15 for n in range(5, 18))) == []
    assert live(0, *(n % 15 for n in range(5, 25))) == [("counter", "B2V_ST1")]


def test_a_value_that_stays_out_of_range_counts_at_each_frame():
    (finding,) = judged(changed(simple_pack(2), "2F4", "1301D71165006400", 1, 1.2)).findings
    assert finding.count == 10
