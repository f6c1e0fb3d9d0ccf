"""Late and early gaps, wrong periods, and times that are not the sender's."""

import math
from random import Random

import pytest
from devices import CELL_VOLT, lv_pack, shifted, simple_pack, truck, without
from support import fed, found, items_of, judged, log_text, monitor_for, told

from canmon.frame import Frame
from canmon.monitor.snapshots import take_snapshot


def with_gaps(*gaps):
    """A pack whose CELL_VOLT comes at these gaps, in ms."""
    times = [sum(gaps[:n]) / 1000 + 0.0005 for n in range(len(gaps) + 1)]
    return without(simple_pack(times[-1] + 0.02), "4F4") + [(time, f"4F4#{CELL_VOLT}") for time in times]


def usual(count):
    return [100] * count


def test_a_finding_tells_of_its_worst_gap():
    snapshot = judged(with_gaps(*usual(5), 130, *usual(5), 400, *usual(5), 150, 100, 70, 100, 40, 100, 60, *usual(20)))
    late, early = snapshot.findings
    assert (late.text, late.count) == ("late: a gap of 400.0 ms, expected 100 ms (80 to 120)", 3)
    assert (early.text, early.count) == ("early: a gap of 40.0 ms, expected 100 ms (80 to 120)", 3)
    assert told(snapshot) == [("late", 0.63), ("early", 2.35)]


@pytest.mark.parametrize(
    ("gaps", "kinds"),
    [
        ((150, 50), ["late"]),
        ((50, 150), ["early"]),
        ((150, 69), ["late"]),
        ((150, 71), ["early", "late"]),
        ((150, 100, 50), ["early", "late"]),
    ],
)
def test_only_the_gap_that_restores_the_schedule_is_let_off(gaps, kinds):
    assert found(judged(with_gaps(*usual(9), *gaps, *usual(3)))) == [(kind, "CELL_VOLT") for kind in kinds]


def test_a_gap_waits_to_see_whether_the_period_is_wrong():
    monitor = fed(monitor_for(), items_of(log_text(with_gaps(*usual(25), 200, *usual(3)))))
    assert found(take_snapshot(monitor)) == []
    assert found(take_snapshot(monitor, final=True)) == [("late", "CELL_VOLT")]
    monitor = fed(monitor_for(), items_of(log_text(with_gaps(*usual(25), 200, *usual(16)))))
    assert found(take_snapshot(monitor)) == [("late", "CELL_VOLT")]


@pytest.mark.parametrize(("gap", "advice"), [(50, "50"), (133, "130"), (200, "200"), (1000, "1000")])
def test_a_period_that_goes_wrong_is_one_finding_from_its_first_gap(gap, advice):
    (finding,) = judged(with_gaps(*usual(35), *[gap] * 20)).findings
    assert (finding.kind, finding.count, finding.active) == ("wrong_period", 20, True)
    assert finding.first == pytest.approx(3.5 + min(gap, 500) / 1000, abs=0.002)
    assert finding.text == (
        f"wrong period: typically {gap}.0 ms, expected 100 ms (80 to 120). "
        f"If that is normal here, give --cycle CELL_VOLT={advice}"
    )


@pytest.mark.parametrize(("odd", "kind"), [(15, "late"), (16, "wrong_period")])
def test_it_takes_most_of_31_gaps(odd, kind):
    (finding,) = judged(with_gaps(*usual(35), *[200] * odd, *usual(35))).findings
    assert (finding.kind, finding.count, finding.active) == (kind, odd, False)


@pytest.mark.parametrize(("gaps", "kind"), [((200,), "late"), ((200, 200), "wrong_period"), ((50, 50), "wrong_period")])
def test_a_short_run_needs_fewer(gaps, kind):
    (finding,) = judged(with_gaps(*gaps)).findings
    assert (finding.kind, finding.count, finding.active) == (kind, len(gaps), True)


