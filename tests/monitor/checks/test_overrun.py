"""Chargers against their commands, and batteries against their limits."""

import pytest
from behaviour import commanded_charger, steps, storage_pack, texts, working_truck
from devices import changed, every, jk_pack, simple_pack, with_checksum, without
from support import found, judged, refusal


@pytest.mark.parametrize(
    ("charger", "text"),
    [
        ({"amps": 25}, "delivers 25.0 A against a command of 10.0 A, for 29 s"),
        ({"amps": 11.6}, "delivers 11.6 A against a command of 10.0 A, for 29 s"),
        ({"volts": 368}, "delivers 368.0 V against a command of 360.0 V, for 29 s"),
        (
            {"amps": 58, "volts": 350, "control": steps(0, (8, 1)), "max_amps": 60},
            "58.0 A at 350.0 V while commanded off, for 21 s",
        ),
        ({"control": 2}, "while commanded off"),
        ({"max_amps": 0, "max_volts": 0}, "10.0 A against a command of 0.0 A"),
        ({"amps": steps(10, (10, 20), (12, 40), (14, 20), (18, 10))}, "40.0 A against a command of 10.0 A, for 7.0 s"),
    ],
)
def test_a_charger_past_its_command_is_one_overrun(charger, text):
    snapshot = judged(commanded_charger(30, **charger))
    assert [(f.kind, f.severity.word) for f in snapshot.findings] == [("overrun", "major")]
    assert text in snapshot.findings[0].text
    assert snapshot.findings[0].active == ("7.0 s" not in text)
    assert [event.kind for event in snapshot.events].count("overrun") == 1


