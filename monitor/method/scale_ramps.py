"""The posterior of the start of a change of scale, under Student's t.

Least squares on a transform of |r| wastes much of the evidence when a change is a few bars old,
and the likelihood does not. The scale takes its values on a grid and a ramp is a short staircase
on it, so running sums give the likelihood of any fit in constant time.
"""

import math

import numpy as np

from monitor.method.arrays import Floats
from monitor.method.compiled import compiled

DEGREES = 5.0
"""Of freedom: few enough to shrug off an outlier, at little cost where the noise is Gaussian."""
SPACING = 0.1
"""Between the logarithms of neighbouring scales, unless that takes more than `MOST_SCALES`."""
MOST_SCALES = 80
STAIRS = 5
STEP_PRIOR = 0.35
"""The rest is shared equally by ramps of 3, 6, 12, … bars."""
NEGLIGIBLE = 14.0


def scale_posterior(returns: Floats, direction: int = 0) -> Floats:
    """The probability that each return is the first changed one. Some must not be zero."""
    mass = start_weights(log_likelihoods(returns), direction)
    normalised: Floats = mass / mass.sum()
    return normalised


def log_likelihoods(returns: Floats) -> Floats:
    """[t, k] = the log likelihood of the first t returns at the k-th smallest scale."""
    sizes = np.abs(returns) / np.abs(returns).max()
    moved = np.sort(sizes[sizes > 0])
    smallest = max(moved[len(moved) // 20] / 3, 1e-100)  # Whose square is still a float.
    count = min(math.ceil(-math.log(smallest) / SPACING), MOST_SCALES)
    scales = smallest ** np.linspace(1, 0, count)
    each = -(DEGREES + 1) / 2 * np.log(1 + np.outer(sizes**2, 1 / (DEGREES * scales**2)))
    each -= np.log(scales)
    if len(moved) < len(sizes):
        # A zero is a move too small for the price grid, or a stale price, which says nothing.
        stale = min(1 - len(moved) / len(sizes), 0.3)
        each[sizes == 0] = np.log(stale + (1 - stale) / np.hypot(1, scales / smallest))
    sums = np.zeros((len(sizes) + 1, count))
    np.cumsum(each, axis=0, out=sums[1:])
    return sums


@compiled
def start_weights(sums: Floats, direction: int) -> Floats:
    """Prior times likelihood for each start, summed over ramp lengths and final scales.

    The scale before a start is the likeliest one. A `direction` of 1 or −1 admits only rises or
    falls. Long ramps are tried at fewer starts, and not where every step along them is hopeless.
    """
    size, count = sums.shape[0] - 1, sums.shape[1]
    before, steps = np.zeros(size, np.int64), np.full(size, -np.inf)
    for start in range(1, size):
        base = before[start] = sums[start].argmax()
        for top in range(base if direction > 0 else 0, base + 1 if direction < 0 else count):
            steps[start] = max(steps[start], sums[start, base] + sums[size, top] - sums[start, top])
    best = steps.max()

    mass, fits = np.zeros(size), np.empty(count)
    ramps = 1 + int(math.log2(max(size / 3, 1.0)))
    for kind in range(ramps + 1):
        length = 3 * 2 ** (kind - 1) if kind else 1
        prior = (1 - STEP_PRIOR) / ramps if kind else STEP_PRIOR
        stride = max(length // 12, 1)
        for first in range(1, size, stride):
            start = min(first + stride // 2, size - 1)
            bars = min(length, size - start)
            if steps[start : start + bars].max() < best - NEGLIGIBLE:
                continue
            base = before[start]
            _fit_ramps(sums, start, bars, base, fits)
            weight = 0.0
            for top in range(base if direction > 0 else 0, base + 1 if direction < 0 else count):
                if fits[top] > best - 2 * NEGLIGIBLE:
                    weight += math.exp(min(fits[top] - best, 700.0))
            mass[first : first + stride] += prior * weight
    return mass


@compiled
def _fit_ramps(sums: Floats, start: int, bars: int, base: int, fits: Floats) -> None:
    """Set fits[k] to the log likelihood of a ramp of `bars` bars from scale `base` to scale k."""
    size, stairs = sums.shape[0] - 1, min(bars, STAIRS)
    for top in range(len(fits)):
        fits[top] = sums[start, base] + sums[size, top] - sums[start + bars, top]
    for stair in range(stairs):
        low, high = stair * bars // stairs, (stair + 1) * bars // stairs
        progress = (low + high + 1) / (2 * bars)
        for top in range(len(fits)):
            scale = int(base + (top - base) * progress + 0.5)
            fits[top] += sums[start + high, scale] - sums[start + low, scale]


def start_weights_plain(sums: Floats, direction: int) -> Floats:
    """The twin of `start_weights`, up to a factor: every fit, bar by bar, with none left out."""
    each = np.diff(sums, axis=0)
    size, count = each.shape
    lengths = [3 * 2**k for k in range(size) if k == 0 or 3 * 2**k <= size]
    log_mass = np.full(size, -np.inf)
    for length in [1, *lengths]:
        prior = STEP_PRIOR if length == 1 else (1 - STEP_PRIOR) / len(lengths)
        stride = max(length // 12, 1)
        for row in range(1, size):
            start = min(row - (row - 1) % stride + stride // 2, size - 1)
            bars = min(length, size - start)
            progress = (np.arange(size) >= start).astype(np.float64)
            edges = np.arange(min(bars, STAIRS) + 1) * bars // min(bars, STAIRS)
            middles = (edges[:-1] + edges[1:] + 1) / (2 * bars)
            progress[start : start + bars] = np.repeat(middles, np.diff(edges))
            base = int(each[:start].sum(axis=0).argmax())
            rises = np.array([k - base for k in range(count) if (k - base) * direction >= 0])
            paths = (base + np.outer(rises, progress) + 0.5).astype(np.int64)
            fits = each[np.arange(size), paths].sum(axis=1) + math.log(prior)
            log_mass[row] = np.logaddexp(log_mass[row], np.logaddexp.reduce(fits))
    mass: Floats = np.exp(log_mass - log_mass.max())
    return mass
