"""The same frames give the same findings, and one fault gives one finding."""

import math
from dataclasses import replace
from functools import cache
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import canmon, checked, fed, json_lines, monitor_for, seeds

from canmon.errors import CanmonError
from canmon.frame import Notice, NoticeKind
from canmon.monitor.snapshots import take_snapshot
from canmon.protocol.message import ON_ALARM
from canmon.protocol.registry import built_in_profiles, find_profile
from canmon.record.recorder import Recorder
from canmon.simulate.faults import plan
from canmon.simulate.traffic import traffic
from canmon.sources.files.log import Log
from canmon.sources.files.timebase import steady_times

FAULTS = ["late", "early", "timeout", "checksum", "counter", "length", "range", "alarm", "silence"]
ALWAYS_ON = [profile for profile in built_in_profiles() if profile.session_rules is None]


def simulated(name, plans, seed, seconds):
    return list(traffic([find_profile(name)], plans, (), seed, seconds))


def findings(items, profiles=(), device=None, channel="vcan0", origin=0.0):
    monitor = fed(monitor_for(profiles), items)
    monitor.finish()
    return [
        (f.kind, f.message, f.signal, f.count, f.active, pytest.approx(f.first - origin, abs=2e-3))
        for f in take_snapshot(monitor).findings
        if device is None or (f.device, f.channel) == (device, channel)
    ]


def faulty_truck(seed):
    kinds = Random(seed).sample(FAULTS, 4)
    return simulated("swap", plan(kinds, [find_profile("swap")], 14), seed, 14)


def in_batches(frames, random):
    start = 0
    while start < len(frames):
        size = random.choice([1, 2, 17, 400, 3000])
        yield frames[start : start + size]
        start += size


def plain(found):
    return [(*finding[:-1], finding[-1].expected) for finding in found]


@seeds(3)
@given(seed=st.integers(0, 10**6))
def test_the_same_frames_give_the_same_findings(seed):
    random, frames = Random(seed), faulty_truck(seed)
    expected = plain(findings([frames]))
    assert len(expected) == 4
    assert findings(steady_times(in_batches(frames, random))) == expected
    shift = random.choice([-frames[0].time, 86_400.123, 1e8 + 0.37])
    assert findings([[f._replace(time=f.time + shift) for f in frames]], origin=shift) == expected
    pack = simulated("simple", plan(["timeout"], [find_profile("simple")], 14), seed, 14)
    start = pack[0].time - frames[0].time
    for channel in ("vcan0", "can1"):
        others = [f._replace(time=f.time - start, channel=channel) for f in pack]
        together = sorted(frames + [f for f in others if f.time <= frames[-1].time], key=lambda frame: frame.time)
        assert findings(steady_times([together]), device="swap") == expected


@seeds(2)
@given(seed=st.integers(0, 10**6))
def test_ticks_and_looking_on_change_no_finding(seed):
    """As on a live bus, with the screen or a rig's `report()`."""
    frames, monitor = faulty_truck(seed), monitor_for(keep_trends=True, keep_history=True)
    for start in range(0, len(frames), 97):
        monitor.feed(Notice(NoticeKind.TICK, frames[start].time))
        take_snapshot(monitor, final=start % 2 == 0)
        monitor.feed(frames[start : start + 97])
    quiet = fed(monitor_for(), [frames])
    assert take_snapshot(monitor, final=True).findings == take_snapshot(quiet, final=True).findings
    monitor.finish()
    assert take_snapshot(monitor).findings == take_snapshot(quiet, final=True).findings
    assert take_snapshot(monitor).events == take_snapshot(quiet, final=True).events


@pytest.mark.parametrize("suffix", [".log", ".log.gz", ".asc", ".trc", ".blf"])
def test_in_any_format(tmp_path, suffix):
    frames, path = faulty_truck(len(suffix)), tmp_path / f"truck{suffix}"
    recorder = Recorder(path, frames[0].time)
    recorder.write(frames)
    recorder.close()
    read = list(steady_times(Log(str(path))))
    start = next(item for item in read if isinstance(item, list))[0].time
    assert findings(read, origin=start) == plain(findings([frames], origin=frames[0].time))


def test_from_a_file_or_a_pipe_checked_or_watched(write):
    coarse = "".join(f"({f.time:.2f}0000) can0 {f.id:08X}#{f.data.hex()}\n" for f in faulty_truck(1))
    expected = checked(write(coarse))["findings"]
    assert expected and checked("-", input=coarse)["findings"] == expected
    watched = json_lines(canmon("watch", "--replay", "-", "--speed", "max", "-f", "jsonl", input=coarse).stdout)[-1]
    assert [finding | {"fails": True} for finding in watched["findings"]] == expected


def seconds_for(profile):
    """Long enough for a timeout to show, and short where frames are many."""
    rate = sum(1000 / message.cycle_ms for message in profile.messages.values() if message.cycle_ms)
    return 6 if rate > 60 else 12 if rate > 20 else 40


def named(profile):
    return [] if profile.detection.automatic else [profile.name]


@pytest.mark.parametrize("profile", ALWAYS_ON, ids=lambda profile: profile.name)
def test_any_one_fault_at_any_moment_is_that_one_finding(profile):
    random, seconds, tried = Random(profile.name), seconds_for(profile), 0
    for kind in FAULTS:
        try:
            ((fault,),) = plan([kind], [profile], seconds)
        except CanmonError:  # this profile can't have it
            continue
        if kind in ("late", "wrong_period") and fault.message.usual_gap:  # a finding only with --cycle
            continue
        margin = 0.15 * seconds
        fault = replace(fault, start=random.uniform(margin, seconds - margin - fault.seconds))
        found = findings([simulated(profile.name, [[fault]], random.randrange(1000), seconds)], named(profile))
        assert [finding[0] for finding in found] == ["timeout" if kind == "silence" else kind], fault
        tried += 1
    assert tried >= 2


@cache
def healthy(name):
    return simulated(name, [[]], 1, seconds_for(find_profile(name)))


@pytest.mark.parametrize("name", ["swap", "simple", "jk", "obc", "leaf", "growatt"])
def test_any_message_that_stops_at_any_moment_is_one_timeout(name):
    """Planted in the frames themselves, so that the simulator has no say in where."""
    random, frames, profile = Random(name), healthy(name), find_profile(name)
    sent = {frame.id for frame in frames}
    limit = seconds_for(profile) / 12 * 1000
    messages = [
        m
        for m in profile.messages.values()
        if m.id in sent and m.presence != ON_ALARM and (m.cycle_ms or math.inf) <= limit
    ]
    for message in random.sample(messages, min(6, len(messages))):
        silence = max(5 * message.cycle_ms / 1000, 0.5) * random.uniform(1.05, 1.2)
        start = frames[0].time + random.uniform(0.2, 0.4) * seconds_for(profile)
        end = random.choice([start + silence, math.inf])
        kept = [frame for frame in frames if not (frame.id == message.id and start <= frame.time < end)]
        assert [finding[:2] for finding in findings([kept])] == [("timeout", message.name)]
