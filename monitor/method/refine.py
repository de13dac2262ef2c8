"""The refined onset: when a change began, with a 90% interval. Not in the paper.

û₀ is late by design, since it marks where the evidence became enough. Here every shape "flat, a
ramp, a plateau" is weighed by its likelihood, and the date is the median of the starts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.method import long_run
from monitor.method.arrays import Floats
from monitor.method.features import OWN
from monitor.method.onset import Estimate, unitless
from monitor.method.ramps import CAUTION, posterior, standardise, without_best_ramp
from monitor.method.scale_ramps import scale_posterior

LEVEL = 0.9
OVERWHELMING = 6.0
"""A curve this many thresholds high has shown the whole start of the change."""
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
    count = found.index - lags
    values, date = _what_to_fit(found.feature.name, found.values)
    dating = date(values[: _horizon(evidence, count)])
    # A larger change has drawn the fit past one that was already certain: stop short of it.
    while dating.low > count and evidence[: dating.low].max() > CERTAIN:
        dating = date(values[: dating.low])
    return dating.shifted(lags)


def _horizon(evidence: Floats, count: int) -> int:
    """Where the fit ends. Later data would describe what came next, and not the onset.

    That is where the curve is overwhelming, or half way to its peak, since it stalls when a change
    fades again. But it is always some way past û₀.
    """
    enough = int(np.argmax(evidence >= min(OVERWHELMING, evidence.max() / 2)))
    return max(enough, count + count // 10) + 10


def _what_to_fit(name: str, values: Floats) -> tuple[Floats, Callable[[Floats], Dating]]:
    """The series in which the feature's change shows best, and the function that dates it."""
    if name in ("mean", OWN):
        return values, refine_mean
    if name == "volatility":
        values = values**2
    elif name == "variance":  # Centring has moved the zero returns, and this puts them back.
        values = np.sqrt(values) - np.sqrt(values.min(axis=0))
    if name in ("volatility", "variance") and values.shape[1] == 1:
        return values[:, 0], refine_volatility
    return _tamed(values), refine_mean


def _tamed(values: Floats) -> Floats:
    """Powers and products with their tails drawn in, which would otherwise rule least squares."""
    typical = np.sqrt(np.abs(values)).mean(axis=0) ** 2
    tamed: Floats = np.arcsinh(values / typical)
    return tamed


def refine_volatility(returns: Floats, direction: int = 0) -> Dating:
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
    rough = refine_mean(_tamed(np.abs(returns)))
    if rough.high - rough.low > EXACT_BARS // 5:
        return rough
    first = max(min(rough.row - EXACT_BARS // 2, len(returns) - EXACT_BARS), 0)
    return refine_volatility(returns[first : first + EXACT_BARS], direction).shifted(first)


def refine_mean(values: Floats) -> Dating:
    """Date the one change in the mean of finite `values`, a vector or a column a feature."""
    values = values.reshape(len(values), -1) if len(values) else values
    if len(values) < 3 or (values == values[0]).all():
        return _undated(len(values))
    values = unitless(values)
    noise = long_run.prewhitened(without_best_ramp(values))
    mass, _ = posterior(standardise(values, noise))
    return _summarise(mass, mass**CAUTION)


def _summarise(mass: Floats, cautious: Floats) -> Dating:
    """The median of `mass`, and an interval that holds the middle 90% of both distributions."""
    tail = (1 - LEVEL) / 2
    row, *ends = _quantiles(mass, 0.5, tail, 1 - tail)
    ends += _quantiles(cautious, tail, 1 - tail)
    return Dating(row, min(ends), max(ends))


def _quantiles(mass: Floats, *shares: float) -> list[int]:
    below = np.cumsum(mass)
    return [int(np.searchsorted(below, share * below[-1])) for share in shares]


def _undated(size: int) -> Dating:
    return Dating(size // 2, 0, max(size - 1, 0))
