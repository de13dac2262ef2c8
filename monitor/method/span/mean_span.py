"""The span of a mean: the paper's estimator on reversed time, for values that may be dependent.

The long-run variance comes from the variogram, the mean square of the differences between values
so many bars apart. A change of level touches few of those, so it cannot hide itself by making the
noise look larger.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.method.changepoint.bounded import WindowEstimate, estimate_window
from monitor.method.span.nested_windows import critical_value, nested_windows
from monitor.method.span.regime import interval_around

FAR = 20
"""Values this many bars apart are taken to be independent."""
_OWN_SHARE = 0.6
_SMOOTHNESS = 0.3
"""Fitted so that the level holds on the AR(1) noise of `python -m benchmarks.features`."""


@inlined
def long_run_variance(near: float, far: float) -> float:
    """From the variogram at 1 and at FAR bars. For an AR(1) process, near / far is 1 − φ.

    >>> long_run_variance(2.0, 2.0), round(long_run_variance(0.4, 2.0), 6)
    (1.0, 9.0)
    """
    return far / 2 * max(2 * far / near - 1, 0.5) if near > 0 else 0.0


@compiled
def _variogram(sums: Floats, lag: int) -> float:
    total, count = 0.0, len(sums) - 1 - lag
    for t in range(count):
        total += (sums[t + 1] - sums[t] - (sums[t + lag + 1] - sums[t + lag])) ** 2
    return total / max(count, 1)


@compiled
def search(sums: Floats, critical: Floats) -> tuple[WindowEstimate, float]:
    """As `nested_windows.search`, and then the long-run variance.

    `sums[k]` is the sum of the latest k values.
    """
    windows = nested_windows(len(sums) - 1)
    near, far = _variogram(sums, 1), _variogram(sums, min(FAR, max(windows[-1] // 8, 1)))
    variance = long_run_variance(near, far)
    shortest = WindowEstimate(0, 0.0, sums, sums)
    for window in windows[::-1]:
        own, quantile = sums[: window + 1], critical_value(critical, len(windows), window)
        scale = math.inf
        if variance > 0:
            # A short window may be rougher or calmer than the whole.
            roughness = 1 + _OWN_SHARE * (_variogram(own, 1) / near - 1)
            scale = math.sqrt(variance * roughness * window)
            # The sums of dependent values are smooth, and so do not reach as far as Brownian ones.
            memory = min(math.sqrt(2 * variance / far), 4.0) - 1
            quantile *= 1 - _SMOOTHNESS * memory / math.sqrt(window)
        found = estimate_window(own, np.full(window, scale), quantile)
        if window == windows[-1] or found.bars < min(window, shortest.bars):
            shortest = found
    return shortest, variance


@compiled
def fit_step(
    sums: Floats, variance: float, most: int, direction: int
) -> tuple[int, int, int, float]:
    """The age of one step, up to `most` bars, the ends of its 90% interval, and its evidence.

    The likelihood is Gaussian. `direction` is 1 for a rise, −1 for a fall, or 0 for either.
    """
    count, evidence = len(sums) - 1, np.zeros(most)
    for bars in range(1, most + 1):
        excess = sums[bars] - sums[count] * bars / count
        if excess * direction >= 0:
            evidence[bars - 1] = excess**2 * count / (2 * variance * bars * (count - bars))
    likeliest = int(evidence.argmax())
    top, (low, high) = evidence[likeliest], interval_around(evidence, likeliest)
    return likeliest + 1, low + 1, high + 1, top
