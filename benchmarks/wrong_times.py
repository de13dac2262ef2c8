"""How often a symbol fails to recover from a random run of wrong times."""

from collections import Counter

import numpy as np

from benchmarks.report import table
from tests.support.wrong_times import FEEDS, WrongRun, failures

RUNS = 20_000
FIRST_SEED = 10**6
"""Beyond those of the tests."""


def main():
    drawn, failed = Counter(), []
    for seed in range(FIRST_SEED, FIRST_SEED + RUNS):
        run = WrongRun.draw(np.random.default_rng(seed))
        drawn[run.feed] += 1
        if found := failures(run, seed):
            failed.append((run, "; ".join(found)))
    rows = [[feed, drawn[feed], sum(run.feed == feed for run, _ in failed)] for feed in FEEDS]
    table("Runs of wrong times", ["Feed", "Runs", "Failed"], rows)
    table("The failures", ["Run", "Afterwards"], failed)


if __name__ == "__main__":
    main()
