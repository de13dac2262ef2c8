"""Find the paper's estimate û₀ without computing its curve, and so in a quarter of the time.

û₀ only counts the points of the curve that lie under a threshold. Two bounds settle nearly every
point in constant time, and the few that lie close to the threshold are computed exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.method.changepoint.cusum import deviations


class WindowEstimate(NamedTuple):
    """T·û₀ and its threshold, with what is needed to draw the curve."""

    bars: int
    threshold: float
    sums: Floats
    scales: Floats

    def curve(self) -> Floats:
        return deviations(self.sums) / self.scales


@compiled
def estimate_window(sums: Floats, scales: Floats, quantile: float) -> WindowEstimate:
    """What `two_step` gives for the curve `deviations(sums) / scales`, if q_α(1) is `quantile`.

    >>> sums = np.cumsum([0.0, 1.0, 1.0, 1.0, 9.0])
    >>> found = estimate_window(sums, np.full(4, 2.0), 1.0)
    >>> found.bars, found.curve()
    (3, array([0., 0., 0., 3.]))
    """
    length = len(scales)
    pilot = _count_up_to(sums, scales, quantile)
    threshold = quantile * math.sqrt(max(pilot, 1) / length)
    bars = pilot if pilot == length else _count_up_to(sums, scales, threshold)
    return WindowEstimate(bars, threshold, sums, scales)


@inlined
def _count_up_to(sums: Floats, scales: Floats, threshold: float) -> int:
    """For any slope, let X_k = S_k − k·slope. The deviation at n is the largest |X_k − (k/n)·X_n|,
    and (k/n)·X_n lies between 0 and X_n. So the extremes of X bound it from both sides. The bounds
    meet where X_n is 0, so the slope is renewed whenever they are too far apart to decide.
    """
    count, slope, low, high = 0, 0.0, 0.0, 0.0
    for n in range(1, len(scales) + 1):
        limit, height = threshold * scales[n - 1], sums[n] - n * slope
        low, high = min(low, height), max(high, height)
        below, above = min(height, 0.0), max(height, 0.0)
        if max(high - below, above - low) <= limit:
            count += 1
        elif max(high - above, below - low) <= limit:
            slope = sums[n] / n
            low, high = _extremes(sums, n, slope)
            count += max(high, -low) <= limit
    return count


@inlined
def _extremes(sums: Floats, stop: int, slope: float) -> tuple[float, float]:
    """The least and the greatest S_k − k·slope for k below `stop`. At k = 0 it is 0."""
    # The compiler uses vector instructions for the maximum of integers, but not of floats. Read as
    # signed integers, the greatest float is the largest. Read as unsigned, the most negative is.
    low, high = np.uint64(0), np.int64(0)
    for k in range(stop):
        height = np.float64(sums[k] - np.int32(k) * slope)
        low, high = max(low, height.view(np.uint64)), max(high, height.view(np.int64))
    return float(np.uint64(low).view(np.float64)), float(np.int64(high).view(np.float64))
