"""A device that only answers a host's requests."""

import pytest
from batteries import daly
from devices import changed, note
from support import found, judged


@pytest.mark.parametrize(
    ("answers", "messages", "is_active"),
    [
        (lambda time, command: not 3 <= time < 7, 0, False),
        (lambda time, command: command != 0x91, 0, False),
        (lambda time, command: not 3 <= time < 8, 6, False),
        (lambda time, command: time < 3, 6, True),
        (lambda time, command: time < 3 or (time == 3 and command < 0x93), 6, True),
        (lambda time, command: time < 3 or command != 0x90, 1, True),
    ],
)
def test_five_unanswered_requests_are_one_timeout(answers, messages, is_active):
    snapshot = judged(daly(range(12), answers=answers))
    assert [(f.kind, f.message, len(f.messages), f.active) for f in snapshot.findings] == (
        [("timeout", "DALY_PACK", messages, is_active)] if messages else []
    )
    assert ("soc" in snapshot.devices[0].stale) == is_active


def test_a_dalys_silence_may_be_sleep_or_loss():
    traffic = daly(range(12), answers=lambda time, command: not 3 <= time < 8)
    assert found(judged(traffic, allow_sleep=True)) == []
    assert found(judged(traffic, note(5.5, "loss", frames=6))) == [("loss", None)]
    one_message = daly(range(12), answers=lambda time, command: time < 3 or command != 0x90)
    assert found(judged(one_message, allow_sleep=True)) == [("timeout", "DALY_PACK")]


def test_one_daly_may_stop_while_another_answers():
    snapshot = judged(daly(range(10)), daly([t + 0.5 for t in range(10)], address=2, answers=lambda t, _: t < 2))
    assert [(finding.kind, finding.device) for finding in snapshot.findings] == [("timeout", "daly 2")]


def test_requests_alone_are_no_battery():
    (finding,) = judged(daly(range(6), answers=lambda time, command: False)).findings
    assert finding.kind == "no_data" and "none answers" in finding.text


def stops(start, end=99, only=None):
    return lambda time, command: not start <= time < end or only not in (None, command)


def events(snapshot):
    return [
        (e.kind, round(e.time, 2), e.subject.message, e.text, e.severity and e.severity.word) for e in snapshot.events
    ]


def test_one_message_that_goes_unanswered_and_comes_back():
    snapshot = judged(daly(range(12), answers=stops(3, 9, only=0x91)))
    (finding,) = snapshot.findings
    assert (finding.text, finding.first, finding.active) == (
        "timeout: its requests got no reply for 6.0 s",
        7.51,
        False,
    )
    assert events(snapshot) == [
        ("timeout", 7.51, "DALY_CELL_RANGE", "DALY_CELL_RANGE: timeout: 5 requests in a row got no reply", "major"),
        ("recovery", 9.01, "DALY_CELL_RANGE", "DALY_CELL_RANGE: answers again after 6.0 s", None),
    ]
    assert snapshot.devices[0].stale == []


def test_a_device_that_stays_silent_tells_for_how_long():
    (finding,) = judged(daly(range(12), answers=stops(3))).findings
    assert (finding.text, finding.first) == ("timeout: no request at all was answered for more than 8.1 s", 7.5)


def test_the_longest_of_two_outages_is_told():
    def answers(time, command):
        return not (3 <= time < 9 or 12 <= time < 20 or 23 <= time < 28)

    (finding,) = judged(daly(range(30), answers=answers)).findings
    assert (finding.text, finding.count) == ("timeout: no request at all was answered for 8.0 s", 3)


def test_a_nap_is_two_events():
    snapshot = judged(daly(range(12), answers=stops(3, 9)), allow_sleep=True)
    assert events(snapshot) == [
        ("sleep", 7.5, None, "Went to sleep", None),
        ("wake", 9.0, None, "Woke after 6.0 s", None),
    ]
    assert found(judged(daly(range(12), answers=stops(3)), allow_sleep=True)) == []


def test_a_message_that_stays_away_after_a_nap_times_out():
    def answers(time, command):
        return time < 3 or (time >= 9 and command != 0x90)

    assert found(judged(daly(range(13), answers=answers), allow_sleep=True)) == []
    assert found(judged(daly(range(16), answers=answers), allow_sleep=True)) == [("timeout", "DALY_PACK")]


def test_two_messages_that_stop_by_themselves_are_two_timeouts():
    findings = judged(daly(range(12), answers=lambda time, command: time < 3 or command > 0x91)).findings
    assert [len(finding.messages) for finding in findings] == [1, 1]


def test_a_message_that_stopped_before_its_device_is_a_timeout_of_its_own():
    traffic = daly(range(12), answers=lambda time, command: time < (3 if command == 0x90 else 5))
    assert found(judged(traffic, allow_sleep=True)) == [("timeout", "DALY_PACK")]


def test_a_short_reply_is_still_a_reply():
    assert found(judged(changed(daly(range(12)), "18904001", "0107", 3, 12))) == [("length", "DALY_PACK")]


@pytest.mark.parametrize(("frames", "first"), [(1, 8.5), (None, 12.5)])
def test_lost_frames_put_the_timeout_off(frames, first):
    traffic = daly(range(14), answers=stops(3, only=0x90))
    timeout, _ = judged(traffic, note(5.5, "loss", frames=frames)).findings
    assert (timeout.kind, timeout.first) == ("timeout", first)


def test_a_fast_host_still_gets_half_a_second_after_its_fifth_request():
    (finding,) = judged(daly([n / 10 for n in range(20)], answers=stops(0.45, only=0x90))).findings
    assert finding.first == pytest.approx(1.4)
