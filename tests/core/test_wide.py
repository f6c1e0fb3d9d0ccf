"""The table with a column for each signal: `decode --format wide` and `canmon.to_dataframe`."""

import csv
import io
import math
import subprocess
import sys

import pandas
import pytest
from devices import BATT_ST, changed, every, on, simple_pack, truck, without
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CANMON, log_text, refusal
from support import canmon as command

import canmon


def column(stream, signal, decimals=6, **keywords):
    table = canmon.to_dataframe(io.StringIO(log_text(stream, decimals=decimals)), signals=signal, **keywords)
    (name,) = table.columns
    return [(time, None if math.isnan(value) else value) for time, value in table[name].items()]


def with_soc(soc):
    return f"2F4#1301D711{soc:02X}006400"


def test_the_command_from_a_file_and_a_pipe_and_the_dataframe_agree(write):
    text = log_text(without(simple_pack(6), "2F4", 2, 4))
    path = write(text)
    done = command("decode", path, "--format", "wide", "--every", "1s")
    rows = list(csv.DictReader(io.StringIO(done.stdout.removeprefix("\ufeff"))))
    assert (done.returncode, done.stdout[:6]) == (0, "\ufefftime,")
    assert [(row["time"], row["BATT_ST.BattVolt"], row["CELL_VOLT.MaxCellVolt"]) for row in rows] == [
        (f"{second}.0", "" if second in (3, 4) else "27.5", "2700") for second in range(1, 7)
    ]
    assert command("decode", "--format", "wide", "--every", 1, input=text).stdout == done.stdout
    printed = pandas.read_csv(io.StringIO(done.stdout), index_col="time", dtype=float)
    pandas.testing.assert_frame_equal(canmon.to_dataframe(path, every=1), printed)


@settings(max_examples=25)
@given(
    st.sets(st.integers(1, 300), min_size=1, max_size=20),
    st.sampled_from([10, 30, 100]),
    st.sampled_from([0, 1_800_000_000]),
)
def test_a_row_holds_the_latest_value_until_it_times_out(ticks, step, origin):
    """Times are in hundredths of a second. A 20 ms message times out after half a second."""
    stream = [(origin + tick / 100, with_soc(tick % 100)) for tick in ticks]
    stream.append((origin + 0.00037, "123#00"))  # so that the clock doesn't look coarse
    rows = column(stream, "SOC", every=step / 100, profiles="simple")
    ends = range(step, max(ticks) + step, step)
    assert [round((time - origin) * 100) for time, _ in rows] == list(ends)
    for end, (_, value) in zip(ends, rows, strict=True):
        latest = max((tick for tick in ticks if tick <= end), default=-math.inf)
        age = min(end, max(ticks)) - latest
        assert age == 50 or value == (latest % 100 if age < 50 else None)


def test_without_an_interval_each_frame_that_bears_on_a_column_is_a_row():
    stream = [(1.001, with_soc(51)), (1.013, "4F4#8C0A059209080000"), (1.022, with_soc(52))]
    assert column(stream, "SOC", profiles="simple") == [(1.001, 51), (1.022, 52)]


@pytest.mark.parametrize(
    ("can_id", "data", "signal"),
    [
        ("1882D0F3", "FFF71027401F401F", "SOC"),  # marked invalid
        ("1882D0F3", "5FF7", "PackCurrent"),  # too short to hold it
        ("18E1D0F3", "0081303031504230", "SnLength"),  # a bad checksum
        ("18E1D0F3", "008130", "SnLength"),  # too short to check
    ],
)
def test_an_invalid_value_is_empty_and_the_one_before_is_not_carried_on(can_id, data, signal):
    sound_until = 1.8 if can_id == "1882D0F3" else 1  # too lately for a timeout
    values = [value for _, value in column(changed(truck(3), can_id, data, sound_until, 2), signal, every=1)]
    assert values[0] == values[2] is not None and values[1] is None


