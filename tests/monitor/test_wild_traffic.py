"""Known IDs with any payload at any time, through the engine and every view."""

import json
from random import Random
from xml.etree import ElementTree

from hypothesis import example, given
from hypothesis import strategies as st
from support import fed, monitor_for, seeds

from canmon.frame import ERROR, EXTENDED, REMOTE, Frame, Notice, NoticeKind
from canmon.monitor.snapshots import take_snapshot
from canmon.protocol.registry import built_in_profiles
from canmon.results.report import Report
from canmon.results.status import Status
from canmon.results.verdict import Policy
from canmon.sources.files.timebase import steady_times
from canmon.views.export.junit import junit_text
from canmon.views.html.page import page_pieces
from canmon.views.screen.controls import VIEWS, Controls
from canmon.views.screen.picture import picture
from canmon.views.screen.scene import Scene
from canmon.views.terminal.layout import Layout, plain, width_of
from canmon.views.terminal.verdict_table import closing_lines, verdict_lines

NOTICES = (NoticeKind.LOSS, NoticeKind.LINK_DOWN, NoticeKind.LINK_UP, NoticeKind.UNREADABLE)


def wild_items(random, profiles):
    keys = [
        key for profile in profiles for key, route in profile.routes.items() if route.address in profile.addresses[:2]
    ]
    time, channels = random.choice([0, -5, 1.7e9, 1e15]), random.choice([[None], ["can0"], ["can0", "can1"]])
    timed = random.choice([0, 0.9, 1, 1, 1])
    for _ in range(random.choice([1, 20, 600])):
        time += random.choices([0, 0.001, 0.02, 0.3, 20, -0.01, -100], [20, 200, 200, 20, 2, 2, 1])[0]
        can_id, extended = random.choice(keys)
        flags = EXTENDED * extended | random.choices([0, REMOTE, ERROR], [100, 1, 1])[0]
        data = random.choice([random.randbytes(8), bytes(8), b"\xff" * 8, bytes(random.choices([0, 1, 2, 9], k=8))])
        length = random.choice([8, 8, 8, random.randrange(9)])
        yield [Frame(time if random.random() < timed else None, random.choice(channels), can_id, flags, data[:length])]
        if random.random() < 0.01:
            yield Notice(random.choice(NOTICES), random.choice([None, time]), random.choice(channels), "x")


@seeds(40)
@given(seed=st.integers(0, 10**6))
@example(seed=79)  # the dialect that is shown loses, and is retired before the next look
def test_wild_traffic_breaks_no_view(seed):
    random = Random(seed)
    profiles = random.sample(built_in_profiles(), random.choice([1, 1, 2, 6]))
    names = random.choice([[], [profile.name for profile in profiles]])
    items = list(wild_items(random, profiles))
    monitor = fed(monitor_for(names, keep_trends=True, keep_history=True), steady_times(items))
    if random.random() < 0.2:
        monitor.reset_statistics()
    layout, height = Layout(random.randrange(1, 170)), random.randrange(1, 60)
    for view in VIEWS:
        lines = picture(Scene(layout, height, take_snapshot(monitor, signals=True), Status(log="log"), Controls(view)))
        assert len(lines) <= height and all(width_of(line) <= layout.width for line in lines)
    monitor.finish()
    verdict = Report(take_snapshot(monitor), Policy(), "")
    assert verdict.passed == (not verdict.snapshot.findings)
    assert verdict.snapshot.frames == sum(isinstance(item, list) for item in items)
    assert all(
        plain(line).isprintable() for line in verdict_lines(layout, verdict) + closing_lines(layout, verdict.snapshot)
    )
    assert json.dumps(verdict.to_dict(), allow_nan=False)
    assert (ElementTree.fromstring(junit_text(verdict)).get("failures") == "0") == verdict.passed
    assert sum(map(len, page_pieces(verdict))) < 10_000_000
