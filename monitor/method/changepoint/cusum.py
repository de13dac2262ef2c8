"""Compute the CUSUM statistic D̂, the paper's measure of time-variation, in near-linear time.

With S_k the sum of the first k values, T·D̂(n/T) is the largest |S_k − (k/n)·S_n| over k ≤ n.
That k is the vertex of the upper or lower convex hull of (k, S_k) at which a line of slope
S_n/n touches, and it seldom changes from one n to the next.
"""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import compiled, inlined
from monitor.method.changepoint.hull import edge_slope, extend, tangent

_MOST_PENDING = 1024  # Few enough to be still in the first-level cache when they are added.


def curve(values: Floats) -> Floats:
    """√T·D̂(n/T) for n = 1…T. The columns of a matrix are the features f, and the largest counts.

    >>> curve(np.array([1.0, 1.0, 4.0, 4.0]))
    array([0. , 0. , 1. , 1.5])
    """
    values = np.asarray(values, dtype=np.float64)
    if values.ndim == 2:
        largest: Floats = np.max([curve(column) for column in values.T], axis=0)
        return largest
    sums = np.empty(len(values) + 1)
    _centred_sums(np.ascontiguousarray(values), sums)
    result = deviations(sums)
    result /= np.sqrt(len(values))
    return result


def deviations(sums: Floats) -> Floats:
    """T·D̂(n/T) for n = 1…T, given S_0 = 0, S_1, …, S_T."""
    result = np.empty(len(sums) - 1)
    write_deviations(sums, np.empty((2, len(sums)), np.int64), result)
    return result


@compiled
def _centred_sums(values: Floats, sums: Floats) -> None:
    # D̂ ignores a shift. Shifting by the first value cancels any offset, leaves a constant
    # series at exactly zero and, unlike the mean, lets no late outlier round off the start.
    total = sums[0] = 0.0
    for k in range(len(values)):
        total += values[k] - values[0]
        sums[k + 1] = total


@inlined
def write_deviations(sums: Floats, hulls: Ints, out: Floats) -> None:
    """Write the deviations to `out`. The two rows of `hulls` are work space.

    The latest points lie close to the chord's end, so they can't yet be the farthest from it.
    They wait outside the hulls for as long as a bound proves that, and then join in bulk.
    """
    upper, lower = hulls[0], hulls[1]
    upper[0] = lower[0] = 0
    uppers = lowers = 1
    top = bottom = added = 0
    top_k = top_sum = bottom_k = bottom_sum = 0.0
    flattest, steepest = -np.inf, np.inf  # Between these slopes, neither tangent point moves.
    tilt = low = high = 0.0  # Waiting points have S_k − k·tilt between low and high.

    for n in range(1, len(out) + 1):
        slope = sums[n] / n
        height = sums[n] - n * tilt
        low, high = min(low, height), max(high, height)
        reach = max(high - height, height - low) + (n - added) * abs(slope - tilt)
        farthest = max(top_sum - top_k * slope, bottom_k * slope - bottom_sum)

        must_extend = reach > farthest or n - added >= _MOST_PENDING
        if must_extend:
            uppers = extend(upper, uppers, sums, n, 1.0)
            lowers = extend(lower, lowers, sums, n, -1.0)
            added, tilt, low, high = n, slope, 0.0, 0.0
        if must_extend or not flattest <= slope <= steepest:
            top = tangent(upper, uppers, sums, slope, 1.0, top)
            bottom = tangent(lower, lowers, sums, slope, -1.0, bottom)
            top_k, top_sum = upper[top], sums[upper[top]]
            bottom_k, bottom_sum = lower[bottom], sums[lower[bottom]]
            flattest = max(
                edge_slope(upper, sums, top) if top < uppers - 1 else -np.inf,
                edge_slope(lower, sums, bottom - 1) if bottom > 0 else -np.inf,
            )
            steepest = min(
                edge_slope(upper, sums, top - 1) if top > 0 else np.inf,
                edge_slope(lower, sums, bottom) if bottom < lowers - 1 else np.inf,
            )
            farthest = max(top_sum - top_k * slope, bottom_k * slope - bottom_sum)
        out[n - 1] = max(farthest, 0.0)
