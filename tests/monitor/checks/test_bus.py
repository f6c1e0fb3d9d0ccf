"""Bus errors, loss, and how much a loss excuses."""

import pytest
from devices import note, on, shifted, simple_pack, truck, without
from support import fed, found, items_of, judged, log_text, monitor_for, told

from canmon.frame import Notice, NoticeKind
from canmon.monitor.snapshots import take_snapshot

LOSS = ("loss", None)


def cut(time, text):
    """A line that ends in the middle of a byte."""
    channel, _, frame = text.rpartition(" ")
    return [(time, frame, channel or "can0")]


def test_losses_add_up():
    snapshot = judged(simple_pack(3), note(1.0, "loss", frames=2), note(2.0, "loss", frames=3))
    (finding,) = snapshot.findings
    assert (finding.text, finding.count) == ("loss: 5 frames dropped by test before canmon could judge them", 5)
    assert (told(snapshot), snapshot.channels[0].lost_is_exact) == ([("loss", 0.98)], True)


def test_an_overflow_is_a_loss_of_unknown_size_and_no_bus_error():
    snapshot = judged(without(simple_pack(3), "", 1.7, 2), [(2.0, "20000004#0001000000000000")])
    (finding,) = snapshot.findings
    assert finding.text == "loss: at least 1 frame dropped by the controller before canmon could judge them"
    assert (snapshot.channels[0].error_frames, snapshot.channels[0].lost_is_exact) == (1, False)


def test_bus_errors_name_each_cause_once():
    errors = [(1.0, "20000040#" + "00" * 8), (1.5, "20000020#" + "00" * 8), (2.0, "20000040#" + "00" * 8)]
    snapshot = judged(simple_pack(3), errors)
    (finding,) = snapshot.findings
    assert (finding.text, finding.count, finding.first, finding.last) == (
        "bus errors: bus-off, no acknowledgement",
        3,
        1.0,
        2.0,
    )
    assert [(e.text, e.time) for e in snapshot.events] == [
        ("Bus error: bus-off", 1.0),
        ("Bus error: no acknowledgement", 1.5),
    ]
    assert (snapshot.channels[0].error_frames, finding.channel) == (3, "can0")


def test_a_link_that_goes_down_and_comes_back():
    stream = without(simple_pack(6), "", 1, 4)
    down = judged(stream[:50], note(1.0, "link_down"), note(1.5, "link_down"))
    assert (down.channels[0].link_problem, down.findings[0].active, down.findings[0].count) == ("test", True, 1)
    snapshot = judged(stream, note(1.0, "link_down"), note(4.0, "link_up"))
    assert [(e.kind, e.time, e.text, e.severity and e.severity.word) for e in snapshot.events] == [
        ("link", 1.0, "Link down: test", "major"),
        ("link", 4.0, "Link up: reconnected", None),
    ]
    assert [(finding.text, finding.active) for finding in snapshot.findings] == [("bus errors: link down", False)]
    assert (snapshot.channels[0].link_down, snapshot.channels[0].link_problem) == (False, "")


def test_a_message_must_come_back_with_the_link():
    stream = without(without(simple_pack(6), "", 1, 4), "4F4", 4)
    findings = judged(stream, note(1.0, "link_down"), note(4.0, "link_up")).findings
    assert [(finding.message, round(finding.first, 1)) for finding in findings] == [("CELL_VOLT", 4.5), (None, 1.0)]


def test_a_reset_forgets_the_causes_that_are_over():
    monitor = fed(monitor_for(), items_of(log_text(simple_pack(2), [(1.0, "20000040#" + "00" * 8)])))
    monitor.reset_statistics()
    fed(monitor, items_of("(2.0) can0 20000020#0000000000000000\n"))
    assert [finding.text for finding in take_snapshot(monitor).findings] == ["bus errors: no acknowledgement"]


@pytest.mark.parametrize(("lost", "late"), [(1, 1), (2, 0)])
def test_one_lost_frame_excuses_one_message(lost, late):
    stream = without(without(simple_pack(3), "4F4", 1, 1.1), "5F4", 1, 1.1)
    assert [kind for kind, _ in found(judged(stream, note(1.01, "loss", frames=lost)))] == ["late"] * late + ["loss"]


def test_a_loss_excuses_no_gap_that_is_too_short_to_lack_a_frame():
    stream = [(time + 0.03 * (time > 1 and text.startswith("4F4")), text) for time, text in simple_pack(3)]
    assert found(judged(stream, note(1.01, "loss", frames=1))) == [("late", "CELL_VOLT"), LOSS]