def test_coarse_times_are_no_timeout():
    assert {value for _, value in column(simple_pack(5), "SOC", decimals=0, every=0.25)} == {51}


def test_several_devices_are_named_even_if_one_comes_late(write):
    stream = simple_pack(9) + simple_pack(9, 7, address=2) + on("can1", simple_pack(9))
    table = canmon.to_dataframe(write(log_text(stream)), signals="SOC", every=5)
    assert list(table.columns) == ["can0.simple.BATT_ST.SOC", "simple 2.BATT_ST.SOC", "can1.simple.BATT_ST.SOC"]
    assert list(table["simple 2.BATT_ST.SOC"].isna()) == [True, False]


def test_a_pipe_gives_rows_as_it_goes_and_owns_up_to_a_late_device():
    arguments = [CANMON, "decode", "--format", "wide", "--every", "1", "--signal", "SOC"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(arguments, encoding="utf-8", **pipes) as process:
        process.stdin.write(log_text(simple_pack(5)))
        process.stdin.flush()
        assert [process.stdout.readline() for _ in range(2)] == ["\ufefftime,BATT_ST.SOC\n", "1.0,51\n"]
        _, remarks = process.communicate(log_text(simple_pack(9, 5, address=2)))
    assert process.returncode == 1 and "simple 2 on can0 came after the heading" in remarks


DATABASE = """BO_ 256 M: 2 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ A m0 : 8|8@1+ (1,0) [0|0] "" X
 SG_ B m1 : 8|8@1+ (1,0) [0|0] "" X
"""


def test_a_page_times_out_by_itself_even_where_no_cycle_is_stated(write):
    stream = every(0.2, "100#0007", 20) + every(0.2, "100#0109", 3, 0.1)
    assert column(stream, "B", every=10, profiles=write(DATABASE, "own.dbc")) == [(10, 9), (20, None)]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("valid_while = { Ready = 1 }", [None, 2, None, None]),
        ("valid_after = { Ready = 1 }", [None, 2, 3, None]),
        ("hold_off_ms = 150", [None, None, 3, None]),
    ],
)
def test_a_placeholder_is_empty_also_after_waking_again(write, rule, expected):
    write('BO_ 256 M: 2 X\n SG_ Ready : 0|8@1+ (1,0) [0|0] "" X\n SG_ Level : 8|8@1+ (1,0) [0|0] "" X\n', "own.dbc")
    profile = write(f'format = 2\ndbc = "own.dbc"\n[signals]\nLevel = {{ {rule} }}\n', "own.toml")
    stream = [(1.001, "100#0001"), (1.102, "100#0102"), (1.204, "100#0003"), (60.0, "100#0004")]
    assert [value for _, value in column(stream, "Level", profiles=profile)] == expected


def test_a_value_out_of_range_is_kept_and_named(caplog):
    assert column([(1.0, with_soc(120))], "SOC", profiles="simple") == [(1.0, 120)]
    assert "BATT_ST.SOC has values out of range" in caplog.text


def test_a_clock_that_jumps_by_decades_gives_a_bounded_table(caplog):
    rows = column([*simple_pack(2), *simple_pack(1.8e9 + 2, 1.8e9)], "SOC", every=1)
    assert len(rows) < 100_010 and rows[-1] == (1.8e9 + 2, 51) and "No frame from" in caplog.text


def test_no_known_frame_gives_an_empty_table():
    assert canmon.to_dataframe([]).shape == (0, 0)


def test_an_interval_needs_times_and_the_wide_format():
    assert "--every: these frames have no times" in refusal(
        "decode", f"2F4#{BATT_ST}", "-p", "simple", "-f", "wide", "--every", 1
    )
    assert "--format wide" in refusal("decode", f"2F4#{BATT_ST}", "--every", 1)


def test_without_pandas_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(canmon.CanmonError, match=r"\[pandas\]"):
        canmon.to_dataframe([])
