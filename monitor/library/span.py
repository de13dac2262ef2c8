"""`monitor.span`: since when volatility has been constant, and what it will be."""

import math
import warnings
from dataclasses import InitVar, dataclass
from datetime import date
from typing import Any

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.library.clock import as_frame
from monitor.library.inputs import Data, Series, as_series, show
from monitor.library.span_regime import SpanRegime, regime_of
from monitor.library.tables import Tabular
from monitor.method.annualisation import bars_per_year
from monitor.method.changepoint.features import FeatureChoice
from monitor.method.refine.onset import OnsetInterval
from monitor.method.span.estimator import ALPHA, MIN_BARS, estimate_span, refine_span


@dataclass(frozen=True)
class RefinedStart:
    """A sharper start than the span's own, which tends to lie too far back."""

    u0: float
    start: date | int
    bars: int
    interval: tuple[float, float]
    """The 90% interval of `u0`."""
    start_interval: tuple[date | int, date | int]


@dataclass(frozen=True, eq=False, repr=False)
class Span(Tabular):
    """The stretch of constant volatility that ends at the latest return.

    Volatilities are for one bar, in the units of the returns, whether or not those are dated.
    Multiply by √`bars_per_year` to annualise.
    """

    u0: float
    """Where the span starts: 0 is the oldest return and means no change, 1 is now."""
    start: date | int
    """The date of the span's first return, or its row if there are no dates."""
    bars: int
    volatility: float
    """The root mean square of the span's returns, which is the paper's forecast."""
    forecast: dict[int, float]
    """The volatility expected over the next h bars, by h."""
    bars_per_year: float | None
    """From the dates, if there are any."""
    refined: RefinedStart
    """Like the span itself, it starts at the oldest return if nothing changed."""
    curve: Floats
    """The statistic of the window that decided. `curve[n − 1]` is for the latest n returns."""
    threshold: float
    regime: SpanRegime | None = None
    """The headline, as the live monitor would give it after these returns."""
    in_pandas: InitVar[bool] = False

    def __post_init__(self, in_pandas: bool) -> None:
        vars(self)["in_pandas"] = in_pandas  # It is no field, so that `asdict` leaves it out.

    def to_frame(self) -> Any:
        first, last = self.refined.start_interval
        row = {name: vars(self)[name] for name in ("u0", "start", "bars", "volatility")}
        row |= {f"forecast_{horizon}": level for horizon, level in self.forecast.items()}
        row |= {"bars_per_year": self.bars_per_year, "refined_start": self.refined.start}
        row |= {"refined_earliest": first, "refined_latest": last}
        if self.regime:
            names = "start", "volatility", "before", "ratio"
            row |= {f"regime_{name}": getattr(self.regime, name) for name in names}
        return as_frame({name: [x] for name, x in row.items()}, vars(self).get("in_pandas", False))

    def plot(self) -> Any:
        """A Plotly figure of the evidence for the span, against its threshold."""
        from monitor import charts

        return charts.as_plotly(charts.evidence(self.curve, self.threshold, self.bars))

    def __repr__(self) -> str:
        lines = [f"Span of {self.bars:,} bars since {show(self.start)} (u0 = {self.u0:.3f})"]
        if self.u0 == 0:
            lines.append("  no change was found")
        else:
            first, last = map(show, self.refined.start_interval)
            lines.append(f"  refined start  {show(self.refined.start)} (90%: {first} to {last})")
        levels = {"volatility": self.volatility}
        levels |= {f"next {h} bar{'s' * (h > 1)}": level for h, level in self.forecast.items()}
        for name, level in levels.items():
            yearly = self.bars_per_year and f", {level * math.sqrt(self.bars_per_year):.3g} a year"
            lines.append(f"  {name:13}  {level:.3g} a bar{yearly or ''}")
        return "\n".join([*lines, *([f"Regime of {self.regime}"] if self.regime else [])])


def span(
    returns: Data,
    *,
    feature: FeatureChoice = "volatility",
    alpha: float = ALPHA,
    calibration: str | None = None,
) -> Span:
    """Find the stretch of constant volatility that ends now, after Vogt and Dette (2015).

    Args:
        returns: One series, oldest first: a list, an array, or pandas or Polars data. All of it
            is used, unfiltered. Dates come from a pandas index or from a frame's date column.
        feature: What must be constant. `"volatility"` withstands heavy tails, `"variance"` is
            the paper's, and the other features of `monitor.onset` work too.
        alpha: The chance that the span is too short, so also of a change where there is none.
        calibration: As for `monitor.onset`. `"paper"` selects the paper's literal settings,
            with one window in place of nested ones.

    Raises:
        ValueError: For a NaN, too few returns, a constant series or an unknown setting.

    >>> calm, wild = np.tile([0.01, -0.002, -0.015], 100), np.tile([0.04, -0.008, -0.06], 10)
    >>> found = span(np.concatenate([calm, wild]))
    >>> found.start, found.bars, round(found.volatility, 3)
    (299, 31, 0.041)
    >>> first, last = found.refined.start_interval
    >>> first <= len(calm) <= last
    True
    """
    series = as_series(returns, "returns")
    _check(series.values, feature)
    found = estimate_span(series.values, feature, alpha, calibration)
    dating = refine_span(found) or OnsetInterval(found.bars, found.bars, found.bars)
    per_year = math.nan if series.times is None else bars_per_year(series.times)
    return Span(
        u0=found.u0,
        start=series.label(len(series.values) - found.bars),
        bars=found.bars,
        volatility=found.volatility,
        forecast=found.forecast,
        bars_per_year=None if math.isnan(per_year) else per_year,
        refined=_refined_start(series, dating),
        curve=found.curve,
        threshold=found.threshold,
        regime=regime_of(series),
        in_pandas=series.is_pandas,
    )


def _check(values: Floats, feature: FeatureChoice) -> None:
    if values.ndim > 1:
        raise InputError(f"returns has {values.shape[1]} columns, and a span is of one; pick it")
    if len(values) < MIN_BARS:
        return  # The estimator says so.
    if (values == values[0]).all():
        raise InputError(
            f"returns is constant ({values[0]:g}), so there is no volatility to follow"
        )
    smooth = np.abs(np.diff(values)).mean() < 0.1 * values.mean()
    if smooth and values.min() > 0 and feature in ("volatility", "variance"):
        message = "these look like prices, not returns; pass numpy.diff(numpy.log(prices))"
        warnings.warn(message, stacklevel=3)


def _refined_start(series: Series, dating: OnsetInterval) -> RefinedStart:
    count = len(series.values)
    row, first, last = (count - bars for bars in (dating.row, dating.high, dating.low))
    return RefinedStart(
        u0=row / count,
        start=series.label(row),
        bars=dating.row,
        interval=(first / count, last / count),
        start_interval=(series.label(first), series.label(last)),
    )
