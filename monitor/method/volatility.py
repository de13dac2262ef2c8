"""The `volatility` feature: f(r) = √|r|, with a scale that heavy tails don't upset.

In a scale model the standard deviation of g = √|r| is its mean times a constant. The whole
sample estimates that constant, whatever the volatility does, and the first n values the mean.
"""

import numpy as np

from monitor.method.arrays import Floats
from monitor.method.compiled import compiled
from monitor.method.curve import deviations
from monitor.method.smoothing import local_mean

BANDWIDTH = 0.1


def volatility_curve(returns: Floats) -> Floats:
    """√T·D̂(n/T) / (cv·level_n) for n = 1…T, to be compared with the standard quantiles."""
    sums = np.concatenate(([0.0], np.cumsum(np.sqrt(np.abs(returns)))))
    return scaled_curve(sums, variation(sums))


@compiled
def variation(sums: Floats) -> float:
    """cv, the coefficient of variation of g about its local mean, from the running sums of g."""
    roots = sums[1:] - sums[:-1]
    means = local_mean(roots, BANDWIDTH * len(roots))
    total = previous = 0.0
    for t in range(len(roots)):
        relative = roots[t] / means[t] if roots[t] > 0 else 0.0
        total += (relative - previous) ** 2 if t else 0.0
        previous = relative
    return float(np.sqrt(total / (2 * max(len(roots) - 1, 1))))


@compiled
def scaled_curve(sums: Floats, cv: float) -> Floats:
    """The statistic for n = 1…T, from the running sums of g."""
    length = len(sums) - 1
    result = np.empty(length)
    deviations(sums, np.empty((2, length + 1), np.int64), result)
    shortest = min(max(10, length // 20), length)
    for n in range(1, length + 1):
        count = max(n, shortest)
        scale = cv * np.sqrt(length) * sums[count] / count
        result[n - 1] = result[n - 1] / scale if scale > 0 else 0.0
    return result
