"""The span: the stretch of constant volatility that ends now, and what it implies."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.method.changepoint.calibration_spec import PAPER, parse_calibration
from monitor.method.changepoint.estimator import OnsetEstimate, estimate
from monitor.method.changepoint.features import FeatureChoice, parse_feature
from monitor.method.changepoint.quantiles import require_probability
from monitor.method.forecast.blend import HORIZONS, MEMORY, blend, ingredients, weights
from monitor.method.forecast.leverage import tilt
from monitor.method.refine.onset import OnsetInterval, refine
from monitor.method.span.nested_windows import critical_values, nested_windows, search
from monitor.method.span.volatility_scale import running_sums
from monitor.method.span.whole_bars import squared_sizes

ALPHA = 0.1

MIN_BARS = 30
"""With fewer returns, the scale is too uncertain for α to hold."""


@dataclass(frozen=True, eq=False)
class SpanEstimate:
    """Volatilities are root mean squares for one bar, in the units of the returns."""

    u0: float
    """Where the span starts: 0 is the oldest return and means no change, 1 is now."""
    bars: int
    volatility: float
    forecast: dict[int, float]
    """Volatility over the next h bars, by h."""
    backwards: OnsetEstimate
    """The onset in reversed time, on the window that decided."""

    @property
    def curve(self) -> Floats:
        """That window's statistic. `curve[n − 1]` is for the latest n returns."""
        return self.backwards.curve

    @property
    def threshold(self) -> float:
        return self.backwards.threshold


@dataclass(frozen=True)
class SpanMethod:
    """How the span is sought."""

    feature: str = "volatility"
    alpha: float = ALPHA
    calibration: str | None = None

    @property
    def is_compiled(self) -> bool:
        """Whether `nested_windows.search` finds this span, so that a kernel can."""
        return self.feature == "volatility" and self.calibration in (None, "relative")

    def estimate(self, returns: Floats, sizes: Floats | None = None) -> SpanEstimate:
        return estimate_span(returns, self.feature, self.alpha, self.calibration, sizes)

    def check(self, window: int) -> None:
        """Raise InputError unless it can work on a window of so many returns."""
        require_probability(self.alpha)
        parse_calibration(self.calibration, parse_feature(self.feature), window)


def estimate_span(
    returns: Floats,
    feature: FeatureChoice = "volatility",
    alpha: float = ALPHA,
    calibration: str | None = None,
    sizes: Floats | None = None,
) -> SpanEstimate:
    """The span of finite returns, oldest first. α bounds the chance that it is too short.

    `sizes` are those of the latest whole bars, oldest first. Only the default search uses them.
    """
    if len(returns) < MIN_BARS:
        raise InputError(f"a span needs at least {MIN_BARS} returns, and there are {len(returns)}")
    require_probability(alpha)
    latest, whole = returns[::-1], np.zeros(0)
    if feature == "volatility" and calibration in (None, "relative"):
        whole = whole if sizes is None else sizes[::-1]
        found = _search_volatility(latest, whole, alpha)
    elif calibration == PAPER:
        found = estimate(latest, feature, alpha, calibration)
    else:
        found = _search_any(latest, feature, alpha, calibration)
    unit = float(np.abs(latest).max()) or 1.0  # Keeps the squares of any finite returns finite.
    scaled = latest / unit
    variances = ingredients(scaled, squared_sizes(scaled, whole / unit), found.index)
    lean, rows = tilt(scaled[:MEMORY]), weights(HORIZONS, whole_bars=len(whole) > 0)
    forecast = np.sqrt([blend(variances, lean, row) for row in rows])
    return SpanEstimate(
        u0=1 - found.index / len(returns),
        bars=found.index,
        volatility=unit * float(np.sqrt(variances[0])),
        forecast=dict(zip(HORIZONS, (unit * forecast).tolist(), strict=True)),
        backwards=found,
    )


def _search_volatility(latest: Floats, sizes: Floats, alpha: float) -> OnsetEstimate:
    roots = np.sqrt(np.abs(latest))
    sums = running_sums(roots), running_sums(np.sqrt(sizes))
    found = search(*sums, critical_values(alpha))
    curve = found.curve()
    values = roots[: len(curve), np.newaxis]
    return OnsetEstimate(found.bars, found.threshold, curve, parse_feature("volatility"), values)


def _search_any(
    latest: Floats, feature: FeatureChoice, alpha: float, calibration: str | None
) -> OnsetEstimate:
    """The same nested windows, for any feature and calibration."""
    windows = nested_windows(len(latest)).tolist()
    share = alpha / len(windows)
    shortest = estimate(latest, feature, share, calibration)
    for window in windows[:-1]:
        # The whole sample has passed, so a window can fail only by being too short for these
        # settings or by standing still. Then it has nothing to say.
        with suppress(InputError):
            found = estimate(latest[:window], feature, share, calibration)
            if found.changed and found.index < shortest.index:
                shortest = found
    return shortest


def refine_span(span: SpanEstimate) -> OnsetInterval | None:
    """The span's refined length, and the least and most of its 90% interval. None if no change."""
    dating = refine(span.backwards)
    return None if dating is None else OnsetInterval(*(max(bars, 1) for bars in dating))
