"""The paper's estimator from end to end: features, calibration, two-step threshold, û₀."""

from dataclasses import dataclass, field

import numpy as np

from monitor.method.arrays import Floats
from monitor.method.choices import PAPER, parse_calibration
from monitor.method.features import Feature, FeatureChoice, parse_feature
from monitor.method.quantiles import require_probability
from monitor.method.threshold import two_step

MIN_POINTS = 20
POINTS_PER_FUNCTION = 5
ROUNDING = 8 * np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False)
class Estimate:
    index: int
    """T·û₀: how many observations count as unchanged, so also the row of the first changed one."""
    threshold: float
    curve: Floats = field(repr=False)
    """The scaled √T·D̂(n/T), one value for each observation."""
    feature: Feature
    values: Floats = field(repr=False)
    """f(X_t), from the first row that has all its lags."""

    @property
    def u0(self) -> float:
        return self.index / len(self.curve)

    @property
    def changed(self) -> bool:
        return self.index < len(self.curve)


def estimate(
    x: Floats,
    feature: FeatureChoice = "volatility",
    alpha: float = 0.1,
    calibration: str | None = None,
) -> Estimate:
    """Steps 1 and 2 of section 6, on finite observations `x`: a vector, or a column a series."""
    require_probability(alpha)
    family = parse_feature(feature)
    functions = family.count(x.shape[1] if x.ndim == 2 else 1)
    _require_points(len(x), max(MIN_POINTS, POINTS_PER_FUNCTION * functions) + family.lags)
    _require_variation(x.reshape(len(x), -1), "column", "the series")
    values = family.values(x, centre=calibration != PAPER)
    _require_points(len(x), POINTS_PER_FUNCTION * values.shape[1])  # One's own may be wide.
    _require_variation(values, "the feature's function", "the feature")

    calibrate = parse_calibration(calibration, family, len(values))
    curve, quantiles = calibrate(values if family.name == "volatility" else unitless(values), alpha)
    count, threshold = two_step(curve, quantiles)
    curve = np.concatenate((np.zeros(family.lags), curve))
    return Estimate(count + family.lags, float(threshold), curve, family, values)


def unitless(values: Floats) -> Floats:
    """Each column less its first value and within ±1, so that no square overflows or cancels."""
    shifted: Floats = values - values[0]
    reach = np.maximum(shifted.max(axis=0), -shifted.min(axis=0))
    shifted /= np.where(reach > 0, reach, 1)
    return shifted


def _require_points(size: int, needed: int) -> None:
    if size < needed:
        raise ValueError(f"too few points: this feature needs at least {needed}, and got {size}")


def _require_variation(columns: Floats, part: str, whole: str) -> None:
    lowest, highest = columns.min(axis=0), columns.max(axis=0)
    constant = np.flatnonzero(highest - lowest <= ROUNDING * np.abs(highest))
    if len(constant):
        what = f"{part} {constant[0]}" if columns.shape[1] > 1 else whole
        raise ValueError(f"{what} is constant, so it has no noise to measure a change against")
