"""`monitor.onset`: find when a feature of a series began to change."""

from collections.abc import Callable
from dataclasses import InitVar, dataclass
from datetime import date
from typing import Any

from monitor.arrays import Floats
from monitor.library.clock import as_frame
from monitor.library.inputs import Data, Series, as_series, show
from monitor.library.tables import Tabular
from monitor.method.changepoint.estimator import OnsetEstimate, estimate
from monitor.method.changepoint.features import FeatureChoice
from monitor.method.refine.onset import OnsetInterval, refine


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
class Onset(Tabular):
    """The paper's change point û₀, which is late by design, and a refined onset."""

    u0: float
    """The share of the observations that come before the change. 1 means no change."""
    index: int
    """The row of the first changed observation, or the number of rows if nothing changed."""
    time: date | None
    """That row's date, if the data have dates and something changed."""
    curve: Floats
    """The scaled statistic. `curve[n − 1]` is for the first n observations."""
    threshold: float
    """The critical value. The number of values of `curve` at or below it is `index`."""
    refined: RefinedOnset
    source: InitVar[Series | None] = None

    def __post_init__(self, source: Series | None) -> None:
        vars(self)["source"] = source  # It is no field, so that `asdict` leaves it out.

    @property
    def changed(self) -> bool:
        return self.index < len(self.curve)

    def _interval_rows(self) -> tuple[int, int]:
        low, high = (round(u * len(self.curve)) for u in self.refined.interval)
        return low, high

    def to_frame(self) -> Any:
        source, refined = vars(self).get("source"), self.refined
        first, last = refined.time_interval or self._interval_rows()
        row = {"changed": self.changed, "u0": self.u0, "index": self.index, "time": self.time}
        row |= {f"refined_{name}": vars(refined)[name] for name in ("u0", "index", "time")}
        row |= {"refined_earliest": first, "refined_latest": last}
        return as_frame({name: [x] for name, x in row.items()}, bool(source and source.is_pandas))

    def plot(self) -> Any:
        """A Plotly figure of the series above their curve, with both onsets."""
        from monitor import charts

        source: Series = vars(self)["source"]
        values = source.values.reshape(len(source.values), -1).T
        columns = {
            f"Column {n}" if len(values) > 1 else "Series": x for n, x in enumerate(values, 1)
        }
        index = self.index if self.changed else None
        refined = (self.refined.index, *self._interval_rows()) if self.changed else None
        figure = charts.onset(columns, source.times, self.curve, self.threshold, index, refined)
        return charts.as_plotly(figure)

    def __repr__(self) -> str:
        size, refined = len(self.curve), self.refined
        if not self.changed:
            return f"No change in {size:,} observations (u0 = 1)"
        first, last = refined.time_interval or self._interval_rows()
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
      refined onset     row 250 (u0 = 0.500; 90%: row 242 to row 255)
    """
    series = as_series(x, "x")
    found = estimate(series.values, feature, alpha, calibration)
    dates = series.dates
    return onset_result(found, refine(found), None if dates is None else dates.__getitem__, series)


def onset_result(
    found: OnsetEstimate,
    interval: OnsetInterval | None,
    time_of: Callable[[int], Any] | None,
    source: Series | None = None,
) -> Onset:
    """Build the public result. `time_of` gives the time of a row, if the data have times."""
    size = len(found.curve)
    if interval is None:
        refined = RefinedOnset(1.0, size, None, (1.0, 1.0), None)
    else:
        row, low, high = interval
        refined = RefinedOnset(
            u0=row / size,
            index=row,
            time=time_of(row) if time_of else None,
            interval=(low / size, high / size),
            time_interval=(time_of(low), time_of(high)) if time_of else None,
        )
    time = time_of(found.index) if time_of and found.changed else None
    return Onset(found.u0, found.index, time, found.curve, found.threshold, refined, source)