@pytest.mark.parametrize("time", [0.5, 1.6])
def test_a_loss_excuses_nothing_at_another_time(time):
    stream = without(simple_pack(3), "4F4", 1, 1.1)
    assert found(judged(stream, note(time, "loss", frames=50))) == [("late", "CELL_VOLT"), LOSS]


def test_a_loss_excuses_nothing_on_another_channel():
    stream = on("can1", without(simple_pack(3), "4F4", 1, 1.1))
    assert found(judged(simple_pack(3), stream, note(1.01, "loss", frames=5))) == [("late", "CELL_VOLT"), LOSS]


def test_a_loss_is_worth_as_long_as_the_bus_takes_to_send_it():
    stream = without(truck(9), "", 2, 6)
    assert ("timeout", "B2V_ST0") in found(judged(stream, note(6.0, "loss", frames=100)))
    assert found(judged(stream, note(6.0, "loss", frames=len(truck(9)) - len(stream)))) == [LOSS]


def test_candumps_drop_count_is_heard_in_time_beside_another_channel():
    lines = log_text(without(simple_pack(4), "", 1, 2), on("can1", simple_pack(4))).splitlines(keepends=True)
    index = next(n for n, line in enumerate(lines) if line.startswith("(2.0") and "can0" in line)
    lines.insert(index, "DROPCOUNT: dropped 70 CAN frames on 'can0' socket (total drops 70)\n")
    assert found(judged("".join(lines))) == [LOSS]


@pytest.mark.parametrize(("line", "excused"), [("4F4#8C0", True), ("5F4#480", False), ("can1 4F4#8C0", False)])
def test_a_cut_line_excuses_a_frame_of_its_own_id_and_channel(line, excused):
    snapshot = judged(without(simple_pack(3), "4F4", 1, 1.1), cut(1.0015, line))
    assert found(snapshot) == ([] if excused else [("late", "CELL_VOLT")])


def test_one_cut_line_does_not_excuse_two_frames_or_a_timeout():
    assert found(judged(without(simple_pack(3), "4F4", 1, 1.2), cut(1.0015, "4F4#8C0"))) == [("late", "CELL_VOLT")]
    assert found(judged(without(simple_pack(3), "4F4", 1, 2), cut(1.0015, "4F4#8C0"))) == [("timeout", "CELL_VOLT")]


def test_a_cut_line_for_each_frame_excuses_them_all():
    lines = [entry for n in range(10) for entry in cut(1.0015 + n / 10, "4F4#8C0")]
    assert found(judged(without(simple_pack(3), "4F4", 1, 2), lines)) == []


def with_bus_states(*texts):
    notices = [Notice(NoticeKind.BUS_STATE, 1.0, "can0", text) for text in texts]
    return take_snapshot(fed(monitor_for(), [*items_of(log_text(simple_pack(1))), *notices]))


def test_a_logs_word_of_bus_errors_is_a_finding_at_its_time():
    snapshot = with_bus_states("error passive")
    assert [(finding.text, finding.first) for finding in snapshot.findings] == [("bus errors: error passive", 1.0)]
    assert told(snapshot) == [("bus_error", 1.0)]


def test_only_the_first_eight_causes_are_named():
    (finding,) = with_bus_states(*(f"cause {n}" for n in range(10))).findings
    assert (finding.text.endswith("cause 6, cause 7"), finding.count) == (True, 10)


def test_a_clock_step_is_an_event_and_excuses_the_gap_across_it():
    stream = shifted(simple_pack(3), "", 0.05, 1)
    snapshot = judged(stream, note(1.04, "clock_step"))
    assert (found(snapshot), found(judged(stream))[0]) == ([], ("late", "BATT_ST"))
    assert [(e.kind, e.time, e.text, e.subject.channel) for e in snapshot.events] == [("clock", 1.04, "test", "can0")]


def test_a_count_stays_inexact_once_a_loss_was_not_counted():
    snapshot = judged(simple_pack(3), note(1.0, "loss"), note(2.0, "loss", frames=3, text=""))
    assert snapshot.findings[0].text == "loss: at least 4 frames dropped before canmon could judge them"
    assert snapshot.events[0].text == "loss: at least 1 frame dropped by test before canmon could judge them"


def test_a_link_that_is_down_is_still_a_cause_after_a_reset():
    monitor = fed(monitor_for(), items_of(log_text(simple_pack(1), note(1.0, "link_down"))))
    monitor.reset_statistics()
    fed(monitor, items_of("(1.1) can0 20000040#0000000000000000\n"))
    assert [(f.text, f.active) for f in take_snapshot(monitor).findings] == [("bus errors: link down, bus-off", True)]