def test_once_the_period_is_right_again_so_is_the_timeout():
    findings = judged(with_gaps(*[200] * 20, *usual(50), 700, *usual(5), 200, 100)).findings
    assert [(f.kind, f.count) for f in findings] == [("wrong_period", 20), ("timeout", 1), ("late", 1)]


def test_a_wrong_period_explains_only_gaps_like_its_own():
    kinds = [finding.kind for finding in judged(with_gaps(100, 3000, 50, *[200] * 20)).findings]
    assert sorted(kinds) == ["early", "timeout", "wrong_period"]


def test_a_slow_message_that_starts_late_is_not_also_missing():
    stream = without(simple_pack(12, cycles=(0.02, 0.1, 1)), "5F4", 0, 0.5)
    assert found(judged(stream)) == [("wrong_period", "CELL_TEMP")]


def test_a_frame_out_of_order_on_a_bus_is_no_finding():
    frames = [frame for item in items_of(log_text(truck(3))) if isinstance(item, list) for frame in item]
    first, second = [n for n, frame in enumerate(frames) if frame.id == 0x1881D0F3][15:17]
    frames[first], frames[second] = frames[second], frames[first]
    monitor = fed(monitor_for(), [frames])
    assert found(take_snapshot(monitor, final=True)) == []


def test_a_frame_out_of_order_excuses_no_earlier_gap():
    frames = [frame for item in items_of(log_text(with_gaps(*usual(9), 200, *usual(4)))) for frame in item]
    stray = Frame(frames[-1].time - 0.15, "can0", 0x4F4, 0, bytes.fromhex(CELL_VOLT))
    monitor = fed(monitor_for(), [[*frames, stray]])
    assert found(take_snapshot(monitor, final=True)) == [("late", "CELL_VOLT")]


def in_batches(stream, step, jitter=0.1, apart=0.0):
    """As an adapter stamps frames when it is read: all with one time, or a few microseconds apart."""
    random, stamp, stamped = Random(1), 0.0, []
    for time, text in sorted(stream):
        while stamp < time:
            stamp += step * random.uniform(1 - jitter, 1 + jitter)
        stamped.append((max(stamp, stamped[-1][0] + apart) if stamped else stamp, text))
    return stamped


@pytest.mark.parametrize("apart", [0, 1e-5])
@pytest.mark.parametrize(
    ("device", "step"), [(simple_pack, 0.016), (simple_pack, 0.032), (truck, 0.032), (truck, 0.064)]
)
def test_frames_stamped_in_batches_are_not_the_senders_fault(device, step, apart):
    snapshot = judged(in_batches(device(6), step, apart=apart))
    assert found(snapshot) == []
    assert any("stamps frames in batches" in note for note in snapshot.notes)


@pytest.mark.parametrize(
    ("stream", "finding"),
    [
        (without(simple_pack(6), "4F4", 3, 3.1), ("late", "CELL_VOLT")),
        (simple_pack(6, cycles=(0.03, 0.1, 0.1)), ("wrong_period", "BATT_ST")),
        (simple_pack(6, cycles=(0.02, 0.1, 0.14)), ("wrong_period", "CELL_TEMP")),
    ],
)
def test_batches_hide_no_fault_that_is_larger_than_they_are(stream, finding):
    assert found(judged(in_batches(stream, 0.032))) == [finding]


def test_a_host_that_stalls_once_and_then_stamps_its_backlog():
    assert found(judged([(2.3 if 2 < time < 2.3 else time, text) for time, text in simple_pack(5)])) == []


def test_a_device_that_sends_its_frames_together_gets_no_allowance():
    together = [(math.floor(time * 50) / 50, text) for time, text in simple_pack(4)]
    assert found(judged(without(together, "2F4", 2.05, 2.07))) == [("late", "BATT_ST")]
    assert found(judged(shifted(together, "4F4", 0.033, 2))) == [("late", "CELL_VOLT")]


