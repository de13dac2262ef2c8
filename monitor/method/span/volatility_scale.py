"""The `volatility` feature: f(r) = √|r|, with a scale that heavy tails don't upset.

In a scale model the standard deviation of g = √|r| is its mean times a constant, cv. The whole
sample estimates cv, whatever the volatility does, and the first n values estimate the mean.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled
from monitor.method.changepoint.cusum import deviations
from monitor.method.changepoint.smoothing import local_mean

BANDWIDTH = 0.1

LEAST_WIDTH = 50.0
"""Under a narrower kernel, a large return would be most of its own local mean."""

BLOCK = 3
"""On a coarse grid, prices flicker near a grid line. Sums of a few bars take that into cv."""

LEAST_VARIATION = 0.1
"""Gaussian returns have 0.42. Returns of one size have 0, and rounding would then be a change."""


def running_sums(values: Floats) -> Floats:
    """S_0 = 0, S_1, …, S_T."""
    return np.concatenate(([0.0], np.cumsum(values)))


@compiled
def variation(sums: Floats) -> float:
    """cv, from the differences of neighbouring blocks of g/ĝ, given the running sums of g."""
    length = len(sums) - 1
    if length < 2 or not sums[-1] > 0:
        return LEAST_VARIATION
    roots = sums[1:] - sums[:-1]
    means = local_mean(roots, max(BANDWIDTH * length, LEAST_WIDTH))
    totals = np.zeros(length + 1)
    for t in range(length):
        totals[t + 1] = totals[t] + (roots[t] / means[t] if roots[t] > 0 else 0.0)
    block = min(BLOCK, length // 2)
    pairs = length + 1 - 2 * block
    squares = 0.0
    for t in range(pairs):
        squares += (totals[t + 2 * block] - 2 * totals[t + block] + totals[t]) ** 2
    # g/ĝ averages 1 where the price moves and 0 where it stands still, so dividing by its mean
    # keeps a halt from passing for a stretch with little noise.
    variance = squares / (2 * block * pairs) / (totals[-1] / length)
    return max(float(np.sqrt(variance)), LEAST_VARIATION)


@compiled
def scaled_curve(sums: Floats, cv: float) -> Floats:
    """The statistic for n = 1…T. level_n is the mean of g up to n, but never of very few."""
    length = len(sums) - 1
    result = np.empty(length)
    deviations(sums, np.empty((2, length + 1), np.int64), result)
    fewest = min(max(10, length // 20), length)
    scale = cv * np.sqrt(length)
    result[:fewest] *= fewest / (scale * sums[fewest]) if sums[fewest] > 0 else 0.0
    later, totals = result[fewest:], sums[fewest + 1 :]
    for k in range(len(later)):
        later[k] *= (fewest + 1 + k) / (scale * totals[k]) if totals[k] > 0 else 0.0
    return result
