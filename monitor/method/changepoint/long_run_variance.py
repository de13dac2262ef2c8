"""Estimate the long-run covariance of the features, and whiten them with it (section 6)."""

from collections.abc import Callable

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.method.changepoint.smoothing import local_linear, nadaraya_watson

LagKernel = Callable[[float], float]

SINGULAR = 1e-10
"""The smallest eigenvalue of a correlation matrix that is told apart from rounding."""
NEGATIVE = (
    "the estimate of the long-run covariance is not positive definite, as can happen with lags "
    "on few points or with the flat-top kernel; use fewer lags, or kernel=bartlett"
)
MOST_PERSISTENCE = 0.97
"""The largest AR(1) coefficient, which keeps the estimate finite for a random walk."""


def bartlett(x: float) -> float:
    return max(1 - abs(x), 0.0)


def flat_top(x: float) -> float:
    return min(2 * bartlett(x), 1.0)


KERNELS = {"bartlett": bartlett, "flat-top": flat_top}
SMOOTHERS = {"nadaraya-watson": nadaraya_watson, "local-linear": local_linear}


def hac(residuals: Floats, weights: Floats, lags: int, kernel: LagKernel, first: int = 0) -> Floats:
    """Σ_l W(l/b)·Σ_t w_t·Z_t·Z_{t−l}ᵀ, over as many t from `first` on as there are weights.

    The bandwidth b is `lags` + 1, so that exactly `lags` autocovariances count. Weights of 1/T
    give σ̂²(u, f, f′) of (6.1), and the weights K_h(t/T) give Σ̂ of Setting II.
    """
    last = first + len(weights)
    weighted = residuals[first:last] * weights[:, None]
    total: Floats = weighted.T @ residuals[first:last]
    for lag in range(1, min(lags, last - 1) + 1):
        skip = max(lag - first, 0)
        gamma = weighted[skip:].T @ residuals[first + skip - lag : last - lag]
        total += kernel(lag / (lags + 1)) * (gamma + gamma.T)
    return total


def even_weights(size: int) -> Floats:
    return np.full(size, 1 / size)


def start_weights(size: int, bandwidth: float) -> Floats:
    """K_h(t/T) / Σ K_h(t/T) for the Epanechnikov kernel, as far as it reaches."""
    position = np.arange(1, size + 1) / (bandwidth * size)
    kernel = 1 - position[position < 1] ** 2
    weights: Floats = kernel / kernel.sum()
    return weights


def differences(values: Floats) -> Floats:
    """σ̂² = Σ (X_t − X_{t−1})² / 2T of section 7.2, for independent errors."""
    steps = np.diff(values, axis=0)
    return steps.T @ steps / (2 * len(values))


def prewhitened(residuals: Floats) -> Floats:
    """A HAC estimate that needs no choice of lags.

    Each column's AR(1) part is taken out first and put back afterwards, which leaves so little
    dependence that a few lags are enough, however persistent the series is.
    """
    size = len(residuals)
    energy = np.einsum("tk,tk->k", residuals, residuals)
    overlap = np.einsum("tk,tk->k", residuals[1:], residuals[:-1])
    rho = np.divide(overlap, energy, out=np.zeros_like(energy), where=energy > 0)
    rho = np.minimum(rho, MOST_PERSISTENCE)
    innovations = residuals[1:] - rho * residuals[:-1]
    covariance = hac(innovations, even_weights(size - 1), few_lags(size), bartlett)
    recoloured: Floats = covariance / np.outer(1 - rho, 1 - rho)
    return recoloured


def few_lags(size: int) -> int:
    """4 lags for 500 observations, and never more than 10: each one adds noise and a pass."""
    return min(int(size ** (2 / 9) + 0.5), 10)


def smoothing_loss(reach: float, lags: int, kernel: LagKernel) -> float:
    """The factor by which a HAC estimate on residuals falls short. Not in the paper.

    A fit that reaches this many observations either way absorbs some noise, which takes about
    σ²/reach from every autocovariance.
    """
    return 1 + sum(kernel(lag / (lags + 1)) for lag in range(-lags, lags + 1)) / reach


def whiten(values: Floats, covariance: Floats) -> Floats:
    """Â⁻¹·f(X_t), where Σ̂ = ÂÂᵀ. For one function, that divides by σ̂.

    Â is the standard deviations times the symmetric root of the correlation matrix. So the
    result depends on neither the order of the columns nor their units.
    """
    variances = np.diag(covariance)
    if (variances < 0).any():
        raise InputError(NEGATIVE)
    if not variances.all():
        raise SingularError("the feature has no noise there")
    deviations = np.sqrt(variances)
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    if eigenvalues[0] < -SINGULAR:
        raise InputError(NEGATIVE)
    if eigenvalues[0] < SINGULAR:
        raise SingularError("one of the feature's functions is a combination of the others")
    inverse_root: Floats = (vectors / np.sqrt(eigenvalues)) @ vectors.T / deviations[:, None]
    # A matrix product with one column is many times slower than a plain one.
    return values @ inverse_root if len(variances) > 1 else values * inverse_root


class SingularError(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"the long-run covariance is singular on the data that calibrate the threshold: "
            f"{cause}; drop any repeated column or constant stretch, or choose another calibration"
        )
