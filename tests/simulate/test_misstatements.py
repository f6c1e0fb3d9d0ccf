import pytest
from support import fed, monitor_for

from canmon.errors import CanmonError
from canmon.monitor.snapshots import take_snapshot
from canmon.protocol.registry import built_in_paths, find_profile
from canmon.simulate.faults import plan
from canmon.simulate.traffic import traffic

POSSIBLE = {
    "overrun": {"swap", "obc", "elcon", "lv", "leaf", "growatt", "gbt27930", "chademo"},
    "contradiction": {"swap", "simple", "jk", "lv", "leaf", "daly", "growatt", "gbt27930"},
}


@pytest.mark.parametrize("name", list(built_in_paths()))
@pytest.mark.parametrize("kind", POSSIBLE)
def test_the_fault_gives_one_finding_of_its_kind(name, kind):
    profiles = [find_profile(name)]
    if name not in POSSIBLE[kind]:
        with pytest.raises(CanmonError, match="Choose from"):
            plan([kind], profiles, 40)
        return
    monitor = fed(monitor_for([name]), [list(traffic(profiles, plan([kind], profiles, 40), (), 1, 40))])
    monitor.finish()
    assert [finding.kind for finding in take_snapshot(monitor).findings] == [kind]
