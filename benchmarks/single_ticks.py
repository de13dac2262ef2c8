"""The cost of one call of `Monitor.update`, beside one update of River's ADWIN."""

import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from river.drift import ADWIN

import monitor
from benchmarks.report import table, verdict

SYMBOLS = ["AAA", "BBB", "CCC", "DDD"]
START = datetime(2024, 1, 1, tzinfo=UTC)
WARM_BARS, ROUNDS, CALLS = 6000, 12, 1000
rng = np.random.default_rng(0)


def walk(*shape, size=1e-3):
    return 100 * np.exp(np.cumsum(size * rng.standard_t(4, shape), axis=0))


def warm_monitor(settings):
    """A monitor with full windows of minute bars, and its symbols' last prices."""
    watch, prices = monitor.Monitor(bar="1m", **settings), walk(WARM_BARS, len(SYMBOLS))
    times = pd.date_range(end=START - timedelta(minutes=1), periods=WARM_BARS, freq="min")
    watch.feed(pd.DataFrame(prices, times, SYMBOLS))
    return watch, prices[-1] / 100


def seconds_a_call(function, calls):
    start = time.process_time()
    for arguments in calls:
        function(*arguments)
    return (time.process_time() - start) / len(calls)


def cost(settings, step):
    """The least mean time of a call in any round, and the same for ADWIN, which takes turns."""
    (watch, levels), adwin = warm_monitor(settings), ADWIN()
    steps = ROUNDS * CALLS // len(SYMBOLS)
    prices = levels * walk(steps, len(SYMBOLS), size=1e-3 * (step / timedelta(minutes=1)) ** 0.5)
    calls = [
        (symbol, START + k * step, price)
        for k, row in enumerate(prices.tolist())
        for symbol, price in zip(SYMBOLS, row, strict=True)
    ]
    values = [(x,) for x in np.abs(rng.standard_t(4, 20 * CALLS)).tolist()]
    rounds = [
        (seconds_a_call(watch.update, calls[k : k + CALLS]), seconds_a_call(adwin.update, values))
        for k in range(0, len(calls), CALLS)
    ]
    return map(min, zip(*rounds, strict=True))


def cases(folder):
    book, calendar = folder / "book.csv", folder / "calendar.csv"
    book.write_text("symbol,weight\n" + "".join(f"{symbol},0.25\n" for symbol in SYMBOLS))
    releases = pd.date_range(START - timedelta(days=4, hours=-13), periods=20, freq="D")
    calendar.write_text("time,name\n" + "".join(f"{x.isoformat()},CPI\n" for x in releases))
    bar = timedelta(minutes=1)
    return {
        "Closes no bar": ({}, timedelta(milliseconds=10), 50),
        "Closes a bar": ({}, bar, 150),
        "With a calendar": ({"calendar": calendar}, bar, 400),
        "With a limit on the value at risk": ({"limits": {"value_at_risk": 0.5}}, bar, 400),
        "With a portfolio": ({"portfolios": {"BOOK": book}}, bar, 400),
    }


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (settings, step, target) in cases(Path(folder)).items():
            ours, adwin = cost(settings, step)
            figures = f"{ours * 1e6:.1f}", f"{1 / ours:,.0f}", f"{ours / adwin:.0f}"
            rows.append([name, *figures, f"≤ {target}: {verdict(ours <= target * adwin)}"])
    header = ["A tick", "µs", "Ticks a second", "× ADWIN's time", "Target"]
    table("One call of Monitor.update", header, rows)


if __name__ == "__main__":
    main()
