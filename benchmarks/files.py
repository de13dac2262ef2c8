"""Reading long and short files, beside Polars alone.

Polars parses only the columns that volspan uses. It is given the format of the times, which volspan
has to infer, and it neither checks nor sorts.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.report import best_time, table, verdict
from connectors.files import read

ROWS = 10_000_000
SYMBOLS = 100
ISO = "%Y-%m-%dT%H:%M:%SZ"
UNUSED = ("volume", "size")
TARGET = 2


def shapes(rows):
    """Each kind of file: its name, a frame to write, and how Polars parses its times."""
    random = np.random.default_rng(0)
    price = pl.Series((1000 * np.exp(random.normal(0, 1e-4, rows).cumsum())).round(2))
    index = np.arange(rows)
    names = pl.Series([f"S{number}" for number in range(SYMBOLS)])
    text_times = pl.col("time").str.to_datetime(ISO, time_zone="UTC")

    def seconds(counts):
        return pl.from_epoch(pl.Series(1_600_000_000 + counts))

    yield "time, close", {"time": seconds(index), "close": price}, text_times
    bars = dict.fromkeys(("open", "high", "low", "close"), price)
    yield "OHLCV bars", {"time": seconds(index), **bars, "volume": index % 997}, text_times
    trades = {"time": 1_600_000_000_000 + random.poisson(30, rows).cumsum(), "price": price}
    yield "trades, epoch ms", {**trades, "size": index % 97}, pl.from_epoch("time", "ms")
    by_time = {"time": seconds(index // SYMBOLS), "symbol": names.gather(index % SYMBOLS)}
    yield f"{SYMBOLS} symbols, by time", {**by_time, "price": price}, text_times
    each = rows // SYMBOLS
    by_symbol = {"time": seconds(index % each), "symbol": names.gather(index // each)}
    yield f"{SYMBOLS} symbols, by symbol", {**by_symbol, "price": price}, text_times


def long_files(path, rows):
    results = []
    for name, columns, parse_times in shapes(rows):
        pl.DataFrame(columns).write_csv(path, datetime_format=ISO)
        assert len(read([path]).ticks) == rows
        used = [column for column in columns if column not in UNUSED]

        def peer(used=used, parse_times=parse_times):
            return pl.read_csv(path, columns=used).with_columns(parse_times)

        both = lambda: read([path]), peer
        # The two take turns, so that both meet the same load.
        rounds = [[best_time(one, repeats=1) for one in both] for _ in range(5)]
        ours, alone = np.min(rounds, axis=0)
        ratio = ours / alone
        figures = f"{ours:.2f}", f"{alone:.2f}", f"{ratio:.2f}"
        results.append((name, *figures, f"≤ {TARGET}", verdict(ratio <= TARGET)))
    header = ("file", "volspan (s)", "Polars (s)", "ratio", "target", "")
    table(f"Reading a CSV of {rows:,} rows", header, results)


def short_file(path):
    days = pl.date_range(pl.date(1985, 1, 1), pl.date(2012, 5, 18), eager=True)
    pl.DataFrame({"date": days, "close": np.arange(len(days)) % 50 + 100.25}).write_csv(path)

    def process(code):
        command = [sys.executable, "-c", f"import numpy; {code}", path]
        return best_time(lambda: subprocess.run(command, check=True))

    bare = process("pass")
    readers = {
        "volspan": "import sys, connectors.files as f; f.read([sys.argv[1]])",
        "Polars": "import sys, polars as pl; pl.read_csv(sys.argv[1], try_parse_dates=True)",
    }
    results = [(name, f"{1000 * (process(code) - bare):.0f}") for name, code in readers.items()]
    table(f"Start-up: importing a reader and reading {len(days):,} days", ("reader", "ms"), results)


def main(rows=ROWS):
    with tempfile.TemporaryDirectory() as folder:
        long_files(Path(folder) / "long.csv", rows)
        short_file(Path(folder) / "short.csv")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
