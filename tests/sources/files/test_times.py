"""The times of a log, and their unit."""

import io

import pytest
from devices import simple_pack, without
from support import checked

from canmon.frame import NoticeKind
from canmon.protocol.registry import Registry
from canmon.sources.files.log import Log
from canmon.sources.files.units import known_cycles

CYCLES = known_cycles(Registry(["simple"]))
SAVVYCAN = "Time Stamp,ID,Extended,Bus,LEN,D1"


def read(text, **options):
    """Its times from the first, and its remarks."""
    items = list(Log(io.StringIO(text), **{"cycles": CYCLES, **options}))
    times = [frame.time for item in items if isinstance(item, list) for frame in item]
    remarks = [item.text for item in items if not isinstance(item, list) and item.kind is NoticeKind.REMARK]
    return [time if time is None else round(time - times[0], 6) for time in times], " ".join(remarks)


def table(heading, per_second, stream, start=7310, decimals=0):
    rest = ",false,0,1,0A" if heading == SAVVYCAN else ",0A"
    rows = (f"{start + time * per_second:.{decimals}f},{text[:3]}{rest}\n" for time, text in sorted(stream))
    return (heading if heading == SAVVYCAN else f"{heading},ID,Data") + "\n" + "".join(rows)


def pack(cycles=(0.02, 0.1, 0.1), ids=("2F4", "4F4", "5F4")):
    rounds = enumerate(zip(ids, cycles, strict=False))
    return [
        (0.005 * n + step * cycle, can_id)
        for n, (can_id, cycle) in rounds
        for step in range(round(8 * max(cycles) / cycle))
    ]


@pytest.mark.parametrize(
    ("heading", "per_second", "start", "decimals", "said"),
    [
        ("Time (ms)", 1e3, 0, 0, ""),
        ("timestamp_us", 1e6, 0, 0, ""),
        ("TimeMs", 1e3, 0, 1, ""),
        ("时间(秒)", 1, 0, 3, ""),
        ("Timestamp", 1, 1.7e9, 3, ""),
        ("Timestamp", 1e3, 1.7e12, 0, ""),
        (SAVVYCAN, 1e6, 7310, 0, ""),
        (SAVVYCAN, 1e3, 7310, 0, "as milliseconds"),
        ("Timestamp", 1, 0, 3, "as seconds"),
        ("Timestamp", 1e3, 7310, 0, "as milliseconds"),
        ("Timestamp", 1e3, 0.5, 1, "as milliseconds"),
        ("Timestamp", 1e4, 7310, 0, "0.1 ms"),
        ("Timestamp", 1e6, 1.38e9, 0, "as microseconds"),
        ("SYS_MS", 1e6, 1.38e9, 0, "as microseconds"),
        ("Horodatage", 1e3, 7310, 0, "as milliseconds"),
    ],
)
def test_the_unit_is_worked_out_and_any_assumption_said(heading, per_second, start, decimals, said):
    times, remarks = read(table(heading, per_second, pack(), start, decimals))
    assert times == pytest.approx(sorted(time for time, _ in pack()), abs=2e-6)
    assert said in remarks if said else not remarks


def test_without_known_messages_only_one_unit_may_fit_a_bus():
    assert read(table("Timestamp", 1e3, pack(ids=("111", "222"))))[0][-1] == 0.78
    times, remarks = read(table("Timestamp", 1e3, pack((1,), ids=("111",))))  # 1 s, or 1 ms
    assert (set(times), "--time-unit" in remarks) == ({None}, True)


@pytest.mark.parametrize(
    ("heading", "cycles"), [("timestamp_ms", (0.2, 1, 1)), ("timestamp_ms", (20,)), ("Timestamp", (0.2,))]
)
def test_a_slow_battery_is_not_made_healthy_by_the_choice_of_unit(heading, cycles):
    stream = pack(cycles)
    assert read(table(heading, 1e3, stream))[0][-1] in (None, round(max(stream)[0], 6))


def test_the_users_unit_wins_but_where_the_format_fixes_it():
    assert read(table("Time (ms)", 1e3, pack()), time_unit="0.1ms")[0][-1] == 0.078
    times, remarks = read("(1.000) can0 123#00\n(1.500) can0 123#00\n", time_unit="ms")
    assert (times, "not used" in remarks) == ([0, 0.5], True)


@pytest.mark.parametrize(
    ("heading", "written"),
    [
        ("Time", ["23:59:59.990", "00:00:00.010"]),
        ("Time", ["59:59.99", "00:00.01"]),
        ("Time", ["11:59:59.990 AM", "12:00:00.010 PM"]),
        ("Time", ["09:15:10.80", "09:15:10.100"]),
        ("Time", ["14/03/2025 09:15:00.000", "14/03/2025 09:15:00.020"]),
        ("Time", ["2025-03-14T09:15:00.000Z", "2025-03-14T10:15:00.020+01:00"]),
        ("Time", ["31T235959990", "01T000000010"]),
        ("Time", ["0xFFFFFF9C", "0x00000064"]),
        ("micros", ["4294957296", "10000"]),
        ("Time (us)", ["1.005.000", "1.025.000"]),
        ("Time (s)", ["1,005", "1,025"]),
        ("Delta time (ms)", ["7", "20"]),
    ],
)
def test_two_times_20_ms_apart(heading, written):
    assert read(f"{heading};ID;Data\n" + "".join(f"{time};123;00\n" for time in written))[0] == [0, 0.02]


def test_a_silence_across_a_wrap_keeps_its_length():
    assert read("Time   ID     DLC Data    Comment\n50.000 123 1 00\n30.000 123 1 00\n")[0] == [0, 40]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Time,ID,Data\nnoon,123,00\nlater,123,00\n", "'noon'"),
        ("Time,ID,Data\n1.7E+12,123,00\n1.7E+12,123,00\n", "spreadsheet"),
        ("09:15:00.123 -> ID: 123 Data: 00\n09:15:00.223 -> ID: 123 Data: 00\n", "console"),
    ],
)
def test_times_are_never_dropped_in_silence(text, said):
    times, remarks = read(text)
    assert (times, said in remarks) == ([None, None], True)


def test_the_hosts_time_stands_in_for_an_empty_column():
    assert read("系统时间,时间标识,ID号,数据\n10:00:00.000,无,123,00\n10:00:00.020,无,123,00\n")[0] == [0, 0.02]


@pytest.mark.parametrize(
    "rows",
    [
        [(0.001, 0), (2.005, 1), (0.021, 0), (2.025, 1), (0.041, 0), (2.045, 1)],
        [(0, 0), (0.02, 0), (0.01, 0), (0.03, 0), (0.04, 0)],
    ],
)
def test_other_clocks_and_swapped_lines_are_not_taken_for_gaps(rows):
    times, _ = read("".join(f"({time:.6f}) can{channel} 123#00\n" for time, channel in rows))
    assert times == pytest.approx([time - rows[0][0] for time, _ in rows])


def test_a_silence_fails_in_a_table_that_names_no_unit():
    stream = sorted(entry for entry in without(simple_pack(5), "2F4", 1, 3))
    text = "Timestamp,ID,Data\n" + "".join(f"{time * 1e3:.0f},{text.replace('#', ',')}\n" for time, text in stream)
    assert [finding["kind"] for finding in checked("-", "--profile", "simple", input=text)["findings"]] == ["timeout"]
