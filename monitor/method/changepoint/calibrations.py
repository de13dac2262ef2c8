"""Put the curve √T·D̂ and its quantiles q_α(u) on one scale (section 6).

Each calibration takes the values f(X_t) and α, and its settings as keywords.
"""

from typing import TypeAlias

import numpy as np

from monitor.arrays import Floats
from monitor.method.changepoint import long_run_variance
from monitor.method.changepoint.cusum import curve
from monitor.method.changepoint.long_run_variance import (
    KERNELS,
    SMOOTHERS,
    SingularError,
    bartlett,
    whiten,
)
from monitor.method.changepoint.quantiles import quantiles
from monitor.method.changepoint.simulated_quantiles import (
    covariance_increments,
    simulated_quantiles,
)
from monitor.method.changepoint.smoothing import nadaraya_watson
from monitor.method.changepoint.threshold import two_step
from monitor.method.refine.mean_ramps import without_best_ramp
from monitor.method.span.volatility_scale import running_sums, scaled_curve, variation

Calibrated: TypeAlias = tuple[Floats, Floats]
"""The curve and the quantiles, both for n = 1…T."""

PILOT_ROUNDS = 3
PILOT_SHARE = 0.8
"""The share of the time before û₀ that counts as unchanged. It is below 1 because û₀ is late."""
CLEAR_RATIO = 3.0
"""Two estimates of a long-run variance differ by more than chance if their ratio exceeds this."""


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
    weights = long_run_variance.even_weights(len(values))
    return _whitened_curve(
        values, long_run_variance.hac(residuals, weights, lags, KERNELS[kernel]), alpha
    )


def difference(values: Floats, alpha: float) -> Calibrated:
    """Setting I for independent errors, with σ̂² from first differences."""
    return _whitened_curve(values, long_run_variance.differences(values), alpha)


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
    weights = long_run_variance.start_weights(len(values), bandwidth)
    return _whitened_curve(
        values, long_run_variance.hac(residuals, weights, lags, KERNELS[kernel]), alpha
    )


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
    lags = long_run_variance.few_lags(len(values)) if lags is None else lags
    # Each f is divided by a constant, so that the one with the largest unit doesn't decide alone.
    units = np.sqrt((residuals**2).mean(axis=0))
    if not units.all():
        raise SingularError("the feature has no noise there")
    increments = covariance_increments(residuals / units, lags, KERNELS[kernel])
    increments *= long_run_variance.smoothing_loss(bandwidth * len(values), lags, KERNELS[kernel])
    return curve(values / units), simulated_quantiles(increments, len(values), alpha)


def pilot(values: Floats, alpha: float) -> Calibrated:
    """Setting II with Σ̂ from all that a pilot estimate finds unchanged. Not in the paper.

    The paper's Σ̂ rests on the first few dozen points, and its noise raises the level well above
    α. Here the whole sample decides whether anything changed. If so, the change has inflated
    that Σ̂, and it is estimated again from the time before û₀.
    """
    size, width = values.shape
    result = _whitened_curve(values, _stationary_covariance(values), alpha)
    count, used = two_step(*result)[0], size
    for _ in range(PILOT_ROUNDS if count < size else 0):
        unchanged = max(int(PILOT_SHARE * count), 30 + 10 * width)
        if unchanged >= 0.95 * used:
            break
        try:
            sharper = _whitened_curve(values, _stationary_covariance(values[:unchanged]), alpha)
        except SingularError:  # The series starts constant, as a pegged currency does.
            break
        count, used = two_step(*sharper)[0], unchanged
        if count == size:
            break
        result = sharper
    return result


def relative(values: Floats, alpha: float) -> Calibrated:
    """For `volatility`: D̂ over the level of √|r| so far, times its coefficient of variation."""
    curves = [scaled_curve(sums, variation(sums)) for sums in map(running_sums, values.T)]
    return np.max(curves, axis=0), quantiles(len(values), alpha, len(curves))


def _stationary_covariance(values: Floats) -> Floats:
    """Estimate Σ̂ on a stretch that is assumed stationary, even if it does hold a change."""
    covariance = _residual_covariance(values)
    # A change that is too steep for the smoother leaves residuals that look like persistent noise.
    # That inflates Σ̂ and hides the change. Removing one fitted ramp tells the two apart, because
    # it removes such a change and leaves real persistence as it is.
    if (np.diag(covariance) > CLEAR_RATIO * np.diag(long_run_variance.differences(values))).any():
        without_ramp = _residual_covariance(without_best_ramp(values))
        if (np.diag(covariance) > CLEAR_RATIO * np.diag(without_ramp)).any():
            return without_ramp + 1e-9 * covariance  # Keeps Σ̂ regular if the fit is exact.
    return covariance


def _residual_covariance(values: Floats) -> Floats:
    """Estimate the long-run covariance of the residuals from a local mean."""
    size = len(values)
    reach = max(0.2 * size, min(50, size))
    residuals = values - nadaraya_watson(values, reach / size)
    loss = long_run_variance.smoothing_loss(reach, long_run_variance.few_lags(size), bartlett)
    return long_run_variance.prewhitened(residuals) * loss


def _whitened_curve(values: Floats, covariance: Floats, alpha: float) -> Calibrated:
    """Return the curve of the whitened values, with the tabulated quantiles."""
    return curve(whiten(values, covariance)), quantiles(len(values), alpha, values.shape[1])
