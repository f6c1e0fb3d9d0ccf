"""Simulated charging sessions, judged by the monitor."""

import math

import pytest
from support import canmon, checked, fed, monitor_for

from canmon.errors import CanmonError
from canmon.monitor.snapshots import take_snapshot
from canmon.protocol.registry import find_profile
from canmon.simulate.faults import now_and_then, plan
from canmon.simulate.traffic import traffic

POSSIBLE = {
    "gbt27930": ("late", "wrong_period", "timeout", "length", "range", "alarm", "sequence", "transport"),
    "chademo": ("wrong_period", "timeout", "missing", "length", "alarm"),
}


def judge(frames, names=()):
    monitor = fed(monitor_for(names), [list(frames)])
    monitor.finish()
    return take_snapshot(monitor)


def simulated(names, faults=(), seconds=16):
    profiles = [find_profile(name) for name in names]
    return judge(traffic(profiles, plan(faults, profiles, seconds), (), 1, seconds))


def test_a_file_holds_a_whole_healthy_session_of_each(tmp_path):
    assert canmon("simulate", "-p", "gbt27930", "-p", "chademo", "-o", tmp_path / "a.log", "--seed", 1).returncode == 0
    result = checked(tmp_path / "a.log")
    assert (sorted(session["profile"] for session in result["sessions"]), result["findings"]) == (sorted(POSSIBLE), [])
    for session in result["sessions"]:
        assert (session["outcome"], session["stopped_by"], session["soc_end"]) == ("completed", "bms", 80)
        assert [phase["phase"] for phase in session["phases"]] == find_profile(session["profile"]).session_rules.phases
        assert session["soc_start"] < 80 and session["energy_kwh"] > 0.4 and session["end"] - session["start"] > 59


@pytest.mark.parametrize("name, kind", [(name, kind) for name, kinds in POSSIBLE.items() for kind in kinds])
def test_one_fault_gives_one_finding_of_its_kind(name, kind):
    assert [finding.kind for finding in simulated([name], [kind]).findings] == [kind]


def test_a_fault_that_cannot_show_is_refused():
    with pytest.raises(CanmonError, match="Choose from"):
        simulated(["chademo"], ["transport"])
    with pytest.raises(CanmonError, match="Choose from"):
        simulated(["simple"], ["sequence"])
    with pytest.raises(CanmonError, match="Give --duration 14"):
        simulated(["gbt27930"], ["sequence"], 10)


def test_a_session_is_detected_beside_a_swap_truck():
    snapshot = simulated(["swap", "gbt27930"], seconds=10)
    assert (sorted(snapshot.profiles), snapshot.findings) == (["gbt27930", "swap"], [])


def test_the_demo_shows_a_healthy_session_and_then_a_failed_one():
    profile = find_profile("gbt27930")
    frames = traffic([profile], [now_and_then(profile)], (), 1, math.inf)
    snapshot = judge(iter(lambda: (frame := next(frames)).time < 58 and frame, False))
    assert [session.outcome for session in snapshot.sessions] == ["completed", "failed"]


def test_a_long_message_of_a_j1939_database_goes_by_bam(write):
    text = (
        'VERSION ""\nBU_: BMS\nBO_ 2566853118 Cells: 12 BMS\n SG_ Cell6 : 80|16@1+ (0.001,0) [0|0] "V" BMS\n'
        'BA_DEF_ "ProtocolType" STRING ;\nBA_ "ProtocolType" "J1939";\n'
    )
    path = str(write(text, "truck.dbc"))
    frames = list(traffic([find_profile(path)], [[]], (), 1, 3))
    assert {frame.id for frame in frames} == {0x1CECFFFE, 0x1CEBFFFE}
    assert [state.count for state in judge(frames, [path]).messages if state.subject.message == "Cells"] == [3]
