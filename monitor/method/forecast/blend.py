"""The variance forecast: the span's variance and means of recent squares, blended and tilted."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.method.sums import dot, mean

HORIZONS = (1, 5, 22)
"""A forecast is of the mean variance over this many coming bars."""

MEMORY = 1000
"""The most returns that any average but the span's looks back on."""

DECAYS = (0.5, 0.8, 0.94, 0.985)
CLOSE_DECAY = 0.9
INGREDIENTS = ("span", *(f"decay_{decay}" for decay in DECAYS), "closes", "long_run")

TABLE = Path(__file__).with_name("weights.csv")
"""The weights of the ingredients and the tilt. `python -m benchmarks.forecast_weights` fits them.

Those of the ingredients add up to 1, so the forecast is unbiased while volatility is constant.
"""

_AGE_WEIGHTS = np.array([*DECAYS, CLOSE_DECAY])[:, np.newaxis] ** np.arange(MEMORY)
_AGE_WEIGHTS[_AGE_WEIGHTS < 1e-18] = 0
_AGE_TOTALS = np.cumsum(_AGE_WEIGHTS, axis=1)
_AGES = np.count_nonzero(_AGE_WEIGHTS, axis=1)


@cache
def weights(horizons: tuple[int, ...], intraday: bool = False, whole_bars: bool = False) -> Floats:
    """A row for each horizon: the weights of the ingredients, and then that of the tilt.

    Between the fitted horizons they are interpolated in the logarithm of the horizon.
    """
    kind = f"{'intraday' if intraday else 'daily'},{'whole' if whole_bars else 'close'},"
    lines = [line.removeprefix(kind) for line in TABLE.read_text().splitlines() if kind in line]
    fitted, *columns = np.loadtxt(lines, delimiter=",", unpack=True)
    return np.column_stack([np.interp(np.log(horizons), np.log(fitted), one) for one in columns])


@inlined
def blend(variances: Floats, tilt: float, row: Floats) -> float:
    """The variance forecast from the ingredients, under one row of weights."""
    total = 0.0
    for i in range(len(variances)):
        total += variances[i] * row[i]
    return total * math.exp(tilt * row[-1])


@compiled
def ingredients(latest: Floats, squares: Floats, bars: int) -> Floats:
    """The `INGREDIENTS`, from the returns and the bars' squared sizes, both newest first."""
    count = min(len(latest), MEMORY)
    variances = np.empty(len(INGREDIENTS))
    variances[0], variances[-1] = mean(squares[:bars]), mean(squares[:count])
    closes = latest[: _AGES[-1]] * latest[: _AGES[-1]]
    for i in range(len(_AGES)):
        ages = _AGE_WEIGHTS[i, : min(count, _AGES[i])]
        total = dot(ages, squares) if i < len(DECAYS) else dot(ages, closes)
        variances[i + 1] = total / _AGE_TOTALS[i, count - 1]
    return variances
