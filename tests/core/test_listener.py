"""`canmon.Monitor`, and `canmon.check` on the caller's bus. The host's clock is a stand-in, so nothing sleeps."""

import threading
import time

import can
import pytest
from devices import on, simple_pack, truck, truck_alarm, without

import canmon
from canmon.core import listener

EPOCH = 1.8e9


class Clock:
    def __init__(self):
        self.now = 0.0
        self.while_asleep = lambda: None

    def monotonic(self):
        return 500 + self.now

    def time(self):
        return EPOCH + self.now

    def sleep(self, seconds):
        self.while_asleep()


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(listener, "time", Clock())
    return listener.time


def timed_messages(stream, stamp=lambda time, channel: EPOCH + time):
    for moment, text, *named in sorted(stream):
        can_id, data = text.split("#")
        channel = named[0] if named else 0
        yield (
            moment,
            can.Message(
                stamp(moment, channel), int(can_id, 16), len(can_id) > 3, channel=channel, data=bytes.fromhex(data)
            ),
        )


def play(monitor, clock, *arguments):
    for clock.now, message in timed_messages(*arguments):
        monitor(message)


def kinds(report):
    return sorted(finding.kind for finding in report.findings)


STAMPS = {
    "time of day": lambda time, channel: EPOCH + time,
    "since power-on": lambda time, channel: 12 + time,
    "none": lambda time, channel: 0.0,
    "set back": lambda time, channel: 100 + time if time < 2 else time,
}


@pytest.mark.parametrize("stamp", STAMPS)
def test_a_dead_bus_times_out_whatever_the_stamps_count_from(clock, stamp):
    monitor = canmon.Monitor(profiles=["simple"])
    play(monitor, clock, simple_pack(4), STAMPS[stamp])
    clock.now += 0.3
    before = monitor.report()
    clock.now += 0.5
    assert kinds(monitor.report()) == ["timeout"]
    assert before.passed, before


@pytest.mark.parametrize("stamp", STAMPS)
def test_gaps_are_judged_whatever_the_stamps_count_from(clock, stamp):
    monitor = canmon.Monitor(profiles=["simple"])
    play(monitor, clock, without(simple_pack(5), "4F4", 3, 3.1), STAMPS[stamp])
    assert kinds(monitor.report()) == ["late"]


def test_two_buses_with_clocks_of_their_own(clock):
    monitor = canmon.Monitor()
    play(
        monitor, clock, on("a", simple_pack(4)) + on("b", truck(4)), lambda time, on: time + (EPOCH if on == "b" else 7)
    )
    assert (len(monitor.report().devices), kinds(monitor.report())) == (2, [])


def test_asking_for_reports_changes_no_finding(clock):
    stream = without(truck_alarm(truck(6), 57, 1, 3, 3.1), "1883", 4, 5)
    monitor = canmon.Monitor()
    for index, (clock.now, message) in enumerate(timed_messages(stream)):
        monitor(message)
        if index % 50 == 0:
            monitor.report()
    whole = canmon.check(message for _, message in timed_messages(stream))
    assert monitor.report().to_dict()["findings"] == whole.to_dict()["findings"] != []


def test_a_notifier_that_was_held_up_gets_to_catch_up(clock):
    monitor = canmon.Monitor()
    play(monitor, clock, simple_pack(3))
    clock.now = 5
    clock.while_asleep = lambda: [monitor(message) for _, message in timed_messages(simple_pack(5, 3))]
    assert monitor.report().passed


def test_the_silence_after_stopping_is_no_fault(clock):
    monitor = canmon.Monitor()
    play(monitor, clock, simple_pack(3))
    monitor.stop()
    clock.now += 60
    assert monitor.report().passed


def test_nothing_heard_is_no_pass():
    assert kinds(canmon.Monitor(fail_on="critical").report()) == ["no_data"]


def test_a_failed_bus_is_not_blamed_on_the_battery(clock):
    monitor = canmon.Monitor()
    play(monitor, clock, simple_pack(3))
    with pytest.raises(NotImplementedError):
        monitor.on_error(can.CanOperationError("unplugged"))
    clock.now += 5
    report = monitor.report()
    assert kinds(report) == ["bus_error"] and "unplugged" in report.events[-1].text


def test_reports_from_one_thread_while_a_notifier_feeds_another(clock):
    messages = [message for _, message in timed_messages(truck(10))]
    monitor, done = canmon.Monitor(), threading.Event()
    with can.Bus("threads", "virtual") as bus, can.Bus("threads", "virtual", preserve_timestamps=True) as sender:
        notifier = can.Notifier(bus, [monitor, lambda m: m.timestamp == messages[-1].timestamp and done.set()], 0.02)
        for message in messages:
            sender.send(message)
        deadline = time.monotonic() + 60
        while not done.wait(0.001) and time.monotonic() < deadline:
            monitor.report()
        notifier.stop()
    assert monitor.report().passed and monitor.report().to_dict()["frames"] == len(messages)


class PlayedBus(can.BusABC):
    """Frames from before the clock's zero are waiting already."""

    def __init__(self, clock, stream, failure=None):
        super().__init__("played")
        self._clock, self._failure = clock, failure
        self._coming = list(timed_messages(stream))[::-1]

    def recv(self, timeout):
        if not self._coming and self._failure:
            raise self._failure
        if not self._coming or self._coming[-1][0] > self._clock.now + timeout:
            self._clock.now += timeout
            return None
        moment, message = self._coming.pop()
        self._clock.now = max(self._clock.now, moment)
        return message

    def send(self, msg, timeout=None):
        raise AssertionError("only simulate transmits")


@pytest.mark.parametrize(
    ("stream", "expected"),
    [
        (simple_pack(9), []),
        (simple_pack(3), ["timeout"]),
        (simple_pack(-20, -25), ["no_data"]),  # died before the check
        (simple_pack(-20, -25) + simple_pack(9), []),  # the driver's buffer had filled
    ],
)
def test_checking_a_bus_judges_that_time_alone(clock, stream, expected):
    with PlayedBus(clock, stream) as bus:
        assert kinds(canmon.check(bus, duration="4s")) == expected
    assert clock.now == pytest.approx(4, abs=0.01)


def test_a_bus_that_fails_midway_fails_the_check_and_keeps_what_came(clock):
    with PlayedBus(clock, simple_pack(3), OSError("unplugged")) as bus:
        report = canmon.check(bus, duration=5)
    assert not report.passed and report.devices[0].summary["soc"] == 51


def test_the_bus_stays_the_callers():
    with can.Bus("own", "virtual") as bus, can.Bus("own", "virtual") as battery:
        message = next(timed_messages(simple_pack(1)))[1]
        battery.send(message)
        assert canmon.check(bus, duration=0.01, profiles="simple").to_dict()["frames"] == 1
        battery.send(message)
        assert bus.recv(5)
        with pytest.raises(canmon.CanmonError, match="duration"):
            canmon.check(bus)
    with pytest.raises(canmon.CanmonError, match="still open"):
        canmon.check(bus, duration=1)
