import gc
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from monitor.batch.playback import cores
from monitor.cli.main import main
from tests.servers.process import Server

pytest_plugins = ["tests.servers.browser", "tests.servers.kafka"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(__file__).parents[2] / "shared" / "data"

SYSTEM_PATHS = (
    "tests/service/test_worker",
    "tests/service/test_upgrade",
    "tests/deploy/",
    "tests/connectors/kafka/",
    "tests/test_install",
    "tests/service/web/test_sources",
)
"""How the paths begin of the tests that start their own servers, or build or install a package."""
SYSTEM_FIXTURES = {"broker", "browser", "kernels"}
LONG_FILES = (
    "tests/service/test_worker.py",
    "tests/deploy/test_chain.py",
    "tests/service/test_worker_",
    "tests/deploy/",
    "tests/service/web/test_browser.py",
    "tests/cli/test_plots",
    "tests/test_",
    "tests/live/",
    "tests/service/",
    "tests/method/",
)
"""How the paths begin of the files that run first, so that none is left to run alone at the end."""


def pytest_configure(config):
    config.addinivalue_line("markers", "system: needs a real server, a browser or a build")
    Server.forks = True
    gc.set_threshold(100_000)  # As the command does.


def pytest_collection_finish():
    gc.freeze()  # The modules and the tests last to the end, so no collection need search them.


@pytest.hookimpl(tryfirst=True)  # The marks must be there before -m selects by them.
def pytest_collection_modifyitems(items):
    """Mark the system tests, and put the long files first."""
    for item in items:
        if item.nodeid.startswith(SYSTEM_PATHS) or SYSTEM_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.system)
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in LONG_FILES])


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests wait for a process of their own."""
    return min(cores() + 1, 4)


@pytest.fixture(scope="session")
def data():
    """The folder of real market data: the one at $TEST_DATA, or the one beside the checkout.

    A test skips only if no folder is named and none lies there. A file that is missing fails it.
    """
    if named := os.environ.get("TEST_DATA"):
        if not Path(named).is_dir():
            pytest.fail(f"TEST_DATA names {named}, which is no folder")
        return Path(named).resolve()
    if not DATA.is_dir():
        pytest.skip("no market data in ../shared/data, and TEST_DATA names no other folder")
    return DATA


@pytest.fixture(scope="session")
def kernels(tmp_path_factory):
    """The variables with which a copy of the package finds the kernels that this one has."""
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "volspan").mkdir()
    command = [sys.executable, "-m", "monitor.cli.precompile", folder / "volspan"]
    subprocess.run(command, check=True)
    return {"NUMBA_CACHE_DIR": str(folder)}


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def volspan(capsys):
    """Run the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
