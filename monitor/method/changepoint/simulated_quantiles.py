"""Simulate the Gaussian process H for the critical values q̂_α(u) (section 6, the general case).

H(u, v, f) = B(v, f) − (v/u)·B(u, f), where B has independent increments and the covariance
σ²(u, f, f′). Drawing those increments gives the law of the paper's matrix M without forming it.
"""

from itertools import pairwise

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.jit import compiled
from monitor.method.changepoint.cusum import write_deviations
from monitor.method.changepoint.long_run_variance import LagKernel, hac
from monitor.method.changepoint.quantiles import quantile

CELLS = 20
"""σ̂²(u) is taken at this many points and is linear between them."""
STEPS = 100
DRAWS = 2000
SMALLEST_ALPHA = 0.005
"""With a smaller α, fewer than ten draws would lie beyond the quantile."""


def covariance_increments(residuals: Floats, lags: int, kernel: LagKernel) -> Floats:
    """σ̂²(u_i, f, f′) − σ̂²(u_{i−1}, f, f′) for each cell i of an even grid."""
    size = len(residuals)
    # A cell needs many more points than lags, or its estimate is too often negative.
    cells = next((n for n in (CELLS, 10, 5, 2) if size // n >= 5 * (lags + 1)), 1)
    edges = [cell * size // cells for cell in range(cells + 1)]
    return np.array(
        [hac(residuals, np.full(b - a, 1 / size), lags, kernel, a) for a, b in pairwise(edges)]
    )


def simulated_quantiles(increments: Floats, size: int, alpha: float) -> Floats:
    """q̂_α(n/T) for n = 1…T. The seed is fixed, so the same data give the same answer."""
    if alpha < SMALLEST_ALPHA:
        raise InputError(
            f"the simulation can't resolve alpha={alpha}; use at least {SMALLEST_ALPHA}, "
            "or another calibration"
        )
    cells, width, _ = increments.shape
    eigenvalues, vectors = np.linalg.eigh(increments * cells / STEPS)
    # As in the paper, negative eigenvalues become zero.
    roots = vectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :] @ vectors.swapaxes(1, 2)
    noise = np.random.default_rng(0).standard_normal((cells, DRAWS * STEPS // cells, width))
    steps = (noise @ roots).reshape(cells, DRAWS, -1, width).transpose(1, 3, 0, 2)
    suprema = running_suprema(np.ascontiguousarray(steps).reshape(DRAWS, width, STEPS))
    on_grid = np.quantile(suprema, 1 - alpha, axis=0)
    # A walk of T steps reaches further than one of STEPS, by the ratio of their known quantiles.
    on_grid *= quantile(size, alpha, width) / quantile(STEPS, alpha, width)
    u = np.arange(1, size + 1) / size
    result: Floats = np.interp(u, np.arange(1, STEPS + 1) / STEPS, on_grid)
    return result


@compiled
def running_suprema(steps: Floats) -> Floats:
    """ℍ(u) = sup of |H(v, w, f)| over f and w ≤ v ≤ u, for increments [draw, f, step] of B."""
    draws, width, length = steps.shape
    suprema = np.zeros((draws, length))
    sums, hulls, path = np.zeros(length + 1), np.empty((2, length + 1), np.int64), np.empty(length)
    for draw in range(draws):
        for f in range(width):
            for n in range(length):
                sums[n + 1] = sums[n] + steps[draw, f, n]
            write_deviations(sums, hulls, path)
            highest = 0.0
            for n in range(length):
                highest = max(highest, path[n])
                suprema[draw, n] = max(suprema[draw, n], highest)
    return suprema
