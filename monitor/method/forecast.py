"""The variance forecast: the span's variance and means of recent squares, blended and tilted."""

import numpy as np

from monitor.method.arrays import Floats
from monitor.method.compiled import compiled

HORIZONS = (1, 5, 22)
"""A forecast is of the mean variance over this many coming bars."""

MEMORY = 1000
"""The most returns that any average but the span's looks back on."""

DECAYS = (0.8, 0.94)

WEIGHTS = np.array(
    [
        [0.18, 0.28, 0.49, 0.05],
        [0.20, 0.24, 0.47, 0.09],
        [0.18, 0.12, 0.52, 0.18],
    ]
)
"""A row for each horizon and a column for each ingredient, fitted by `benchmarks.forecast`.

Rows add up to 1, so the forecast is unbiased while volatility is constant, whatever the tails.
"""

TILTS = np.array([1.15, 1.04, 0.67])
"""How much of the leverage tilt holds at each horizon, fitted with the weights."""

_AGE_WEIGHTS = np.array(DECAYS)[:, np.newaxis] ** np.arange(MEMORY)
_AGE_TOTALS = np.cumsum(_AGE_WEIGHTS, axis=1)


def blend(variances: Floats, tilt: Floats) -> Floats:
    """The volatility forecast for each horizon, from ingredients along the last axis."""
    # Not a matrix product, whose rounding depends on how many rows are computed together.
    mixed = (variances[..., np.newaxis, :] * WEIGHTS).sum(axis=-1)
    forecast: Floats = np.sqrt(mixed * np.exp(tilt[..., np.newaxis] * TILTS))
    return forecast


@compiled
def ingredients(square_sums: Floats, bars: int) -> Floats:
    """The mean r² of the span, under each exponential decay, and of the long run.

    `square_sums[k]` is the sum of the latest k squared returns.
    """
    count = min(len(square_sums) - 1, MEMORY)
    variances = np.empty(len(DECAYS) + 2)
    variances[0] = square_sums[bars] / bars
    for i in range(len(DECAYS)):
        total = 0.0
        for age in range(count):
            total += _AGE_WEIGHTS[i, age] * (square_sums[age + 1] - square_sums[age])
        variances[i + 1] = total / _AGE_TOTALS[i, count - 1]
    variances[-1] = square_sums[count] / count
    return np.maximum(variances, 0.0)  # Sums taken as differences can round to below zero.
