"""What a charging session tells its device: findings that last, events, and the excuses of the bus."""

import pytest
from charging_traffic import charging, others, session, vehicle
from devices import note, shifted, until, without
from support import fed, found, items_of, judged, log_text, monitor_for

from canmon.monitor.snapshots import take_snapshot

CCS = "1812F456"


def about(snapshot, message):
    return [event for event in snapshot.events if event.subject.message == message]


def test_each_phase_and_the_end_are_events():
    texts = [event.text for event in judged(session(), others(40)).events if event.kind == "session"]
    assert texts[:2] == ["Session phase: handshake", "Session phase: identification"]
    assert texts[-2].startswith("The BMS stopped charging at 77 %")


def test_each_timeout_of_a_message_is_an_event_and_so_is_its_return():
    snapshot = judged(until(without(without(session(), CCS, 5, 6.5), CCS, 8, 9.5), 11))
    (finding,) = snapshot.findings
    assert (finding.kind, finding.count, finding.active) == ("timeout", 2, False)
    events = about(snapshot, "CCS")
    assert [(event.kind, round(event.time, 1), event.severity and event.severity.word) for event in events] == [
        *(("timeout", 6.0, "major"), ("recovery", 6.5, None), ("timeout", 9.0, "major"), ("recovery", 9.5, None))
    ]
    assert (events[2].text, events[3].text) == (events[0].text, "CCS: came after 1.5 s")


def test_a_timeout_is_active_while_it_lasts_and_a_late_gap_is_told_once():
    (finding,) = judged(until(without(session(), CCS, 5), 7)).findings
    assert (finding.kind, finding.active) == ("timeout", True)
    snapshot = judged(until(without(without(session(), CCS, 5, 5.3), CCS, 8, 8.3), 11))
    assert ([finding.count for finding in snapshot.findings], len(about(snapshot, "CCS"))) == ([2], 1)


def test_a_late_gap_at_the_very_end_is_still_told():
    (finding,) = judged(until(without(session(), CCS, 6, 6.3), 6.4)).findings
    assert finding.text.startswith("late: a gap of ") and finding.text.endswith("expected 50 ms (at most 200)")


def test_tolerance_widens_a_sessions_band():
    stream = without(session(), CCS, 6, 6.3)
    assert (found(judged(stream)), found(judged(stream, tolerance_percent=700))) == ([("late", "CCS")], [])


def test_a_clock_step_is_no_late_gap():
    stream = shifted(charging(0, 4), "", 0.4, 2.04)
    assert (found(judged(stream, note(2.44, "clock_step"))), ("late", "CCS") in found(judged(stream))) == ([], True)


def test_a_side_that_stays_away_after_an_outage_times_out_while_the_run_goes_on():
    stream = charging(0, 2) + without(charging(5, 7), CCS) + note(2.0, "link_down") + note(5.0, "link_up")
    monitor = fed(monitor_for(["gbt27930"]), items_of(log_text(stream)))
    assert [(event.kind, round(event.time)) for event in about(take_snapshot(monitor), "CCS")] == [("timeout", 6)]


@pytest.mark.parametrize(
    ("profile", "stream", "lack"),
    [("chademo", vehicle(0, 2), "no session began"), ("gbt27930", [(1.0, "1826F456#010100")], "only one frame came")],
)
def test_too_little_of_a_session(profile, stream, lack):
    (finding,) = judged(stream, profiles=[profile]).findings
    assert finding.last == pytest.approx(max(stream)[0])
    assert (finding.kind, finding.text) == ("incomplete", f"incomplete: {lack}. Listen to a charge")


def test_one_error_message_is_evidence_enough():
    assert found(judged([(1.0, "081FF456#FCF0C0F4")], profiles=["gbt27930"])) == [("alarm", "CEM")]
