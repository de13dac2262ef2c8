"""Measure `regimes` beside a Gaussian HMM and PELT, on series whose changes are known."""

import logging
import time

import numpy as np
import ruptures
from hmmlearn.hmm import GaussianHMM

from benchmarks.report import table, verdict
from monitor.method.regimes.segmentation import find_starts
from tests.support.regimes import tally, with_changes

SEED = 2020
"""The method was worked out on another seed."""
SERIES, RAMPS = 300, (30, 60)
PENALTIES = (2, 3, 4, 6, 8, 12, 16)
"""In variances of the signal's noise, times log T."""
OFFSETS = (0.1, 0.3, 1.0)
"""c, in median absolute returns."""


def ours(returns):
    return [start.row for start in find_starts(returns)]


def pelt(penalty, offset):
    def find(returns):
        signal = np.log(np.abs(returns) + offset * np.median(np.abs(returns)))
        cost = penalty * np.var(np.diff(signal)) / 2 * np.log(len(signal)) / 2
        return ruptures.KernelCPD("linear", min_size=10).fit(signal).predict(pen=cost)[:-1]

    return find


def hmm(states, shortest):
    """States start spread over the scales, and sticky. A stay under `shortest` bars is ignored."""

    def find(returns):
        x = (returns / returns.std())[:, None]
        model = GaussianHMM(states, init_params="", means_weight=1e6, n_iter=30)  # Means stay 0.
        model.startprob_, model.means_ = np.full(states, 1 / states), np.zeros((states, 1))
        model.transmat_ = 0.995 * np.eye(states) + 0.005 / states
        model.covars_ = np.geomspace(0.2, 3, states)[:, None]
        path = model.fit(x).predict(x)
        starts = np.flatnonzero(np.diff(path, prepend=-1))
        starts = starts[np.diff(starts, append=len(x)) >= shortest]
        return starts[1:][np.diff(path[starts]) != 0].tolist()

    return find


def best(candidates, series, truths):
    """The setting with the fewest changes missed and invented, chosen knowing the truth."""

    def mistakes(name):
        score = tally([candidates[name](returns) for returns in series], truths)
        return 5 * (1 - score.found) + score.others

    name = min(candidates, key=mistakes)
    return name, candidates[name]


def draw(rng, ramp):
    return tuple(zip(*(with_changes(rng, ramp) for _ in range(SERIES)), strict=True))


def main():
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rng = np.random.default_rng(SEED)
    steps, gradual = draw(rng, 0), [draw(rng, ramp) for ramp in RAMPS]
    unchanging = rng.standard_t(3, (SERIES, 1800))
    pelts = {f"PELT, penalty {p}, c = {c}": pelt(p, c) for p in PENALTIES for c in OFFSETS}
    hmms = {
        f"Gaussian HMM, {states} states, stays of {shortest} or more": hmm(states, shortest)
        for states in (2, 3, 4)
        for shortest in (1, 10, 30)
    }
    some = [part[:60] for part in steps]
    methods = dict([("`regimes`", ours), best(pelts, *steps), best(hmms, *some)])
    rows, results = [], []
    for name, find in methods.items():
        start = time.process_time()
        score = tally(list(map(find, steps[0])), steps[1])
        cost = (time.process_time() - start) / SERIES
        split = np.mean([len(find(returns)) > 0 for returns in unchanging])
        errors = [tally(list(map(find, series)), truths).error for series, truths in gradual]
        results.append((score, split, errors))
        cells = [f"{score.found:.1%}", f"{score.others:.2f}", f"{split:.1%}"]
        rows.append(
            [name, *cells, *(f"{x:.1f}" for x in (score.error, *errors)), f"{cost * 1e3:.0f}"]
        )
    header = ["Method", "Found", "Others", "Noise split", "Error on steps"]
    header += [*(f"On ramps of {ramp}" for ramp in RAMPS), "CPU ms a series"]
    table(f"Five changes in each of {SERIES} series; errors in bars", header, rows)
    (score, split, errors), (_, _, peer_errors) = results[:2]
    targets = {
        "At least 93% found": score.found >= 0.93,
        "At most 0.4 others": score.others <= 0.4,
        "At most 13% of noise split": split <= 0.13,
        "Nearer than PELT on ramps": all(np.less(errors, peer_errors)),
    }
    table("Targets", ["Target", "Result"], [[name, verdict(met)] for name, met in targets.items()])


if __name__ == "__main__":
    main()
