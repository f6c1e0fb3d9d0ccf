"""Plants bugs in the checks and the verdict with mutmut, and counts how many their tests catch.

    pip install -e ".[dev]" mutmut && python scripts/mutate.py [MODULE]...

It needs POSIX. The survivors are printed as diffs, to be read; the last lines are the score.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
CHECKS, TESTS = "canmon/monitor/checks", "tests/monitor/checks"
J1939 = "tests/monitor/charging/test_j1939.py"  # trouble codes, and which node owes which message

# Each group of modules meets only its own tests. That is stricter than the whole suite, and many times as quick.
GROUPS = {
    "verdict": (["canmon/results/verdict.py"], ["tests/results/test_verdict.py"]),
    "alarms": ([f"{CHECKS}/alarms.py", f"{CHECKS}/alarm_places.py"], [f"{TESTS}/test_alarms.py", J1939]),
    "swaps": ([f"{CHECKS}/swaps.py"], [f"{TESTS}/test_swaps.py"]),
    "bus": ([f"{CHECKS}/bus.py"], [f"{TESTS}/test_bus.py"]),
    "cycle": ([f"{CHECKS}/cycle.py"], [f"{TESTS}/test_cycle.py"]),
    "timeout": ([f"{CHECKS}/timeout.py"], [f"{TESTS}/test_timeout.py"]),
    "second_sender": ([f"{CHECKS}/second_sender.py"], [f"{TESTS}/test_second_sender.py"]),
    "evidence": ([f"{CHECKS}/missing.py", f"{CHECKS}/incomplete.py"], [f"{TESTS}/test_evidence.py", J1939]),
    "integrity": (
        [f"{CHECKS}/integrity.py", f"{CHECKS}/counter.py", f"{CHECKS}/state_changes.py"],
        [f"{TESTS}/test_integrity.py"],
    ),
    "polling": ([f"{CHECKS}/polling.py"], [f"{TESTS}/test_polling.py"]),
    "notes": ([f"{CHECKS}/notes.py"], [f"{TESTS}/test_notes.py"]),
    "overrun": ([f"{CHECKS}/overrun.py", f"{CHECKS}/episode.py"], [f"{TESTS}/test_overrun.py"]),
    "contradiction": ([f"{CHECKS}/contradiction.py"], [f"{TESTS}/test_contradiction.py"]),
    "requirement": ([f"{CHECKS}/requirement.py"], [f"{TESTS}/test_requirements.py"]),
    "session": ([f"{CHECKS}/session.py"], [f"{TESTS}/test_session.py", "tests/monitor/charging"]),
}
_SURVIVED, _UNTESTED = 0, (5, 33)  # a mutant's exit status


def configure(folder: Path, modules: list[str], tests: list[str]) -> None:
    for name in ("canmon", "profiles", "scripts", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    settings = {
        "source_paths": ["canmon"],
        "only_mutate": modules,
        "also_copy": ["profiles", "scripts"],
        "pytest_add_cli_args": ["-p", "no:xdist", "-p", "no:cacheprovider"],
        "pytest_add_cli_args_test_selection": tests,
    }
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    (folder / "pyproject.toml").write_text("\n".join([(ROOT / "pyproject.toml").read_text(), "[tool.mutmut]", *lines]))


def mutate(modules: list[str], tests: list[str]) -> tuple[int, int]:
    """How many mutants were killed, and how many there were."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        configure(folder, modules, tests)
        done = subprocess.run([sys.executable, "-m", "mutmut", "run"], cwd=folder, capture_output=True, text=True)
        statuses: dict[str, int | None] = {}
        for module in modules:
            statuses |= json.loads((folder / "mutants" / f"{module}.meta").read_text())["exit_code_by_key"]
        if done.returncode or None in statuses.values():
            sys.exit(f"mutmut failed on {modules}:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
        survivors = [mutant for mutant, status in statuses.items() if status in (_SURVIVED, *_UNTESTED)]
        subprocess.run([sys.executable, "-c", _SHOW, *survivors], cwd=folder, check=True)
        return len(statuses) - len(survivors), len(statuses)


_SHOW = """
import sys
from mutmut.__main__ import cli
for name in sys.argv[1:]:
    cli(["show", name], standalone_mode=False)
"""


def main() -> None:
    covered = {module for modules, _ in GROUPS.values() for module in modules}
    checks = {path.relative_to(ROOT).as_posix() for path in (ROOT / CHECKS).glob("*.py")}
    if forgotten := checks - covered - {f"{CHECKS}/__init__.py", f"{CHECKS}/base.py"}:
        sys.exit(f"Add these to GROUPS: {', '.join(sorted(forgotten))}")
    scores = {name: mutate(*GROUPS[name]) for name in sys.argv[1:] or GROUPS}
    scores["all"] = sum(killed for killed, _ in scores.values()), sum(total for _, total in scores.values())
    for name, (killed, total) in scores.items():
        print(f"{name}: {killed} of {total} killed, {killed / total:.1%}")


if __name__ == "__main__":
    main()
