"""Time a whole `volspan span` on a daily file, with kernels compiled, beside `import arch`."""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.report import best_time, table, verdict

DAYS = 10_000
ROUNDS = 9


def write_prices(path):
    days = np.busday_offset("1986-01-02", np.arange(DAYS))
    prices = 100 * np.exp(np.cumsum(0.007 * np.random.default_rng(0).standard_t(4, DAYS)))
    rows = (f"{day},{price:.4f}\n" for day, price in zip(days, prices, strict=True))
    path.write_text("date,close\n" + "".join(rows))


def seconds(command):
    return best_time(lambda: subprocess.run(command, check=True, capture_output=True), repeats=1)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        write_prices(path)
        span = [Path(sys.executable).with_name("volspan"), "span", path]
        arch = [sys.executable, "-c", "import arch"]
        # The first round fills the caches. The two take turns, so that both meet the same load.
        rounds = [(seconds(span), seconds(arch)) for _ in range(ROUNDS + 1)][1:]
    ours, theirs = (median(times) for times in zip(*rounds, strict=True))
    table(
        f"Start to finish, median of {ROUNDS}",
        [f"`volspan span`, {DAYS:,} days", "`import arch`", "Ratio", "Target"],
        [
            [
                f"{ours:.2f} s",
                f"{theirs:.2f} s",
                f"{ours / theirs:.2f}",
                f"≤ 1: {verdict(ours <= theirs)}",
            ]
        ],
    )


if __name__ == "__main__":
    main()
