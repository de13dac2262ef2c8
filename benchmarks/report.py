"""Timing, tables and the `--data` flag for the benchmarks."""

import argparse
import sys
import time
from itertools import chain
from pathlib import Path


def data_folder(description):
    """The folder of market data that `--data` names. docs/data.md gives its layout."""
    parser = argparse.ArgumentParser(description=description)
    beside = Path(__file__).parents[2] / "shared" / "data"
    parser.add_argument("--data", type=Path, default=beside, help="default: ../shared/data")
    return parser.parse_args().data


def require(data, *folders):
    """Stop with a message unless each of these folders of market data holds a file."""
    for folder in folders:
        if not any((data / folder).glob("*.csv*")):
            sys.exit(f"{data / folder} holds no CSV file; pass --data FOLDER, as docs/data.md says")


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
    for row in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
