"""Doubts about the readings, which are notes and no findings."""

import pytest
from batteries import DALY_REPLIES, daly, growatt_frames, rounds
from support import fed, items_of, judged, log_text, monitor_for

from canmon.monitor.snapshots import take_snapshot


@pytest.mark.parametrize(
    ("state", "inverted", "said"),
    [(1, False, None), (2, False, "give --invert"), (2, True, None), (1, True, "leave out --invert")],
)
def test_a_current_that_contradicts_the_state_is_noted(state, inverted, said):
    replies = DALY_REPLIES | {0x90: ["01070000759402BC"], 0x93: [f"{state:02X}01014500022858"]}  # 10 A of charge
    notes = [text for text in judged(daly(range(4), replies), invert_current=inverted).notes if "invert" in text]
    assert [said in text for text in notes] == [True] * bool(said)


def in_states(*states, tenths=100):
    """A round in each state (1 is charging, 2 discharging), while the current says that it is charging."""
    return [
        entry
        for time, state in enumerate(states)
        for entry in daly(
            [time], DALY_REPLIES | {0x90: [f"01070000{30000 + tenths:04X}02BC"], 0x93: [f"{state:02X}01014500022858"]}
        )
    ]


def doubts(snapshot):
    return [text for text in snapshot.notes if "invert" in text]


@pytest.mark.parametrize(
    ("states", "is_noted"),
    [
        ((2,), True),
        ((1, 2, 2), False),
        ((1, 2, 2, 2), True),
        ((2, 2, 2, 1, 2), True),
        ((2, 2, 1, 2, 2), False),
        ((1, 1, 1, 2, 2, 2), False),
        ((1, 1, 2, 2, 2), True),
        ((0, 0, 0), False),
    ],
)
def test_the_contradiction_must_be_the_rule_and_last(states, is_noted):
    assert bool(doubts(judged(in_states(*states)))) is is_noted


@pytest.mark.parametrize(("tenths", "is_noted"), [(0, False), (9, False), (10, True)])
def test_a_current_near_zero_says_nothing(tenths, is_noted):
    assert bool(doubts(judged(in_states(2, 2, 2, tenths=tenths)))) is is_noted


def test_a_live_run_waits_for_three_in_a_row():
    def live(*states):
        return doubts(take_snapshot(fed(monitor_for(["daly"]), items_of(log_text(in_states(*states))))))

    assert (live(2, 2), live(2, 2, 2)) == (
        [],
        [
            "The sign of daly's current contradicts the state that it reports. "
            "Some firmware has the other sign: give --invert-current."
        ],
    )


def test_a_profiles_own_note_is_given_once_its_condition_holds():
    def count(pack):
        notes = judged(rounds([*growatt_frames(pack), "319#000CCE0CC8000000"], 3)).notes
        return sum("tenth" in note for note in notes)

    assert (count("146EFDCA00DD4F63"), count("020B000000DD4F63")) == (0, 1)
