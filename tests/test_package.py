"""What is shipped: the wheel, its imports, and the files that are generated."""

import os
import re
import subprocess
import sys
import zipfile

import pytest
from generate import generated_files
from support import ROOT

from canmon import limits
from canmon.cli import canmon as command_line

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True, **options)


def test_the_wheel_works_from_any_folder(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    elsewhere = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}}
    where = python("-c", "from canmon.protocol.registry import *; print(built_in_paths()['swap'])", **elsewhere).stdout
    assert where.startswith(str(tmp_path))
    python("-m", "canmon", "simulate", "--profile", "swap", "--output", "run.log", "--duration", 3, **elsewhere)
    assert "PASS" in python("-m", "canmon", "check", "run.log", "--html", "run.html", **elsewhere).stdout


@pytest.mark.parametrize("command", ["", *command_line.commands])
def test_help_imports_neither_can_nor_cantools(command):
    done = python("-X", "importtime", "-m", "canmon", *command.split(), "--help")
    assert "Usage: canmon" in done.stdout and not re.search(r"\| +(can|cantools)$", done.stderr, re.MULTILINE)


def test_every_module_imports_without_what_windows_lacks():
    program = """
import importlib, pkgutil, sys, can, canmon
sys.modules.update(dict.fromkeys(["curses", "termios", "tty", "fcntl", "pty", "resource"]))
names = [module.name for module in pkgutil.walk_packages(canmon.__path__, "canmon.") if "__" not in module.name]
print(len([importlib.import_module(name) for name in names]))
"""
    assert int(python("-c", program).stdout) > 100


def test_generated_files_are_up_to_date():
    stale = [path.name for path, text in generated_files().items() if path.read_text("utf-8") != text]
    assert not stale, "run scripts/generate.py"


def test_the_docs_name_only_real_options_and_files():
    options = {name for command in command_line.commands.values() for option in command.params for name in option.opts}
    for page in PAGES:
        text = page.read_text("utf-8")
        for line in re.findall(r"canmon (?:watch|demo|decode|check|simulate) [^`\n|]*", text):
            assert set(re.findall(r"--[a-z-]+", line)) <= options | {"--help"}, line
        for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_the_docs_state_the_limits():
    text = (ROOT / "docs" / "inputs.md").read_text("utf-8")
    for limit in (limits.LINE_CHARACTERS, limits.UNKNOWN_IDS, limits.FINDINGS_PER_DEVICE, limits.CHANNELS):
        assert f"{limit:,}" in text
    assert f"{limits.DATABASE_BYTES >> 20} MB" in text
