import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("fresh", settings.get_profile("seeded"), derandomize=False)
settings.load_profile("seeded")

_HAS_VCAN = all(Path("/sys/class/net", link).exists() for link in ("vcan0", "vcan1")) and shutil.which("canplayer")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail if any test is skipped.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in filter(lambda item: item.get_closest_marker("vcan"), items):
        item.add_marker(pytest.mark.xdist_group("vcan"))  # they share the links, so they take turns
        if not _HAS_VCAN:
            item.add_marker(pytest.mark.skip(reason="no vcan0, vcan1 and can-utils here: see scripts/with-vcan"))


def pytest_sessionfinish(session):
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and session.config.getoption("--no-skips"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="input.log"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def terminal():
    """Starts programs in pseudo-terminals, and ends them after the test."""
    if os.name != "posix":
        pytest.skip("pseudo-terminals need POSIX")
    from contextlib import ExitStack

    from terminal import Terminal

    with ExitStack() as started:
        yield lambda *command, **options: started.enter_context(Terminal(command, **options))
