"""Simulated series with a known onset: the paper's designs, and others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter


def autoregression(rng, size, coefficient=0.25, deviation=0.5):
    """By default the errors of the paper's section 7.1, started in their steady state."""
    return lfilter([1], [1, -coefficient], rng.normal(0, deviation, size + 200))[200:]


def independent(rng, size):
    """The errors of the paper's section 7.2."""
    return rng.normal(0, 0.2, size)


def heavy(rng, size):
    return rng.standard_t(4, size)


def ramp(s, length=0.1):
    return np.clip(s / length, 0, 1)


def step(s):
    return 1.0 * (s > 0)


@dataclass(frozen=True)
class Design:
    change: Callable
    """How far the mean has moved, or for `volatility` the scale less one, s after the onset."""
    noise: Callable
    feature: str = "mean"
    onset: float = 0.5
    gradual: bool = True

    def sample(self, rng, size):
        change = self.change(np.maximum(np.arange(1, size + 1) / size - self.onset, 0))
        noise = self.noise(rng, size)
        return change + noise if self.feature == "mean" else (1 + change) * noise


PAPER = {
    "μ1, step": Design(step, autoregression, gradual=False),
    "μ2, ramp": Design(ramp, autoregression),
    "μ4, broken line": Design(lambda s: 2 * s, independent),
    "μ5, ramp": Design(ramp, independent),
}

DESIGNED_FOR = PAPER | {
    "Quadratic": Design(lambda s: 4 * s**2, independent),
    "Square root": Design(lambda s: np.sqrt(2 * s), independent),
    "Cubic": Design(lambda s: 16 * s**3, independent),
    "Half cosine": Design(lambda s: (1 - np.cos(np.pi * ramp(s, 0.2))) / 2, independent),
    "Three small steps": Design(lambda s: ramp(np.ceil(s / 0.06), 3), independent),
    "Square root to a plateau": Design(lambda s: np.sqrt(ramp(s, 0.2)), independent),
    "Square root in AR(0.25) noise": Design(lambda s: np.sqrt(8 * s), autoregression),
    "Saturating fall": Design(lambda s: np.expm1(-s / 0.08), independent, onset=0.3),
    "Bump that returns": Design(lambda s: np.sin(np.pi * ramp(s, 0.3)), independent, onset=0.4),
    "Small ramp, then a large step": Design(
        lambda s: 0.25 * ramp(s) + 3 * step(s - 0.4), independent, onset=0.3
    ),
    "t(4) volatility, ramp to ×2": Design(ramp, heavy, "volatility"),
    "t(4) volatility, ramp to ×3": Design(lambda s: 2 * ramp(s, 0.2), heavy, "volatility"),
    "t(4) volatility, step to ×2": Design(step, heavy, "volatility", gradual=False),
    "t(4) volatility, step to ×0.5": Design(
        lambda s: -step(s) / 2, heavy, "volatility", gradual=False
    ),
    "t(4) volatility, shock that decays": Design(
        lambda s: 4 * step(s) * np.exp(-s / 0.1), heavy, "volatility", gradual=False
    ),
}
"""The settings of the refined onset were chosen on these."""

WIDEST = {"μ1, step": 0.06, "μ2, ramp": 0.18, "μ4, broken line": 0.255, "μ5, ramp": 0.075}
"""Targets for the interval's median width: 1.5 times that of a fit without fast or cubic starts."""

UNSEEN = {
    "Cube root": Design(lambda s: np.cbrt(2 * s), independent),
    "Power 0.7": Design(lambda s: (2 * s) ** 0.7, independent, onset=0.4),
    "Power 1.5": Design(lambda s: (3 * s) ** 1.5, independent),
    "Oscillation": Design(lambda s: 0.5 * np.sin(10 * np.pi * s), independent),
    "Logarithm": Design(lambda s: np.log1p(20 * s) / 2, independent, onset=0.6),
    "Triangle": Design(lambda s: ramp(s) - ramp(s - 0.1), independent, onset=0.35),
    "Late ramp": Design(ramp, independent, onset=0.85),
    "Early ramp": Design(ramp, independent, onset=0.15),
    "Ramp in t(3) noise": Design(ramp, lambda rng, size: 0.2 * rng.standard_t(3, size)),
    "Ramp in AR(0.7) noise": Design(ramp, lambda rng, size: autoregression(rng, size, 0.7, 0.15)),
    "t(4) volatility, exponential growth": Design(lambda s: np.expm1(4 * s), heavy, "volatility"),
    "t(4) volatility, swell that passes": Design(
        lambda s: 2 * np.sin(np.pi * ramp(s, 0.3)), heavy, "volatility", onset=0.4
    ),
    "t(4) volatility, decay to ×0.3": Design(
        lambda s: 0.7 * np.expm1(-s / 0.1), heavy, "volatility"
    ),
}
"""No setting was chosen on these."""


def changing_variance(rng, progress):
    return rng.normal(size=len(progress)) * (1 + progress)


def changing_memory(rng, progress):
    """An AR(1) of variance one whose coefficient goes from 0 to 0.7."""
    x = rng.normal(size=len(progress))
    for t in np.flatnonzero(progress):
        rho = 0.7 * progress[t]
        x[t] = rho * x[t - 1] + np.sqrt(1 - rho**2) * x[t]
    return x


def changing_correlation(rng, progress):
    """Three series of variance one. The correlation of the first two goes from 0 to 0.8."""
    x, rho = rng.normal(size=(len(progress), 3)), 0.8 * progress
    x[:, 1] = rho * x[:, 0] + np.sqrt(1 - rho**2) * x[:, 1]
    return x


def changing_skewness(rng, progress):
    """Mean zero and variance one throughout. The skewness goes from 0 to −2."""
    skewed = 1 - rng.exponential(size=len(progress))
    return np.where(rng.random(len(progress)) < progress, skewed, rng.normal(size=len(progress)))


FEATURES = {
    "mean": lambda rng, progress: rng.normal(size=len(progress)) + progress,
    "variance": changing_variance,
    "volatility": changing_variance,
    "autocovariance": changing_memory,
    "covariance": changing_correlation,
    "moments": changing_skewness,
}
"""For each feature, data in which it alone changes as `progress` goes from 0 to 1.

With no progress they are independent standard normals.
"""
