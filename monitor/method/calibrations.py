"""The ways to put the curve √T·D̂ and its quantiles q_α(u) on one scale (section 6).

Each takes the values f(X_t) and α, and its settings as keywords.
"""

from typing import TypeAlias

import numpy as np

from monitor.method import long_run
from monitor.method.arrays import Floats
from monitor.method.curve import curve
from monitor.method.long_run import KERNELS, SMOOTHERS, SingularError, bartlett, whiten
from monitor.method.quantiles import quantiles
from monitor.method.ramps import without_best_ramp
from monitor.method.simulation import covariance_increments, simulated_quantiles
from monitor.method.smoothing import nadaraya_watson
from monitor.method.threshold import two_step
from monitor.method.volatility import running_sums, scaled_curve, variation

Calibrated: TypeAlias = tuple[Floats, Floats]
"""The curve and the quantiles, both for n = 1…T."""

PILOT_ROUNDS = 3
PILOT_SHARE = 0.8
"""Of the time before û₀. The rest is left out because û₀ is late."""
MEMORY = 3.0
"""A ratio of long-run variances that chance does not explain."""


def hac(
    values: Floats,
    alpha: float,
    *,
    bandwidth: float = 0.2,
    lags: int = 10,
    kernel: str = "bartlett",
    smoother: str = "nadaraya-watson",
) -> Calibrated:
    """Setting I: D̂/σ̂, with σ̂² the HAC estimate on the residuals of the whole sample."""
    residuals = values - SMOOTHERS[smoother](values, bandwidth)
    weights = long_run.even_weights(len(values))
    return _scaled(values, long_run.hac(residuals, weights, lags, KERNELS[kernel]), alpha)


def difference(values: Floats, alpha: float) -> Calibrated:
    """Setting I for independent errors, with σ̂² from first differences."""
    return _scaled(values, long_run.differences(values), alpha)


def whitening(
    values: Floats,
    alpha: float,
    *,
    bandwidth: float = 0.1,
    lags: int = 0,
    kernel: str = "bartlett",
    smoother: str = "nadaraya-watson",
) -> Calibrated:
    """Setting II: Â⁻¹·D̂, with ÂÂᵀ the long-run covariance at u = 0."""
    residuals = values - SMOOTHERS[smoother](values, bandwidth)
    weights = long_run.start_weights(len(values), bandwidth)
    return _scaled(values, long_run.hac(residuals, weights, lags, KERNELS[kernel]), alpha)


def simulation(
    values: Floats,
    alpha: float,
    *,
    bandwidth: float = 0.2,
    lags: int | None = None,
    kernel: str = "flat-top",
    smoother: str = "nadaraya-watson",
) -> Calibrated:
    """The general case: quantiles simulated from σ̂²(u, f, f′), which may drift with u."""
    residuals = values - SMOOTHERS[smoother](values, bandwidth)
    lags = long_run.few_lags(len(values)) if lags is None else lags
    # Each f is divided by a constant, so that the one with the largest unit doesn't decide alone.
    units = np.sqrt((residuals**2).mean(axis=0))
    if not units.all():
        raise SingularError("the feature has no noise there")
    increments = covariance_increments(residuals / units, lags, KERNELS[kernel])
    increments *= long_run.smoothing_loss(bandwidth * len(values), lags, KERNELS[kernel])
    return curve(values / units), simulated_quantiles(increments, len(values), alpha)


def pilot(values: Floats, alpha: float) -> Calibrated:
    """Setting II with Σ̂ from all that a pilot estimate finds unchanged. Not in the paper.

    The paper's Σ̂ rests on the first few dozen points, and its noise raises the level well above
    α. Here the whole sample decides whether anything changed. If so, the change has inflated
    that Σ̂, and it is estimated again from the time before û₀.
    """
    size, width = values.shape
    result = _scaled(values, _stationary_covariance(values), alpha)
    count, used = two_step(*result)[0], size
    for _ in range(PILOT_ROUNDS if count < size else 0):
        calm = max(int(PILOT_SHARE * count), 30 + 10 * width)
        if calm >= 0.95 * used:
            break
        try:
            sharper = _scaled(values, _stationary_covariance(values[:calm]), alpha)
        except SingularError:  # The start is constant, as under a peg.
            break
        count, used = two_step(*sharper)[0], calm
        if count == size:
            break
        result = sharper
    return result


def relative(values: Floats, alpha: float) -> Calibrated:
    """For `volatility`: D̂ over the level of √|r| so far, times its coefficient of variation."""
    curves = [scaled_curve(sums, variation(sums)) for sums in map(running_sums, values.T)]
    return np.max(curves, axis=0), quantiles(len(values), alpha, len(curves))


def _stationary_covariance(values: Floats) -> Floats:
    """Σ̂ of a stretch that is taken as unchanged, but may hold a change all the same."""
    covariance = _about_local_mean(values)
    # A change too steep for the smoother passes for noise with a long memory, so that the larger
    # it is, the better it hides. Real memory does not go away with one ramp.
    if (np.diag(covariance) > MEMORY * np.diag(long_run.differences(values))).any():
        beside_ramp = _about_local_mean(without_best_ramp(values))
        if (np.diag(covariance) > MEMORY * np.diag(beside_ramp)).any():
            return beside_ramp + 1e-9 * covariance  # A fit without noise leaves nothing.
    return covariance


def _about_local_mean(values: Floats) -> Floats:
    size = len(values)
    reach = max(0.2 * size, min(50, size))
    residuals = values - nadaraya_watson(values, reach / size)
    loss = long_run.smoothing_loss(reach, long_run.few_lags(size), bartlett)
    return long_run.prewhitened(residuals) * loss


def _scaled(values: Floats, covariance: Floats, alpha: float) -> Calibrated:
    return curve(whiten(values, covariance)), quantiles(len(values), alpha, values.shape[1])
