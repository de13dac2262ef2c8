"""What a basket, overrides and the last day's readings add to the CPU of a wide replay.

The replays run with `--json`, since the scoring of forecasts would hide all other costs.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.report import table, verdict

WIDTHS, DAYS, REPEATS = (400, 4000), 1250, 2
rng = np.random.default_rng(0)


def write_prices(path, symbols):
    """Five years of daily closes that share a market. Returns the last date."""
    moves = 0.01 * (rng.standard_t(4, (DAYS, 1)) / 2 + rng.standard_t(4, (DAYS, len(symbols))))
    days = pd.bdate_range("2020-01-01", periods=DAYS, name="date")
    closes = pd.DataFrame(100 * np.exp(np.cumsum(moves, axis=0)), days, symbols).round(4)
    closes.rename_axis(columns="symbol").stack().rename("close").to_csv(path)
    return str(days[-1].date())


def cpu_seconds(*arguments):
    """The least that any of several runs of the command took."""
    command, times = [Path(sys.executable).with_name("volspan"), *arguments], []
    for _ in range(REPEATS):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, check=True, capture_output=True)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def rows_for(folder, width):
    symbols = [f"S{i}" for i in range(width)]
    prices, basket, overrides = (folder / x for x in ("prices.csv", "basket.toml", "each.toml"))
    last = write_prices(prices, symbols)
    basket.write_text(f"[baskets]\nALL = {symbols}\n")
    overrides.write_text(
        "".join(f"[overrides.{x}]\nmajor = {2.5 + i / width}\n" for i, x in enumerate(symbols))
    )
    replay = "replay", prices, "--json"
    plain = cpu_seconds(*replay)
    yield [width, "A plain replay", f"{plain:.1f}", "1", ""]
    for name, arguments, target in [
        ("With one basket of all", (*replay, "--config", basket), 1.5),
        ("With an override for each", (*replay, "--config", overrides), 1.2),
        ("`readings --from` the last day", ("readings", prices, "--from", last), 1.5),
    ]:
        seconds = cpu_seconds(*arguments)
        met = f"≤ {target}: {verdict(seconds <= target * plain)}"
        yield [width, name, f"{seconds:.1f}", f"{seconds / plain:.2f}", met]


def main():
    header = ["Symbols", "Command", "CPU seconds", "× the plain replay", "Target"]
    widths = list(map(int, sys.argv[1:])) or WIDTHS
    with tempfile.TemporaryDirectory() as folder:
        rows = (row for width in widths for row in rows_for(Path(folder), width))
        table(f"{DAYS:,} daily closes of each symbol", header, rows)


if __name__ == "__main__":
    main()
