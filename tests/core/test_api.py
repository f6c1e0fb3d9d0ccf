"""`canmon.check` and `canmon.decode`."""

import gzip
import io
import itertools
import pickle
import subprocess
import sys

import can
import pytest
from devices import BATT_ST, simple_pack, truck, truck_alarm, without
from support import checked, decoded, log_text

import canmon

SICK = log_text(without(truck_alarm(truck(6), 57, 1, 3, 3.1), "1883", 4, 5))


def kinds(report):
    return sorted(finding.kind for finding in report.findings)


def test_importing_loads_nothing_heavy_and_using_it_prints_nothing(write):
    program = """
import signal, sys, canmon
assert not {"can", "cantools", "rich", "pandas", "click"} & set(sys.modules)
signal.signal = None
path = sys.argv[1]
assert not canmon.check(path).passed and list(canmon.decode(path))
"""
    done = subprocess.run([sys.executable, "-c", program, write(SICK + "2F4#123\n")], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_public_names():
    assert sorted(canmon.__all__) == ["CanmonError", "Monitor", "Report", "check", "decode", "to_dataframe"]
    assert issubclass(canmon.Monitor, can.Listener) and not hasattr(canmon, "Engine")


def test_the_report_is_the_commands(write):
    path = write(SICK)
    flags = ["-p", "swap", "--fail-on", "major", "--ignore", "timeout:b2v_st3", "--tolerance", 30, "--invert-current"]
    report = canmon.check(
        path,
        profiles="swap",
        fail_on="MAJOR",
        ignore=["timeout:b2v_st3"],
        tolerance=30,
        invert_current=True,
        cycles={"B2V_ST1": 101},
        allow_sleep=True,
        strict=True,
    )
    assert report.to_dict() == checked(path, *flags, "--cycle", "B2V_ST1=101", "--allow-sleep", "--strict")
    assert isinstance(report, canmon.Report) and not report.passed and "Smoke" in str(report)


SOURCES = {
    "text path": str,
    "text file": lambda path: io.StringIO(path.read_text()),
    "binary file": lambda path: io.BytesIO(path.read_bytes()),
    "compressed": lambda path: io.BytesIO(gzip.compress(path.read_bytes())),
    "reader": can.LogReader,
    "list": lambda path: list(can.LogReader(path)),
    "generator": lambda path: (message for message in can.LogReader(path)),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_source(write, kind):
    path = write(SICK)
    report = canmon.check(SOURCES[kind](path))
    assert (kinds(report), report.devices[0].summary["soc"]) == (["alarm", "timeout"], 38)
    assert list(canmon.decode(SOURCES[kind](path))) == list(canmon.decode(path))


def test_an_open_file_stays_open(write):
    with write(SICK).open() as file:
        canmon.check(file)
        assert not file.closed


def test_several_logs_are_one_run_in_order_of_time(write):
    parts = [write(log_text(simple_pack(end, end - 2)), f"{end}.log") for end in (4, 2, 6)]
    assert canmon.check(parts).passed
    assert kinds(canmon.check(parts[1:])) == ["timeout"]


def test_a_frame_is_the_commands_line(write):
    path = write(
        "(1.5) can0 7F4#4300200000000000\n(1.6) can0 00000123#AB\n(1.7) can0 123#R\n2F4 13 01 D7 11 XX 00 64 00\n"
    )
    frames = list(canmon.decode(path, profiles=["simple"]))
    assert [frame.to_dict() for frame in frames] == decoded(path, "-p", "simple")
    assert [(frame.time, frame.message) for frame in frames] == [(1.5, "ALM_INFO"), (1.6, None), (None, "BATT_ST")]
    assert (frames[0].signals["CellOverVolt"], frames[1].id, frames[1].extended) == (3, 0x123, True)


def test_decoding_takes_no_more_than_it_is_asked_for():
    numbers = itertools.count()
    endless = (can.Message(n, 0x2F4, is_extended_id=False, data=bytes.fromhex(BATT_ST)) for n in numbers)
    assert next(canmon.decode(endless, profiles="simple")).signals["SOC"] == 51
    assert next(numbers) == 1


def test_a_payload_without_an_id():
    assert next(canmon.decode(io.StringIO("13 01 D7 11 33 00 64 00\n"), id=0x2F4)).signals["BattVolt"] == 27.5


def test_an_unreadable_line_is_logged_or_raises(write, caplog):
    path = write(f"2F4#{BATT_ST}\n2F4#123\n")
    assert len(list(canmon.decode(path))) == 1 and "line 2" in caplog.text
    with pytest.raises(canmon.CanmonError, match="line 2"):
        list(canmon.decode(path, strict=True))


def test_requirements_from_a_file_in_any_encoding(write):
    log = write(log_text(simple_pack(3)))
    limits = write("# 验收\r\n\r\nsoc>=50  # half\r\nvoltage>30\r\n".encode("utf-16"), "limits.txt")
    report = canmon.check(log, require=f"@{limits}")
    assert report.to_dict()["settings"]["require"] == ["soc>=50", "voltage>30"]
    with pytest.raises(canmon.CanmonError, match="no requirement"):
        canmon.check(log, require=f"@{write('# nothing', 'empty.txt')}")


@pytest.mark.parametrize(
    ("function", "keyword", "value"),
    [
        *(("check", "fail_on", value) for value in ("fatal", None)),
        *(("check", "ignore", value) for value in (["lat"], "late:BAT", "soon:BATT_ST", [3])),
        *(("check", "tolerance", value) for value in (-1, float("nan"), "much", True)),
        *(("check", "cycles", value) for value in ({"BAT": 5}, {"BATT_ST": 0}, ["BATT_ST=5"])),
        ("check", "profiles", 5),
        ("check", "duration", 5),
        ("check", "strict", "false"),
        ("check", "require", "@nowhere.txt"),
        ("check", "time_unit", "days"),
        *(("check", "source", value) for value in (None, 5, b"2F4#00", [1, 2])),
        ("decode", "signals", ["SOCC"]),
        ("decode", "messages", "nothing"),
        *(("decode", "id", value) for value in ("xyz", 1 << 29, -1, 1.5)),
        *(("to_dataframe", "every", value) for value in (0, -1, "soon", 1e-5)),
    ],
)
def test_a_wrong_argument_is_named(write, function, keyword, value):
    with pytest.raises(canmon.CanmonError, match=f"^{keyword}: ") as raised:
        getattr(canmon, function)(**{"source": write(""), keyword: value})
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_missing_log_raises_at_the_call():
    with pytest.raises(canmon.CanmonError, match=r"nowhere\.log"):
        canmon.decode("nowhere.log")
