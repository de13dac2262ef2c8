"""The likeliest step in the scale of some positive sizes, under a gamma likelihood.

With n sizes of mean m, of which the latest k have the mean a and the others b, a step k bars ago
has the log likelihood ratio shape · (n ln m − k ln a − (n − k) ln b) against no step.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined

CAUTION = 0.6
"""The interval takes the likelihood to this power, since no real change is an exact step."""


class Step(NamedTuple):
    """The bars since a step, the least and the most of their 90% interval, and its evidence."""

    bars: int
    fewest: int
    most: int
    evidence: float


@compiled
def likeliest_step(
    sums: Floats, shape: float, ages: tuple[int, int], ratio: float, needed: float
) -> Step:
    """The best step within these ages by at least this ratio, which is below 1 for a fall.

    `sums[k]` is the sum of the latest k sizes. With less evidence than `needed`, `bars` is 0.
    """
    (youngest, oldest), best = ages, -math.inf
    bars = youngest
    while bars <= oldest:  # A coarse grid rules out most calls at a tenth of the logarithms.
        best, bars = max(best, shape * _log_ratio(sums, bars, ratio)), bars + 1 + bars // 8
    if not best > 0.8 * needed:
        return Step(0, 0, 0, best)
    evidence = np.empty(oldest - youngest + 1)
    for i in range(len(evidence)):
        evidence[i] = shape * _log_ratio(sums, youngest + i, ratio)
    likeliest = int(evidence.argmax())
    best, (low, high) = evidence[likeliest], interval_around(evidence, likeliest)
    return Step(youngest + likeliest if best > needed else 0, youngest + low, youngest + high, best)


@compiled
def interval_around(evidence: Floats, likeliest: int) -> tuple[int, int]:
    """The places that bound the middle 90% of these log likelihoods, which are overwritten."""
    total, top = 0.0, evidence[likeliest]
    for i in range(len(evidence)):
        total += math.exp(CAUTION * (evidence[i] - top))
        evidence[i] = total
    low = min(int(np.searchsorted(evidence, 0.05 * total)), likeliest)
    return low, max(int(np.searchsorted(evidence, 0.95 * total)), likeliest)


@inlined
def _log_ratio(sums: Floats, bars: int, ratio: float) -> float:
    """For a shape of 1. Each side gets half a bar of the mean, so that zeros are no certainty."""
    count = len(sums) - 1
    mean, rest = sums[count] / count, count - bars
    since = (sums[bars] / mean + 0.5) / (bars + 0.5)
    before = ((sums[count] - sums[bars]) / mean + 0.5) / (rest + 0.5)
    if not (since > ratio * before if ratio > 1 else since < ratio * before):
        return -math.inf
    return -(bars + 0.5) * math.log(since) - (rest + 0.5) * math.log(before)
