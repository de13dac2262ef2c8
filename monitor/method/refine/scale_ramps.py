"""Compute the posterior of the start of a change of scale, under Student's t.

Least squares on a transform of |r| wastes much of the evidence when a change is a few bars old,
and the likelihood does not. The scale takes its values on a grid and a ramp is a short staircase
on it, so running sums give the likelihood of any fit in constant time.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled
from monitor.method.refine.mean_ramps import TEMPERING

DEGREES = 5.0
"""The degrees of freedom. So few make the fit robust to outliers, and cost little on normals."""
SPACING = 0.1
"""The step between the logarithms of the scales. It widens to keep within `MOST_SCALES`."""
MOST_SCALES = 80
STAIRS = 6
"""A ramp is approximated by this many constant pieces."""
STEP_PRIOR = 0.55
"""The prior probability of a step. Ramps of 6, 12, 24, … bars share the rest equally."""
CLEAR_CHANGE = 6
"""A change of fewer grid steps than this has a lower prior, since a change is known to be there."""
NEGLIGIBLE = 10.0
"""A fit is skipped if its log likelihood is this far below the best."""


def scale_posterior(returns: Floats, direction: int = 0) -> tuple[Floats, Floats]:
    """Weigh each return as the first changed one. At least one return must not be zero.

    The result is the posterior and a flatter, tempered one for the interval, both unnormalised.
    """
    sizes = np.abs(returns) / np.abs(returns).max()
    evidence = start_evidence(log_likelihoods(sizes, scale_grid(sizes)), direction)
    ramps = len(evidence) - 1
    prior = np.array([STEP_PRIOR] + [(1 - STEP_PRIOR) / ramps] * ramps)
    # Evidence favours the shortest ramp that fits, so the tempered prior does not favour a step.
    return prior @ evidence, (evidence**TEMPERING).sum(axis=0)


def scale_grid(sizes: Floats) -> Floats:
    """Geometric scales from below the small moves up to the largest, which is 1."""
    moved = np.sort(sizes[sizes > 0])
    smallest = max(moved[len(moved) // 20] / 3, 1e-100)  # Whose square is still a float.
    count = min(math.ceil(-math.log(smallest) / SPACING), MOST_SCALES)
    scales: Floats = smallest ** (1 - np.arange(count) / (count - 1))
    return scales


def log_likelihoods(sizes: Floats, scales: Floats) -> Floats:
    """[t, k] = the log likelihood of the first t returns at scale k."""
    sums = np.zeros((len(sizes) + 1, len(scales)))
    each = sums[1:]  # Computed in place, because this is on the path of every live alert.
    np.log(np.add.outer(sizes**2, DEGREES * scales**2, out=each), out=each)
    each *= -(DEGREES + 1) / 2
    each += DEGREES * np.log(scales) + (DEGREES + 1) / 2 * math.log(DEGREES)
    zeros = sizes == 0
    if zeros.any():
        # A zero is a move too small for the price grid, or a stale price, which says nothing.
        # A grid explains about as many zeros as there are moves of one tick.
        ticks = (sizes < 1.5 * sizes[~zeros].min()) & ~zeros
        stale = min(max(zeros.mean() - ticks.mean(), 0.02), 0.3)
        each[zeros] = np.log(stale + (1 - stale) / np.hypot(1, scales / scales[0]))
    np.cumsum(each, axis=0, out=each)
    return sums


@compiled
def start_evidence(sums: Floats, direction: int) -> Floats:
    """[j, t] = the likelihood of a step (j = 0) or the j-th ramp from t, over all final scales.

    The scale before a start is the likeliest one. A `direction` of 1 or −1 admits only rises or
    falls. Long ramps are tried at fewer starts, and not where every step along them is negligible.
    """
    size, count = sums.shape[0] - 1, sums.shape[1]
    before, after = np.zeros(size, np.int64), np.zeros(size, np.int64)
    steps = np.full(size, -np.inf)
    for start in range(1, size):
        base = before[start] = sums[start].argmax()
        for top in range(base if direction > 0 else 0, base + 1 if direction < 0 else count):
            fit = sums[start, base] + sums[size, top] - sums[start, top]
            if fit > steps[start]:
                steps[start], after[start] = fit, top
    best = steps.max()

    kinds = 2 + int(math.log2(max(size / STAIRS, 1.0)))
    evidence = np.zeros((kinds, size))
    for kind in range(kinds):
        length = STAIRS << (kind - 1) if kind else 0
        stride, latest = max(length // 12, 1), size - max(length // 2, 1)
        for first in range(1, latest + 1, stride):
            start = first + stride // 2
            bars = min(length, size - start)
            if steps[start : start + bars + 1].max() > best - NEGLIGIBLE:
                base, likely = before[start], after[start]
                tops = base if direction > 0 else 0, base + 1 if direction < 0 else count
                weight = _over_scales(sums, start, bars, base, likely, tops, best)
                evidence[kind, first : first + stride] = weight
    return evidence


@compiled
def _over_scales(
    sums: Floats, start: int, bars: int, base: int, likely: int, tops: tuple[int, int], best: float
) -> float:
    """The likelihood of one ramp relative to `best`, summed over the range `tops` of final scales.

    It has one peak, so the sum goes outwards from a likely scale until the terms have died away.
    """
    size, total, peak = sums.shape[0] - 1, 0.0, -np.inf
    for way in 1, -1:
        top = likely if way > 0 else likely - 1
        while tops[0] <= top < tops[1]:
            fit = sums[start, base] + sums[size, top] - sums[start + bars, top] - best
            for stair in range(STAIRS if bars else 0):
                low, high = start + stair * bars // STAIRS, start + (stair + 1) * bars // STAIRS
                scale = base + ((top - base) * (2 * stair + 1) + STAIRS) // (2 * STAIRS)
                fit += sums[high, scale] - sums[low, scale]
            if fit < peak - NEGLIGIBLE:
                break
            peak = max(peak, fit)
            prior = min((1 + (top - base) ** 2) / CLEAR_CHANGE**2, 1.0)
            total += prior * math.exp(min(fit, 600.0))
            top += way
    return total