def test_a_pace_that_an_inverter_may_refuse_is_a_note():
    slow = [(time * 5, text) for time, text in lv_pack(5)]
    assert (found(judged(slow)), ["Victron" in note for note in judged(slow).notes].count(True)) == ([], 1)
    assert not any("Victron may" in note for note in judged(lv_pack(5)).notes)


def test_a_wrong_period_tells_of_its_worst_stretch_and_its_last_gap():
    (finding,) = judged(with_gaps(*[50] * 40, *usual(50), *[130] * 40)).findings
    assert (finding.text[:35], round(finding.last, 1)) == ("wrong period: typically 50.0 ms, ex", 12.2)


def test_the_typical_gap_is_the_median():
    (finding,) = judged(with_gaps(300, 200, 300, 200, 300)).findings
    assert "typically 300.0 ms" in finding.text


def test_a_wrong_period_explains_nothing_of_another_message():
    stream = without(with_gaps(*usual(35), *[200] * 20), "5F4", 6, 6.1)
    assert found(judged(stream)) == [("late", "CELL_TEMP"), ("wrong_period", "CELL_VOLT")]


def test_a_frame_out_of_order_takes_back_its_own_gap_and_no_other_messages():
    stream = without(without(simple_pack(1.5), "4F4", 1, 1.1), "5F4", 1, 1.1)
    frames = [frame for item in items_of(log_text(stream)) for frame in item]
    stray = Frame(1.001, "can0", 0x4F4, 0, bytes.fromhex(CELL_VOLT))
    monitor = fed(monitor_for(), [[*frames, stray]])
    assert found(take_snapshot(monitor, final=True)) == [("late", "CELL_TEMP")]


@pytest.mark.parametrize(("good", "is_active"), [(20, True), (40, False)])
def test_a_wrong_period_is_over_only_once_most_gaps_are_right(good, is_active):
    (finding,) = judged(with_gaps(*[200] * 40, *usual(good))).findings
    assert (finding.kind, finding.active) == ("wrong_period", is_active)


@pytest.mark.parametrize(("gaps", "kinds"), [([200] * 12, []), ([200] * 14, ["wrong_period"])])
def test_a_slow_period_is_shown_a_second_and_a_half_after_its_fifth_gap(gaps, kinds):
    monitor = fed(monitor_for(), items_of(log_text(with_gaps(*gaps))))
    assert [kind for kind, _ in found(take_snapshot(monitor))] == kinds


def test_a_long_run_that_ends_on_two_odd_gaps_has_no_wrong_period():
    assert found(judged(with_gaps(*usual(40), 200, 200))) == [("late", "CELL_VOLT")]


def test_batches_longer_than_a_cycle_are_no_wrong_period():
    assert found(judged(in_batches(simple_pack(8), 0.05))) == []


def test_a_wrong_period_under_batches_is_told_by_its_mean():
    (finding,) = judged(in_batches(simple_pack(6, cycles=(0.03, 0.1, 0.1)), 0.032)).findings
    assert float(finding.text.split()[3]) == pytest.approx(30, abs=1.5)


def test_a_short_live_run_waits_for_more_gaps():
    monitor = fed(monitor_for(["simple"]), items_of(log_text(with_gaps(200, 200))))
    assert (found(take_snapshot(monitor)), found(take_snapshot(monitor, final=True))) == (
        [],
        [("wrong_period", "CELL_VOLT")],
    )


def test_half_of_the_gaps_is_not_most():
    assert found(judged(with_gaps(100, 200, 100, 200))) == [("late", "CELL_VOLT")]


def test_a_wrong_period_goes_on_while_every_third_gap_is_odd():
    (finding,) = judged(with_gaps(*[200] * 20, *[100, 100, 200] * 20, *usual(5))).findings
    assert (finding.kind, finding.active) == ("wrong_period", True)


def test_every_frame_of_a_babbling_sender_is_counted():
    (finding,) = judged(with_gaps(*[2] * 2000, *usual(40))).findings
    assert (finding.kind, finding.count, round(finding.last, 2), finding.active) == ("wrong_period", 2000, 4.0, False)
