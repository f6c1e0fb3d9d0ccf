"""Running the installed command, and judging a log in this process."""

import json
import os
import subprocess
import sys
from pathlib import Path

from hypothesis import Phase, settings

from canmon.monitor.engine import Engine
from canmon.monitor.snapshots import take_snapshot
from canmon.protocol.alarm import SEVERITIES
from canmon.protocol.registry import Registry
from canmon.results.report import Report
from canmon.results.settings import Settings
from canmon.results.verdict import Policy
from canmon.sources.files.log import Log
from canmon.sources.files.text_reader import TextReader
from canmon.sources.files.timebase import steady_times

ROOT = Path(__file__).parent.parent
INPUTS = ROOT / "tests" / "inputs"
CANMON = Path(sys.executable).with_name("canmon")


def seeds(count):
    """For a test that draws only a seed, which shrinking can't simplify."""
    return settings(max_examples=count, phases=[Phase.explicit, Phase.generate])


def canmon(*arguments, input="", environment=None, cwd=None):
    done = subprocess.run(
        [CANMON, *map(str, arguments)],
        input=input.encode() if isinstance(input, str) else input,
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "utf-8", **(environment or {})},
        cwd=cwd,
        timeout=300,
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr and "Internal error" not in done.stderr, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def decoded(*arguments, **options):
    return json_lines(canmon("decode", "--format", "jsonl", *arguments, **options).stdout)


def checked(*arguments, **options):
    done = canmon("check", "--format", "json", *arguments, **options)
    result = json.loads(done.stdout)
    assert done.returncode == {"pass": 0, "fail": 1}[result["verdict"]]
    return result


def refusal(*arguments, **options):
    done = canmon(*arguments, **options)
    assert (done.returncode, done.stdout) == (2, "")
    assert 1 <= len(done.stderr.splitlines()) <= 2
    return done.stderr


def log_text(*streams, decimals=6):
    """Each stream holds (time, "ID#DATA") or (time, "ID#DATA", channel); a text that starts with # is a note."""
    entries = sorted((entry for stream in streams for entry in stream), key=lambda entry: entry[0])
    return "".join(
        f"{text}\n" if text[0] == "#" else f"({time:.{decimals}f}) {channel[0] if channel else 'can0'} {text}\n"
        for time, text, *channel in entries
    )


def monitor_for(profiles=(), **options):
    return Engine(Registry(profiles), Settings(**options))


def fed(monitor, items):
    for item in items:
        monitor.feed(item)
    return monitor


def items_of(text):
    return steady_times(TextReader("log").read([text]))


def judged(*streams, profiles=(), **options):
    text = streams[0] if isinstance(streams[0], str) else log_text(*streams)
    monitor = fed(monitor_for(profiles, **options), items_of(text))
    monitor.finish()
    return take_snapshot(monitor, signals=True)


def found(snapshot):
    return sorted((finding.kind, finding.subject.message) for finding in snapshot.findings)


def read_log(path):
    """Its frames and its notices."""
    items = list(Log(str(path)))
    frames = [frame for item in items if isinstance(item, list) for frame in item]
    return frames, [item for item in items if not isinstance(item, list)]


def reported(*streams, fail_on="warning", ignore=(), strict=False, **options):
    return Report(judged(*streams, **options), Policy(SEVERITIES[fail_on], tuple(ignore), strict), "log")


def told(snapshot):
    """Each event's kind and its time, to the hundredth of a second."""
    return [(event.kind, round(event.time, 2)) for event in snapshot.events]
