"""Measure the cost of a reading, of a book of daily symbols, and of a file ten times as long."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import monitor
from benchmarks.report import best_time, table, verdict
from benchmarks.update import adwin_cost
from monitor.batch import playback
from monitor.library.setup import prepare_call
from monitor.live.engine import Engine

SYMBOLS, DAYS, ROWS = 50, 5000, 100_000
MOST_UPDATES, MOST_SECONDS, MOST_GROWTH = 400, 10, 12
_COMMAND = "from monitor.cli.main import main; main()"
# A child's peak memory starts at that of its parent, so a small process stands between them.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def prices(count, seed=0):
    """t(5) noise whose volatility steps every 1,000 bars."""
    rng = np.random.default_rng(seed)
    scale = np.repeat(rng.choice([1, 2, 4], count // 1000), 1000)
    return 100 * np.exp(np.cumsum(0.001 * scale * rng.standard_t(5, count)))


def minutes(count):
    times = np.datetime64("2020-01-01", "ms") + np.arange(count) * 60_000
    return pl.DataFrame({"time": times, "close": prices(count)})


def book():
    columns = {f"S{seed}": prices(DAYS, seed) for seed in range(SYMBOLS)}
    return pl.DataFrame({"date": np.busday_offset("2000-01-03", np.arange(DAYS))} | columns)


def run(*arguments):
    """The seconds and the peak MiB of one `volspan readings`, in a process of its own."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-c", _COMMAND, "readings"]
    peak = int(subprocess.check_output([*command, *arguments], stderr=subprocess.DEVNULL))
    return time.perf_counter() - start, peak / 2 ** (20 if sys.platform == "darwin" else 10)


def reading_cost(frame):
    setup, _ = prepare_call(frame, "prices", {})

    def play(engine):
        return playback.play(engine, setup.ticks, readings_from=playback.EARLIEST)

    count = sum(map(len, play(Engine(setup.config)).readings))
    return best_time(play, lambda: Engine(setup.config), repeats=3) / count


def costs():
    adwin = adwin_cost()
    for name, frame in ("Daily", book()[:, :5]), ("By the minute", minutes(20_000)):
        cost = reading_cost(frame)
        updates = cost / adwin
        yield name, f"{cost * 1e6:.0f}", f"{updates:.0f}", verdict(updates <= MOST_UPDATES)


def books(folder):
    frame = book()
    frame.write_csv(path := folder / "book.csv")
    seconds = {"monitor.readings": best_time(lambda: monitor.readings(frame), repeats=2)}
    for suffix in "csv", "parquet":
        seconds[f"volspan readings, to {suffix}"] = run(path, f"--out={folder}/out.{suffix}")[0]
    return ((name, f"{one:.1f}", verdict(one < MOST_SECONDS)) for name, one in seconds.items())


def growth(folder):
    paths = [folder / f"{count}.csv" for count in (ROWS, 10 * ROWS)]
    for path in paths:
        minutes(int(path.stem)).write_csv(path)
    for suffix in "csv", "parquet":
        (short, low), (long, high) = (run(path, f"--out={folder}/out.{suffix}") for path in paths)
        times = f"{short:.1f} → {long:.1f}", verdict(long <= MOST_GROWTH * short)
        yield suffix, *times, f"{low:.0f} → {high:.0f}", verdict(high <= 1.1 * low)


def main():
    table("One reading, on one core", ["Bars", "µs", "ADWIN updates", "At most 400"], costs())
    with TemporaryDirectory() as name:
        title = f"{SYMBOLS} symbols of {DAYS:,} days, on {playback.cores()} cores"
        table(title, ["Call", "Seconds", "Under 10"], books(Path(name)))
        header = ["Written as", "Seconds", "At most 12 times", "Peak MiB", "Within 10%"]
        table(f"From {ROWS:,} rows to ten times that", header, growth(Path(name)))


if __name__ == "__main__":
    main()
