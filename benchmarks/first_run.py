"""Installs volspan in a new environment, and times the first `volspan span` beside later ones.

It installs for the Python that runs it, and needs nothing else: `python -m benchmarks.first_run`.
It fails if a command does, or if one has to compile.
"""

import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = "monitor", "connectors", "pyproject.toml", "hatch_build.py", "README.md", "LICENSE"
DAYS = 10_000


def write_prices(path):
    """Whole daily bars, whose volatility triples now and then."""
    chance, close, rows = random.Random(1), 100.0, ["date,open,high,low,close"]
    for day in range(DAYS):
        scale = 0.03 if day // 400 % 3 == 2 else 0.01
        trades = [close := close * math.exp(chance.gauss(0, scale / 4)) for _ in range(16)]
        bar = (f"{price:.6g}" for price in (trades[0], max(trades), min(trades), close))
        rows.append(",".join([str(date(1990, 1, 1) + timedelta(day)), *bar]))
    path.write_text("\n".join(rows))


def seconds(*command, **options):
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)
    return time.perf_counter() - began


def main():
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as scratch:
        source, venv, cache = (Path(scratch, name) for name in ("source", "venv", "cache"))
        source.mkdir()
        for name in SOURCES:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / name, ignore=lambda *_: ["__pycache__"])
            else:
                shutil.copy(ROOT / name, source)
        seconds(sys.executable, "-m", "venv", venv)
        programs = venv / ("Scripts" if os.name == "nt" else "bin")
        before = os.times()
        install = seconds(programs / "python", "-m", "pip", "install", "--quiet", source)
        processor = sum(os.times()[2:4]) - sum(before[2:4])
        write_prices(prices := Path(scratch, "prices.csv"))
        outside = {"cwd": scratch, "env": os.environ | {"NUMBA_CACHE_DIR": str(cache)}}
        first, *later = (seconds(programs / "volspan", "span", prices, **outside) for _ in range(4))
        for command in "span", "replay", "onset", "regimes":
            seconds(programs / "volspan", command, prices, "--plot", "plot.html", **outside)
        size = sum(path.stat().st_size for path in venv.rglob("*") if not path.is_symlink())
        compiled = sorted(path.name for path in cache.rglob("*.kernel"))
    print(f"Python {sys.version.split()[0]}: the install took {install:.0f} s.")
    print(f"It used {processor:.0f} s of processor time, and {size / 2**20:.0f} MiB.")
    print(
        f"The first span of {DAYS:,} days took {first:.2f} s, and a later one {min(later):.2f} s."
    )
    print(f"That is {first / min(later):.1f} times as long. The target is at most 5.")
    sys.exit(f"These were compiled after the install: {compiled}" if compiled else 0)


if __name__ == "__main__":
    main()
