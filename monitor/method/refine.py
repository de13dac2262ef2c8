"""The refined onset: when a change began, with a 90% interval. Not in the paper.

û₀ is late by design, since it marks where the evidence became enough. Here every shape "flat, a
ramp, a plateau" is weighed by its likelihood, and the date is the median of the starts.
"""

from typing import NamedTuple

import numpy as np

from monitor.method import long_run
from monitor.method.arrays import Floats
from monitor.method.onset import Estimate
from monitor.method.ramps import Ramp, posterior
from monitor.method.scale_ramps import scale_posterior

LEVEL = 0.9
OVERWHELMING = 6.0
"""The fit ends where the curve is this many thresholds high: later data describe the shape."""
CERTAIN = 1.5
"""A curve this many thresholds high is no false alarm."""
EXACT_BARS = 1000
"""The longest stretch that the grid of scales is fine enough for."""


class Dating(NamedTuple):
    """Rows: the first changed one, and the first and last that the interval holds."""

    row: int
    low: int
    high: int

    def shifted(self, rows: int) -> "Dating":
        return Dating(self.row + rows, self.low + rows, self.high + rows)


def refine(found: Estimate) -> Dating | None:
    """Date the change that `found` reports, if it reports one."""
    if not found.changed:
        return None
    lags = found.feature.lags
    evidence = found.curve[lags:] / found.threshold
    values, count = found.values, found.index - lags
    if values.shape[1] == 1 and found.feature.name == "volatility":
        values, date = values[:, 0] ** 2, refine_volatility
    else:
        date = refine_mean
    overwhelming = np.flatnonzero(evidence > OVERWHELMING)
    end = max(overwhelming[0], count) + 10 if len(overwhelming) else len(values)
    dating = date(values[:end])
    # A larger change has drawn the fit past one that was already certain: stop short of it.
    while dating.low > count and evidence[: dating.low].max() > CERTAIN:
        dating = date(values[: dating.low])
    return dating.shifted(lags)


def refine_volatility(returns: Floats, direction: int = 0) -> Dating:
    """Date the one change of scale in finite `returns`: a rise (1), a fall (−1) or either (0).

    >>> noise = np.random.default_rng(0).standard_t(4, 200)
    >>> refine_volatility(noise * np.repeat([1, 8], [194, 6])).row
    194
    """
    if len(returns) < 3 or not returns.any():
        return _undated(len(returns))
    if len(returns) <= EXACT_BARS:
        return _summarise(scale_posterior(returns, direction))
    # Over long stretches least squares loses little, unless the change turns out to be sharp.
    sizes = np.abs(returns)
    rough = refine_mean(np.arcsinh(sizes / np.sqrt(sizes).mean() ** 2))
    if rough.high - rough.low > EXACT_BARS // 5:
        return rough
    first = max(min(rough.row - EXACT_BARS // 2, len(returns) - EXACT_BARS), 0)
    return refine_volatility(returns[first : first + EXACT_BARS], direction).shifted(first)


def refine_mean(values: Floats) -> Dating:
    """Date the one change in the mean of finite `values`, a vector or a column a feature."""
    values = values.reshape(len(values), -1) if len(values) else values
    if len(values) < 3 or (values == values[0]).all():
        return _undated(len(values))
    values = values - values[0]
    values /= np.abs(values).max()
    # The noise is judged twice: by differences, and then, with its memory, on the best fit.
    _, ramp = posterior(_standardise(values, long_run.differences(values)))
    noise = long_run.prewhitened(_residuals(values, ramp))
    return _summarise(posterior(_standardise(values, noise))[0])


def _residuals(values: Floats, ramp: Ramp) -> Floats:
    shape = ramp.progress(len(values))
    shape -= shape.mean()
    centred = values - values.mean(axis=0)
    residuals: Floats = centred - np.outer(shape, shape @ centred / (shape @ shape))
    return residuals


def _standardise(values: Floats, noise: Floats) -> Floats:
    """Whiten the columns that vary, with just enough noise added to keep an exact fit finite."""
    variances = values.var(axis=0)
    varying = variances > 0
    noise = noise + np.diag(1e-8 * (variances + np.diag(noise)))
    return long_run.whiten(values[:, varying], noise[np.ix_(varying, varying)])


def _summarise(mass: Floats) -> Dating:
    tail = (1 - LEVEL) / 2
    return Dating(*np.searchsorted(np.cumsum(mass), [0.5, tail, 1 - tail]).tolist())


def _undated(size: int) -> Dating:
    return Dating(size // 2, 0, max(size - 1, 0))
