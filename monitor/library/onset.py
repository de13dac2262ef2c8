"""`monitor.onset`: when a feature of a series began to change."""

from dataclasses import dataclass
from datetime import date

from monitor.library.series import Data, Series, as_series, show
from monitor.method.arrays import Floats
from monitor.method.features import FeatureChoice
from monitor.method.onset import estimate
from monitor.method.refine import Dating, refine


@dataclass(frozen=True)
class RefinedOnset:
    """A sharper date than û₀. Where nothing changed it agrees with û₀, and its times are None."""

    u0: float
    index: int
    time: date | None
    interval: tuple[float, float]
    """The 90% interval of `u0`."""
    time_interval: tuple[date, date] | None


@dataclass(frozen=True, eq=False, repr=False)
class Onset:
    """The paper's estimate û₀, which is late by design, and a refined one."""

    u0: float
    """The share of the observations that come before the change. 1 means no change."""
    index: int
    """The row of the first changed observation, or the number of rows if nothing changed."""
    time: date | None
    """That row's date, if the data have dates and something changed."""
    curve: Floats
    """The scaled statistic. `curve[n − 1]` is for the first n observations."""
    threshold: float
    """`index` values of the curve are at or below it."""
    refined: RefinedOnset

    @property
    def changed(self) -> bool:
        return self.index < len(self.curve)

    def __repr__(self) -> str:
        size, refined = len(self.curve), self.refined
        if not self.changed:
            return f"No change in {size:,} observations (u0 = 1)"
        low, high = (round(u * size) for u in refined.interval)
        first, last = refined.time_interval or (low, high)
        return (
            f"Change in {size:,} observations\n"
            f"  paper's estimate  {show(self.time or self.index)} (u0 = {self.u0:.3f})\n"
            f"  refined onset     {show(refined.time or refined.index)} (u0 = {refined.u0:.3f}; "
            f"90%: {show(first)} to {show(last)})"
        )


def onset(
    x: Data,
    *,
    feature: FeatureChoice = "volatility",
    alpha: float = 0.1,
    calibration: str | None = None,
) -> Onset:
    """Find when a feature of `x` began to change, gradually or not, after Vogt and Dette (2015).

    Args:
        x: The observations, oldest first: a list, an array, or pandas or Polars data. Several
            columns are analysed jointly. Dates come from a pandas index or a frame's date column.
        feature: `"volatility"` or `"variance"` (of returns, not prices), `"mean"`,
            `"autocovariance:p"` (lags 0 to p), `"covariance"`, `"moments:p"` (powers 1 to p), or
            your own functions, each from the whole array to a value for every observation.
        alpha: The chance that `u0` is too early, so also of a change where there is none.
        calibration: How the noise is judged. The default suits the feature, and `"paper"` is the
            paper's literal choice. `"hac"` and `"difference"` are its Setting I, `"whitening"`
            its Setting II and `"simulation"` its general case. Settings follow a colon, as in
            `"simulation:kernel=bartlett,smoother=local-linear,lags=5,bandwidth=0.1"`.

    Raises:
        ValueError: For a NaN, too few points, a constant series, a singular covariance or an
            unknown setting.

    >>> import numpy as np
    >>> drift = np.clip((np.arange(500) - 249) / 50, 0, 1)
    >>> onset(drift + np.random.default_rng(1).normal(0, 0.2, 500), feature="mean")
    Change in 500 observations
      paper's estimate  row 269 (u0 = 0.538)
      refined onset     row 252 (u0 = 0.504; 90%: row 237 to row 256)
    """
    series = as_series(x, "x")
    found = estimate(series.values, feature, alpha, calibration)
    return Onset(
        u0=found.u0,
        index=found.index,
        time=series.dates[found.index] if found.changed and series.dates is not None else None,
        curve=found.curve,
        threshold=found.threshold,
        refined=_refined(series, refine(found)),
    )


def _refined(series: Series, dating: Dating | None) -> RefinedOnset:
    size, dates = len(series.values), series.dates
    if dating is None:
        return RefinedOnset(1.0, size, None, (1.0, 1.0), None)
    row, low, high = dating
    return RefinedOnset(
        u0=row / size,
        index=row,
        time=None if dates is None else dates[row],
        interval=(low / size, high / size),
        time_interval=None if dates is None else (dates[low], dates[high]),
    )
