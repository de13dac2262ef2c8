"""Timing and tables for the benchmarks."""

import time
from pathlib import Path

DATA = Path(__file__).parents[2] / "shared" / "data"
"""Real market data, which is not part of the project and may be absent."""


def best_time(run, prepare=None, repeats=5):
    """The fewest seconds that `run` took. With `prepare`, each run gets a fresh, untimed input."""
    times = []
    for _ in range(repeats):
        arguments = (prepare(),) if prepare else ()
        start = time.perf_counter()
        run(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def verdict(met):
    return "met" if met else "MISSED"


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|", flush=True)
