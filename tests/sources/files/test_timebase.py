"""A log's disorder and its clocks."""

import threading

import pytest
from devices import charger, on, shifted, simple_pack, truck
from support import found, items_of, judged, log_text

from canmon.frame import Frame
from canmon.sources.files.timebase import steady_times


def lines_of(*streams):
    return log_text(*streams).splitlines(keepends=True)


def with_own_clock(lines, channel, time_of):
    return "".join(
        f"({time_of(float(line[1 : line.index(')')])):.6f}{line[line.index(')') :]}" if channel in line else line
        for line in lines
    )


@pytest.mark.parametrize(
    ("stream", "can_id"), [(truck(5), "1881D0F3"), (truck(5), "18E1D0F3"), (truck(5), "#"), (charger(9), "#")]
)
def test_two_lines_that_changed_places_are_put_back(stream, can_id):
    lines = lines_of(stream)
    indexes = [n for n, line in enumerate(lines) if can_id in line]
    first, second = indexes[len(indexes) // 2 :][:2]
    lines[first], lines[second] = lines[second], lines[first]
    assert list(items_of("".join(lines))) == list(items_of(log_text(stream)))


def test_two_blocks_that_changed_places_are_put_back():
    lines = lines_of(truck(5))
    swapped = lines[:200] + lines[260:320] + lines[200:260] + lines[320:]
    assert list(items_of("".join(swapped))) == list(items_of("".join(lines)))


@pytest.mark.parametrize("step", [0.3, 1, 5, 3600])
def test_a_clock_that_is_set_back_is_an_event(step):
    log = with_own_clock(lines_of(truck(4006, 4000)), "can0", lambda time: time - step * (time > 4003.05))
    snapshot = judged(log)
    assert (found(snapshot), [event.kind for event in snapshot.events]) == ([], ["clock"])


def test_a_clock_that_two_channels_share_is_set_back():
    lines = lines_of(simple_pack(106, 100), on("can1", truck(106, 100)))
    assert found(judged(with_own_clock(lines, "can", lambda time: time - 50 * (time > 103)))) == []


def test_a_stray_time_is_no_silence():
    log = with_own_clock(lines_of(simple_pack(1004, 1000)), "4F4", lambda time: 0 if 1002 < time < 1002.1 else time)
    assert found(judged(log)) == []


@pytest.mark.parametrize("offset", [-500, -0.6, 0.1, 0.3, 0.6, 2, 1.7e9])
@pytest.mark.parametrize("joins", [1000, 1002])
def test_channels_with_clocks_of_their_own(offset, joins):
    lines = lines_of(simple_pack(1005, 1000), on("can1", simple_pack(1005, joins + 0.004)))
    assert found(judged(with_own_clock(lines, "can1", lambda time: time + offset))) == []


@pytest.mark.parametrize("drift", [0.02, -0.02])
def test_clocks_that_drift_apart(drift):
    lines = lines_of(simple_pack(50), on("can1", simple_pack(50, 0.004)))
    assert found(judged(with_own_clock(lines, "can1", lambda time: time * (1 + drift)))) == []


def test_a_channel_with_its_own_clock_still_times_out():
    lines = lines_of(simple_pack(105, 100), on("can1", simple_pack(104, 100.004)))
    findings = judged(with_own_clock(lines, "can1", lambda time: time + 2)).findings
    assert [(finding.kind, finding.channel) for finding in findings] == [("timeout", "can1")]


@pytest.mark.parametrize("seconds", [1, 60])
def test_channels_that_are_written_in_turn_keep_their_times(seconds):
    entries = sorted(simple_pack(60) + on("can1", simple_pack(60)), key=lambda e: (e[0] // seconds, len(e), e[0]))
    snapshot = judged("".join(log_text([entry]) for entry in entries))
    assert (found(snapshot), snapshot.events) == ([], [])


def test_coarse_times_widen_only_their_own_channels_bands():
    coarse = [(round(time, 2), text, "can1") for time, text in truck(4)]
    snapshot = judged(coarse, shifted(simple_pack(4), "2F4", 0.007, 2))
    assert [(finding.kind, finding.channel) for finding in snapshot.findings] == [("late", "can0")]


def test_a_live_pipe_is_not_held_back():
    frame, ended = Frame(1.0, "can0", 1, 0, b""), threading.Event()

    def pipe():
        yield [frame]
        ended.wait()

    try:
        assert next(steady_times(pipe(), may_be_live=True)) == [frame]
    finally:
        ended.set()
