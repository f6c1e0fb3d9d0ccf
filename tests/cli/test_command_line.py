"""What the commands share: loading, completion, wildcards, and streams that fail."""

import os
import subprocess
import sys
import time

import pytest
from click.shell_completion import ShellComplete
from devices import BATT_ST, simple_pack, truck, truck_alarm
from support import CANMON, canmon, checked, decoded, json_lines, log_text, read_log, refusal

from canmon.cli import COMMANDS
from canmon.cli import canmon as command_line
from canmon.cli.paths import expand
from canmon.sources.live import links
from canmon.views.terminal.output import reader_has_gone

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def test_the_list_of_commands_says_what_their_own_help_does():
    assert {name: command.help.splitlines()[0] for name, command in command_line.commands.items()} == COMMANDS


def test_a_pasted_frame_loads_no_heavy_library():
    done = canmon("decode", f"2F4#{BATT_ST}", environment={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "canmon.core.decoding" in loaded and not loaded & {"can", "cantools", "rich", "pandas"}


def completions(*words):
    offered = ShellComplete(command_line, {}, "canmon", "").get_completions(list(words[:-1]), words[-1])
    return [item.value if item.type == "plain" else item.type for item in offered]


def test_completion(monkeypatch):
    monkeypatch.setattr(links, "can_links", lambda: ["can7"])
    assert completions("de") == ["decode", "demo"]
    assert completions("check", "--profile", "sw") == completions("profiles", "sw") == ["swap"]
    assert completions("check", "--profile", "./") == completions("decode", "tr") == ["file"]
    assert completions("watch", "--channel", "can") == ["can7"]
    assert completions("watch", "--interface", "kv") == ["kvaser"]


@linux_only
def test_completion_in_bash_as_the_docs_set_it_up():
    script = """eval "$(_CANMON_COMPLETE=bash_source canmon)"
    COMP_WORDS=(canmon watch --profile si) COMP_CWORD=3; _canmon_completion canmon; echo "${COMPREPLY[@]}" """
    environment = {**os.environ, "PATH": f"{CANMON.parent}:{os.environ['PATH']}"}
    assert subprocess.check_output(["bash", "-c", script], env=environment, text=True) == "simple\n"


def test_wildcards_name_several_logs_that_are_read_in_order_of_time(write, tmp_path):
    for name, start in (("run-a.log", 2), ("run-b.log", 0), ("run-c.log", 4)):
        write(log_text(simple_pack(start + 2, start)), name)
    result = checked("run-?.log", cwd=tmp_path)
    assert (result["verdict"], result["frames"]) == ("pass", len(simple_pack(6)))
    write("not a signal", "SOCKET")
    times = [line["time"] for line in decoded("run*", "--signal", "SOC*", cwd=tmp_path)]
    assert times == sorted(times) and len(times) == 300
    assert "none*.log" in refusal("check", "none*.log", cwd=tmp_path)
    assert "already read" in refusal("check", "*.log", "--junit", "run-a.log", cwd=tmp_path)


def test_brackets_are_no_wildcards(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("", "8"), write("", "day [1] a.log")
    assert (expand("[8]"), expand("day [1] *.log")) == (["[8]"], ["day [1] a.log"])


def test_frames_and_logs_keep_their_places_among_the_arguments(write):
    lines = decoded(
        "-p", "simple", "4F4#8C0A059209080000", write(f"(1.0) can0 2F4#{BATT_ST}\n"), "5F4#48062F013F000000"
    )
    assert [line["message"] for line in lines] == ["CELL_VOLT", "BATT_ST", "CELL_TEMP"]


def test_the_time_unit_reaches_every_reader(write):
    table = "Timestamp,ID,Data\n" + "".join(f"{5000 + 100 * row},2F4,{BATT_ST}\n" for row in range(11))
    path, unit = write(table), ("-p", "simple", "--time-unit", "0.1ms")
    assert [line["time"] for line in decoded(path, table, *unit)][10::11] == [0.6, 0.6]
    assert checked(path, *unit)["duration"] == 0.1
    assert (
        json_lines(canmon("watch", "--replay", path, "--speed", "max", "-f", "jsonl", *unit).stdout)[-1]["duration"]
        == 0.1
    )


def test_a_log_given_to_watch_points_to_replay():
    assert "--replay" in refusal("watch", "truck.log")


@pytest.fixture
def pipe():
    reading, writing = (open(end, mode, 0) for end, mode in zip(os.pipe(), ("rb", "wb"), strict=True))  # noqa: SIM115
    with reading, writing:
        yield reading, writing


def fill(writing):
    os.set_blocking(writing.fileno(), False)
    while writing.write(b"\n" * 4096):
        pass
    os.set_blocking(writing.fileno(), True)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def failing_check(write, tmp_path):
    log = write(log_text(truck_alarm(truck(3), 57, 1, 1, 2)) + "2F4#123\n")
    yield [CANMON, "check", log, "--junit", tmp_path / "can.xml"]
    assert "<failure" in (tmp_path / "can.xml").read_text("utf-8")


@linux_only
@pytest.mark.parametrize("redirection", ["2>&1", "2>/dev/full >&2", ">&- 2>&-", "2>&1 >/dev/null"])
def test_a_failing_check_keeps_its_status_and_report_whatever_happens_to_its_streams(failing_check, pipe, redirection):
    pipe[0].close()
    assert (
        subprocess.run(["sh", "-c", f'exec "$@" {redirection}', "sh", *failing_check], stdout=pipe[1]).returncode == 1
    )


@linux_only
def test_a_check_writes_its_report_before_it_waits_for_a_reader(failing_check, pipe):
    fill(pipe[1])
    with subprocess.Popen(failing_check, stdout=pipe[1], stderr=subprocess.PIPE) as process:
        assert b"line" in process.stderr.readline()
        process.terminate()
        assert process.wait(30) == 1


@linux_only
def test_a_pass_that_could_not_be_printed_is_no_success(write):
    with open("/dev/full", "w") as full:
        done = subprocess.run([CANMON, "check", write(log_text(truck(3)))], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2 and b"No space left" in done.stderr


def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert reader_has_gone(OSError(22, "Invalid argument")) and not reader_has_gone(OSError(28, "No space left"))


@linux_only
@pytest.mark.parametrize("ending", ["signal", "duration"])
def test_a_stalled_reader_does_not_keep_watch_or_its_recording_open(pipe, tmp_path, ending):
    fill(pipe[1])
    recording = tmp_path / "run.asc"
    arguments = ["--duration", "1"] if ending == "duration" else []
    with subprocess.Popen(
        [CANMON, "demo", "--record", recording, *arguments], stdout=pipe[1], stderr=pipe[1]
    ) as process:
        try:
            wait_until(lambda: recording.exists() and recording.stat().st_size > 1000)
            if ending == "signal":
                process.terminate()
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert read_log(recording)[0] and recording.read_text().rstrip().endswith("End TriggerBlock")
