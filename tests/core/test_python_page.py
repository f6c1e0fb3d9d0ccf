"""The examples of docs/python.md, run as they are printed."""

import os
import re
import subprocess
import sys

import pytest
from devices import OBC_STATUS, truck
from support import ROOT, log_text

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL)
FILES = {example.split()[1]: example for example in EXAMPLES if example.startswith("# ")}

# In the rig's own process, since the virtual bus reaches no other.
CHARGER = f"""
import os
import can, pytest

@pytest.fixture(autouse=True)
def charger():
    status = can.Message(arbitration_id=0x18FF50E5, data=bytes.fromhex("{OBC_STATUS}"))
    status.data[4] |= int(os.environ["CHARGER_FAULTS"])
    with can.Bus(interface=os.environ["CAN_INTERFACE"], channel=os.environ["CAN_CHANNEL"]) as bus:
        tasks = []

        def obey(command):
            if command.arbitration_id == 0x1806E5F4 and not tasks:
                tasks.append(bus.send_periodic(status, 1.0))

        notifier = can.Notifier(bus, [obey], timeout=0.05)
        yield
        notifier.stop()
"""


@pytest.mark.parametrize("example", [example for example in EXAMPLES if example not in FILES.values()])
def test_an_example(example, write, tmp_path, monkeypatch):
    write(log_text(truck(5)), "truck.log")
    monkeypatch.chdir(tmp_path)
    assert "assert" in example
    exec(example, {})


def run_rig(folder, interface, channel, faults):
    for name, text in {**FILES, "charger.py": CHARGER}.items():
        (folder / name).write_text(text)
    bus = {"CAN_INTERFACE": interface, "CAN_CHANNEL": channel, "CHARGER_FAULTS": str(faults)}
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "charger"],
        cwd=folder,
        env={**os.environ, **bus, "PYTEST_ADDOPTS": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("bus", [("virtual", "rig"), pytest.param(("socketcan", "vcan0"), marks=pytest.mark.vcan)])
def test_the_rig_passes_a_healthy_charger(tmp_path, bus):
    done = run_rig(tmp_path, *bus, faults=0)
    assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout


def test_the_rig_fails_a_charger_with_a_fault_and_says_why(tmp_path):
    done = run_rig(tmp_path, "virtual", "rig", faults=1)
    assert done.returncode == 1 and re.search("(?i)hardware", done.stdout), done.stdout
