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
def scales(sums: Floats, cv: float) -> Floats:
    """What the deviations are divided by, for n = 1…T: √T·cv times the mean of g up to n.

    That mean is never of very few values. Where it is 0, nothing has moved and the curve is 0 too.
    """
    length = len(sums) - 1
    fewest, factor = min(max(10, length // 20), length), cv * np.sqrt(length)
    result = sums[1:].copy()
    for k in range(length):
        result[k] = factor * result[k] / (k + 1) if result[k] > 0 else np.inf
    result[:fewest] = result[fewest - 1]
    return result


def scaled_curve(sums: Floats, cv: float) -> Floats:
    """The statistic for n = 1…T."""
    return deviations(sums) / scales(sums, cv)
