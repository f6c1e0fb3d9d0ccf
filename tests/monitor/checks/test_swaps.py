"""One pack in place of another."""

from devices import SERIAL, shifted, truck, without
from support import fed, items_of, judged, log_text, monitor_for

from canmon.monitor.snapshots import take_snapshot
from canmon.results.findings import Subject

SECOND, THIRD = "002XY9ZZ77777777", "003AB1CD55555555"


def swaps(snapshot):
    return [(event.text, round(event.time)) for event in snapshot.events if event.kind == "swap"]


def test_each_swap_is_told_once_with_its_time():
    snapshot = judged(truck(2), truck(7, 4, SECOND), truck(11, 9, THIRD), truck(15, 13, THIRD), allow_sleep=True)
    assert swaps(snapshot) == [(f"Pack swapped: {SERIAL} -> {SECOND}", 4), (f"Pack swapped: {SECOND} -> {THIRD}", 9)]
    assert {event.subject for event in snapshot.events} == {Subject("can0", device="swap")}


def test_a_swap_is_told_while_the_run_goes_on_and_at_its_very_end():
    def so_far(end):
        return fed(monitor_for(allow_sleep=True), items_of(log_text(truck(2), truck(end, 4, SECOND))))

    assert len(swaps(take_snapshot(so_far(6)))) == len(swaps(take_snapshot(so_far(4.5), final=True))) == 1
    assert swaps(take_snapshot(so_far(4.5))) == []


def test_a_second_pack_beside_the_first_is_no_swap():
    assert swaps(judged(truck(6), shifted(truck(6, 2, SECOND), "", 0.03, 0))) == []


def test_no_number_is_no_swap():
    assert swaps(judged(without(truck(2), "18E1"))) == []
