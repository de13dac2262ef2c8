"""The package as a user gets it: built from the sources, and run outside the checkout."""

import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.request import urlopen

import pytest

from tests.cli.test_span import RETURNS, write
from tests.live.feed import walk
from tests.servers import free_port, wait_for

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory, kernels):
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True, env=os.environ | kernels)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_packages_and_no_other(wheel):
    files = (path for package in ("monitor", "connectors") for path in (ROOT / package).rglob("*"))
    wanted = {p.relative_to(ROOT).as_posix() for p in files if p.is_file()}
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    packed = {name for name in packed if not name.startswith("monitor/kernels/")}
    assert packed == {name for name in wanted if "__pycache__" not in name}


def test_make_demo_serves_the_page():
    address = f"127.0.0.1:{free_port()}"
    # In the environment of this test run, as making another would need a package index.
    command = ["make", "demo", f"BIN={Path(sys.executable).parent}", "--old-file=.venv/runtime"]
    environment = os.environ | {"VOLSPAN_LISTEN": address}
    with subprocess.Popen(command, cwd=ROOT, env=environment, start_new_session=True) as demo:
        try:
            page = wait_for(lambda: urlopen(f"http://{address}/").read())
        finally:
            os.killpg(demo.pid, signal.SIGTERM)
    assert b"<title>volspan" in page


def test_span_and_demo_run_from_the_installed_wheel_and_compile_nothing(wheel, tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*install, wheel], check=True, capture_output=True)
    volspan = [sys.executable, site / "bin" / "volspan"]
    variables = {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    outside = {"cwd": tmp_path, "env": os.environ | variables}

    prices = write(tmp_path / "acme.csv", close=walk(RETURNS))
    found = json.loads(subprocess.check_output([*volspan, "span", prices, "--json"], **outside))
    assert found["bars"] < 100
    assert (site / "monitor" / "live" / "__pycache__").is_dir()

    address = f"127.0.0.1:{free_port()}"
    with subprocess.Popen([*volspan, "demo", "--listen", address], **outside) as demo:
        try:
            wait_for(lambda: b"volspan_u0{" in urlopen(f"http://{address}/metrics").read())
        finally:
            demo.send_signal(signal.SIGTERM)
    assert demo.returncode == 0
    assert list((tmp_path / "cache").rglob("*.kernel")) == []