@pytest.mark.parametrize(
    "charger",
    [
        {"amps": 11.4, "volts": 367},
        {"amps": steps(30, (14.9, 5)), "max_amps": steps(30, (10, 5))},
        {"amps": 0.5, "volts": 400, "max_volts": 0, "max_amps": 0, "control": 1},
        {"amps": 0, "volts": 400},
        # A command that falls every 3 s, each followed 3 s later
        {"amps": lambda t: 90 - 9 * max(0, (t - 3) // 3), "max_amps": lambda t: 90 - 9 * (t // 3)},
        {"amps": lambda t: 30 if t % 5 < 4 else 10},
    ],
)
def test_a_charger_has_a_margin_and_time_to_react(charger):
    assert found(judged(commanded_charger(30, **charger))) == []


def test_time_does_not_run_through_a_silence():
    stream = without(commanded_charger(30, amps=25), "18", 4, 26)
    assert texts(judged(stream), "overrun") == []


def test_an_old_command_binds_nobody():
    stream = without(commanded_charger(40, amps=steps(10, (20, 25))), "1806", 10)
    assert texts(judged(stream), "overrun") == []


@pytest.mark.parametrize(
    ("pack", "expected"),
    [
        ({"charging": 80, "charge_limit": 25}, ["overrun: charged at 80.0 A against a limit of 25.0 A, for 19 s"]),
        (
            {"charging": -80, "discharge_limit": 25},
            ["overrun: discharged at 80.0 A against a limit of 25.0 A, for 19 s"],
        ),
        (
            {"charging": 80, "charge_limit": steps(100, (10, 0))},
            ["overrun: charged at 80.0 A against a limit of 0.0 A, for 9.0 s"],
        ),
        ({"charging": -80, "charge_limit": 0}, []),
        ({"charging": -80, "discharge_limit": -100}, []),
        ({"charging": 0.6, "charge_limit": 0}, []),
        ({"charging": steps(-20, (10, -250), (12, -20))}, []),
    ],
)
def test_a_battery_is_held_to_the_limit_for_its_direction(pack, expected):
    assert texts(judged(storage_pack(20, **pack), profiles=["lv"]), "overrun") == expected


def test_an_inverted_current_meets_the_other_limit():
    stream = storage_pack(20, charging=-80, charge_limit=25)
    assert "charged at 80.0 A" in texts(judged(stream, profiles=["lv"], invert_current=True), "overrun")[0]


def test_a_trucks_regeneration_limit_does_not_bind_the_plug():
    braking = working_truck(12, amps=-900)
    assert "charged at 900.0 A against a limit of 800.0 A" in texts(judged(braking), "overrun")[0]
    plugged = changed(braking, "1881D0F3", lambda data: with_checksum(f"{data[2:4]}0B{data[6:]}"), 0, 12)
    assert found(judged(plugged)) == []


def test_a_power_limit_is_judged_in_kilowatts(write):
    toml = 'extends = "simple"\n[summary]\ndischarge_power_limit = { signal = "DischgTime", scale = 0.01 }'
    profile = str(write(toml, "pack.toml"))  # 1 kW, where the example's 27.5 V and 56.7 A are 1.56
    assert (
        "discharged at 1.6 kW against a limit of 1.00 kW" in texts(judged(jk_pack(8), profiles=[profile]), "overrun")[0]
    )


@pytest.mark.parametrize(
    ("limits", "overruns"),
    [
        ("", 1),
        ("react_s = 12", 0),
        ("current_percent = 200", 0),
        ("current_a = 20", 0),
        ("idle_a = 25", 0),
        ("ramp_a_per_s = 2", 0),
    ],
)
def test_a_profile_sets_its_own_margins(write, limits, overruns):
    profile = write(f'extends = "obc"\n[limits]\n{limits}', "mine.toml")
    assert len(judged(commanded_charger(10, amps=25), profiles=[str(profile)]).findings) == overruns


def test_mistakes_in_those_tables_are_named(write):
    assert "'react_s'" in refusal("profiles", write('extends = "obc"\n[limits]\nreact = 1', "a.toml"))
    assert "off = [" in refusal("profiles", write('extends = "simple"\n[summary]\noutput_command = "SOC"', "b.toml"))


@pytest.mark.parametrize(("volts", "overruns"), [(31, 1), (330, 0)])
def test_a_boards_command_binds_only_a_charger_that_can_be_on_its_pack(volts, overruns):
    charger = commanded_charger(10, volts=volts, max_volts=29)
    board = changed(jk_pack(10), "1806E5F4", "0122006400000000", 0, 11)  # 29 V for a pack at 27.5 V
    assert len(texts(judged(board, without(charger, "1806")), "overrun")) == overruns


def test_a_finding_names_its_limit_and_keeps_its_worst_episode():
    snapshot = judged(commanded_charger(40, amps=steps(20, (8, 10), (12, 30), (20, 10), (24, 25), (32, 10))))
    (finding,) = snapshot.findings
    assert (finding.signal, finding.count, round(finding.first), round(finding.last)) == ("MaxCurrent", 3, 0, 31)
    assert "30.0 A" in finding.text
    (event,) = snapshot.events
    assert (event.signal, event.severity.word) == ("MaxCurrent", "major")
    assert event.text.startswith("OBC_STATUS: overrun: delivers 20.0 A against a command of 10.0 A")


def test_the_worst_moment_is_the_one_furthest_past_the_command():
    stream = commanded_charger(20, amps=steps(40, (10, 45)), max_amps=steps(10, (10, 30)))
    assert "40.0 A against a command of 10.0 A" in texts(judged(stream), "overrun")[0]


@pytest.mark.parametrize(("seconds", "overruns"), [(5.3, 0), (5.8, 1)])
def test_it_takes_five_seconds(seconds, overruns):
    assert len(texts(judged(working_truck(9, amps=steps(0, (1, -900), (0.5 + seconds, 0)))), "overrun")) == overruns


@pytest.mark.parametrize(("seconds", "overruns"), [(9, 0), (12, 1)])
def test_a_ramp_adds_the_time_to_shed_the_excess(write, seconds, overruns):
    charger = write('extends = "obc"\n[limits]\nramp_a_per_s = 3', "charger.toml")  # 13.5 A take 4.5 s
    assert len(texts(judged(commanded_charger(seconds, amps=25), profiles=[str(charger)]), "overrun")) == overruns
    battery = write('extends = "lv"\n[limits]\nramp_a_per_s = 3', "battery.toml")
    stream = storage_pack(seconds, charging=25, charge_limit=10)
    assert len(texts(judged(stream, profiles=[str(battery)]), "overrun")) == overruns


@pytest.mark.parametrize(("way", "limit"), [(1, "charge_limit"), (-1, "discharge_limit")])
def test_a_current_that_creeps_past_the_lower_limit(way, limit):
    stream = storage_pack(20, charging=lambda time: way * (20 + time), **{limit: 25})
    assert len(texts(judged(stream, profiles=["lv"]), "overrun")) == 1


def test_an_overrun_that_ends_with_its_pack_is_kept():
    stream = working_truck(8, amps=-900) + working_truck(12, 8, serial="002XY9ZZ77777777", amps=-900)
    (finding,) = (finding for finding in judged(stream).findings if finding.kind == "overrun")
    assert (finding.count, finding.active) == (1, False)


@pytest.mark.parametrize(("voltage", "at"), [('charger_voltage = "Volts"', " at 50 V"), ("", "")])
def test_a_batterys_profile_may_hold_its_charger(write, voltage, at):
    write(
        'BO_ 1 A: 3 B\n SG_ Volts : 0|8@1+ (1,0) [0|0] "V" B\n SG_ Amps : 8|8@1+ (1,0) [0|0] "A" B\n'
        ' SG_ On : 16|8@1+ (1,0) [0|0] "" B\n',
        "own.dbc",
    )
    rules = f'[summary]\ncharger_current = "Amps"\noutput_command = {{ signal = "On", off = [0] }}\n{voltage}'
    snapshot = judged(every(0.5, "001#321400", 8), profiles=[str(write(rules, "own.toml"))])
    assert texts(snapshot, "overrun") == [f"overrun: delivers 20 A{at} while commanded off, for 7.5 s"]


def test_a_power_limit_that_is_kept(write):
    toml = 'extends = "simple"\n[summary]\ndischarge_power_limit = { signal = "DischgTime", scale = 0.02 }'
    assert texts(judged(jk_pack(8), profiles=[str(write(toml, "pack.toml"))]), "overrun") == []


def test_another_battery_on_the_bus_excuses_no_charger():
    assert len(texts(judged(commanded_charger(10, volts=380), simple_pack(10)), "overrun")) == 1
