"""Estimate when a detected change began, with a 90% interval. This is not in the paper.

û₀ is late by design, since it marks where the evidence became enough. Here every path "flat, a
ramp, a plateau" is weighed by its likelihood, and the date is the posterior median of the start.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.method.changepoint import long_run_variance
from monitor.method.changepoint.estimator import OnsetEstimate, unitless
from monitor.method.changepoint.features import OWN
from monitor.method.refine.mean_ramps import TEMPERING, posterior, standardise, without_best_ramp
from monitor.method.refine.scale_ramps import scale_posterior

LEVEL = 0.9
OVERWHELMING = 6.0
"""Once the curve is this many times its threshold, later data add little about the start."""
CERTAIN = 1.5
"""A curve that reaches this many times its threshold is taken to show a real change."""
EXACT_BARS = 1000
"""The longest stretch that the grid of scales is fine enough for."""


class OnsetInterval(NamedTuple):
    """The first changed row, and the first and last rows of its 90% interval."""

    row: int
    low: int
    high: int

    def shifted(self, rows: int) -> "OnsetInterval":
        return OnsetInterval(self.row + rows, self.low + rows, self.high + rows)


def refine(found: OnsetEstimate) -> OnsetInterval | None:
    """Date the change that `found` reports, if it reports one."""
    if not found.changed:
        return None
    lags = found.feature.lags
    evidence = found.curve[lags:] / found.threshold
    count = found.index - lags
    values, locate = _what_to_fit(found.feature.name, found.values)
    interval = locate(values[: _fit_end(evidence, count)])
    # If a change was certain before the interval, the fit has found a later and larger one.
    # Cut that one off and fit again.
    while interval.low > count and evidence[: interval.low].max() > CERTAIN:
        interval = locate(values[: interval.low])
    return interval.shifted(lags)


def _fit_end(evidence: Floats, count: int) -> int:
    """Choose the row at which the fit ends, since later data describe what followed the onset.

    The fit ends where the curve reaches `OVERWHELMING` thresholds or half its peak, whichever is
    first, because the curve stops growing when a change fades. It always ends some way past û₀.
    """
    enough = int(np.argmax(evidence >= min(OVERWHELMING, evidence.max() / 2)))
    return max(enough, count + count // 10) + 10


def _what_to_fit(name: str, values: Floats) -> tuple[Floats, Callable[[Floats], OnsetInterval]]:
    """The series in which the feature's change shows best, and the function that dates it."""
    if name in ("mean", OWN):
        return values, refine_mean
    if name == "volatility":
        values = values**2
    elif name == "variance":  # Centring has moved the zero returns, and this puts them back.
        values = np.sqrt(values) - np.sqrt(values.min(axis=0))
    if name in ("volatility", "variance") and values.shape[1] == 1:
        return values[:, 0], refine_volatility
    return _asinh_scaled(values), refine_mean


def _asinh_scaled(values: Floats) -> Floats:
    """Compress the heavy tails of powers and products, which would dominate least squares."""
    typical = np.sqrt(np.abs(values)).mean(axis=0) ** 2
    scaled: Floats = np.arcsinh(values / typical)
    return scaled


def refine_volatility(returns: Floats, direction: int = 0) -> OnsetInterval:
    """Date the one change of scale in finite `returns`: a rise (1), a fall (−1) or either (0).

    >>> noise = np.random.default_rng(0).standard_t(4, 200)
    >>> refine_volatility(noise * np.repeat([1, 8], [194, 6])).row
    194
    """
    if len(returns) < 3 or not returns.any():
        return _undated(len(returns))
    if len(returns) <= EXACT_BARS:
        return _summarise(*scale_posterior(returns, direction))
    # Over long stretches least squares loses little, unless the change turns out to be sharp.
    rough = refine_mean(_asinh_scaled(np.abs(returns)))
    if rough.high - rough.low > EXACT_BARS // 5:
        return rough
    first = max(min(rough.row - EXACT_BARS // 2, len(returns) - EXACT_BARS), 0)
    return refine_volatility(returns[first : first + EXACT_BARS], direction).shifted(first)


def refine_mean(values: Floats) -> OnsetInterval:
    """Date the one change in the mean of finite `values`, a vector or a matrix of features."""
    values = values.reshape(len(values), -1) if len(values) else values
    if len(values) < 3 or (values == values[0]).all():
        return _undated(len(values))
    values = unitless(values)
    noise = long_run_variance.prewhitened(without_best_ramp(values))
    mass, _ = posterior(standardise(values, noise))
    return _summarise(mass, mass**TEMPERING)


def _summarise(mass: Floats, tempered: Floats) -> OnsetInterval:
    """The median of `mass`, and an interval that holds the middle 90% of both distributions."""
    tail = (1 - LEVEL) / 2
    row, *ends = _quantiles(mass, 0.5, tail, 1 - tail)
    ends += _quantiles(tempered, tail, 1 - tail)
    return OnsetInterval(row, min(ends), max(ends))


def _quantiles(mass: Floats, *shares: float) -> list[int]:
    below = np.cumsum(mass)
    return [int(np.searchsorted(below, share * below[-1])) for share in shares]


def _undated(size: int) -> OnsetInterval:
    return OnsetInterval(size // 2, 0, max(size - 1, 0))
