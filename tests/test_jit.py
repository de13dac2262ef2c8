import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import monitor

KERNEL = """
{statement}
from monitor.jit import compiled

@compiled
def kernel():
    return {expression}
"""
MIDDLE = """
from monitor.jit import inlined
from connectors.limits import SETTLED

@inlined
def settled():
    return SETTLED
"""


@pytest.fixture
def package(tmp_path):
    (package := tmp_path / "monitor").mkdir()
    (tmp_path / "connectors").mkdir()
    for name in "jit.py", "callees.py", "kernel_cache.py":
        shutil.copy(Path(monitor.__file__).with_name(name), package)
    for folder in package, tmp_path / "connectors":
        (folder / "__init__.py").touch()
    (package / "middle.py").write_text(MIDDLE)
    write_top(package, "from monitor.middle import settled", "settled()")
    return package


def write_top(package, statement, expression):
    (package / "top.py").write_text(KERNEL.format(statement=statement, expression=expression))


def run(package, settled, first="", **variables):
    """The kernel's result in a new process, and whether it came from the cache."""
    (package.parent / "connectors" / "limits.py").write_text(f"SETTLED = {settled}\n")
    code = "from monitor.top import kernel; print(kernel(), len(kernel.stats.cache_hits))"
    environment = os.environ | {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", first + code]
    printed = subprocess.check_output(command, cwd=package.parent, env=environment | variables)
    return tuple(map(int, printed.split()))


@pytest.mark.parametrize(
    ("statement", "expression"),
    [
        ("from monitor.middle import settled", "settled()"),
        ("from monitor import (\n    middle,\n)", "middle.settled()"),
    ],
)
def test_an_upgrade_of_another_file_never_leaves_a_stale_kernel(package, statement, expression):
    write_top(package, statement, expression)
    assert [run(package, settled) for settled in (140, 140, 70)] == [(140, 0), (140, 1), (70, 0)]
    assert len(list(package.glob("__pycache__/monitor_top_*"))) == 1


def test_a_shipped_kernel_runs_only_for_its_source_and_processor_and_if_it_is_whole(package):
    run(package, 140)
    shipped = (package / "__pycache__").rename(package / "kernels")
    (package / "__pycache__").touch()  # So nothing can be stored.
    locked = {"XDG_CACHE_HOME": str(package / "__pycache__")}
    assert run(package, 140, **locked) == (140, 1)
    assert run(package, 70, **locked) == (70, 0)
    assert run(package, 140, **locked, NUMBA_CPU_NAME="generic") == (140, 0)
    for file in shipped.iterdir():
        file.write_bytes(file.read_bytes()[:-1])
    assert run(package, 140, **locked) == (140, 0)


def test_a_free_threaded_python_does_not_load_the_kernel_of_the_usual_build(package):
    suffix = ".cpython-314t-x86_64-linux-gnu.so"
    free_threaded = f"import sysconfig; sysconfig.get_config_vars()['EXT_SUFFIX'] = '{suffix}'; "
    runs = [run(package, 140, first) for first in ("", free_threaded, free_threaded, "")]
    assert [hits for _, hits in runs] == [0, 0, 1, 1]
