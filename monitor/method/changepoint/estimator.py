"""Estimate the change point û₀: compute the feature, calibrate its curve, apply the threshold."""

from dataclasses import dataclass, field

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.method.changepoint.calibration_spec import PAPER, parse_calibration
from monitor.method.changepoint.features import FeatureChoice, FunctionFamily, parse_feature
from monitor.method.changepoint.quantiles import require_probability
from monitor.method.changepoint.threshold import two_step

MIN_POINTS = 20
POINTS_PER_FUNCTION = 5
ROUNDING = 8 * np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False)
class OnsetEstimate:
    """The change point û₀, and the curve and threshold that gave it."""

    index: int
    """T·û₀: how many observations count as unchanged, so also the row of the first changed one."""
    threshold: float
    curve: Floats = field(repr=False)
    """The scaled √T·D̂(n/T), one value for each observation."""
    feature: FunctionFamily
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
) -> OnsetEstimate:
    """Estimate û₀ by steps 1 and 2 of section 6.

    `x` holds finite observations: a vector, or a matrix with one column for each series.
    """
    require_probability(alpha)
    family = parse_feature(feature)
    functions = family.count(x.shape[1] if x.ndim == 2 else 1)
    _require_points(len(x), max(MIN_POINTS, POINTS_PER_FUNCTION * functions) + family.lags)
    _require_variation(x.reshape(len(x), -1), "column", "the series")
    values = family.values(x, centre=calibration != PAPER)
    # A user's function may return several columns, which could not be counted before.
    _require_points(len(x), POINTS_PER_FUNCTION * values.shape[1])
    _require_variation(values, "the feature's function", "the feature")

    calibrate = parse_calibration(calibration, family, len(values))
    curve, quantiles = calibrate(values if family.name == "volatility" else unitless(values), alpha)
    count, threshold = two_step(curve, quantiles)
    curve = np.concatenate((np.zeros(family.lags), curve))
    return OnsetEstimate(count + family.lags, float(threshold), curve, family, values)


def unitless(values: Floats) -> Floats:
    """Shift each column to start at 0 and scale it to ±1, so that its squares keep their digits."""
    shifted: Floats = values - values[0]
    reach = np.maximum(shifted.max(axis=0), -shifted.min(axis=0))
    shifted /= np.where(reach > 0, reach, 1)
    return shifted


def _require_points(size: int, needed: int) -> None:
    if size < needed:
        raise InputError(f"too few points: this feature needs at least {needed}, and got {size}")


def _require_variation(columns: Floats, part: str, whole: str) -> None:
    lowest, highest = columns.min(axis=0), columns.max(axis=0)
    constant = np.flatnonzero(highest - lowest <= ROUNDING * np.abs(highest))
    if len(constant):
        what = f"{part} {constant[0]}" if columns.shape[1] > 1 else whole
        raise InputError(f"{what} is constant, so it has no noise to measure a change against")
