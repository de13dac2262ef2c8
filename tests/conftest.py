import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from monitor.cli.main import main

pytest_plugins = ["tests.servers.browser", "tests.servers.kafka"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real market data beside the checkout."""
    if not DATA.is_dir():
        pytest.skip("no market data in ../shared/data")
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
