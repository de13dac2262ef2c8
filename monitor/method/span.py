"""The span: the stretch of constant volatility that ends now, and what it implies."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from monitor.method.arrays import Floats, Ints
from monitor.method.choices import PAPER
from monitor.method.compiled import compiled
from monitor.method.features import FeatureChoice, parse_feature
from monitor.method.forecast import HORIZONS, MEMORY, WEIGHTS, blend, ingredients
from monitor.method.leverage import tilt
from monitor.method.nested import nested_windows, plan, search
from monitor.method.onset import Estimate, estimate
from monitor.method.quantiles import require_probability
from monitor.method.refine import Dating, refine
from monitor.method.volatility import running_sums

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
    backwards: Estimate
    """The onset in reversed time, on the window that decided."""

    @property
    def curve(self) -> Floats:
        """That window's statistic. `curve[n − 1]` is for the latest n returns."""
        return self.backwards.curve

    @property
    def threshold(self) -> float:
        return self.backwards.threshold


def estimate_span(
    returns: Floats,
    feature: FeatureChoice = "volatility",
    alpha: float = ALPHA,
    calibration: str | None = None,
) -> SpanEstimate:
    """The span of finite returns, oldest first. α bounds the chance that it is too short."""
    if len(returns) < MIN_BARS:
        raise ValueError(f"a span needs at least {MIN_BARS} returns, and there are {len(returns)}")
    require_probability(alpha)
    latest = returns[::-1]
    if feature == "volatility" and calibration in (None, "relative"):
        found = _search_volatility(latest, alpha)
    elif calibration == PAPER:
        found = estimate(latest, feature, alpha, calibration)
    else:
        found = _search_any(latest, feature, alpha, calibration)
    unit = float(np.abs(latest).max()) or 1.0  # Keeps the squares of any finite returns finite.
    variances = ingredients(running_sums((latest / unit) ** 2), found.index)
    forecast = blend(variances, np.array(tilt(latest[:MEMORY] / unit)))
    return SpanEstimate(
        u0=1 - found.index / len(returns),
        bars=found.index,
        volatility=unit * float(np.sqrt(variances[0])),
        forecast=dict(zip(HORIZONS, (unit * forecast).tolist(), strict=True)),
        backwards=found,
    )


def _search_volatility(latest: Floats, alpha: float) -> Estimate:
    roots = np.sqrt(np.abs(latest))
    bars, curve, threshold = search(running_sums(roots), *plan(len(latest), alpha))
    values = roots[: len(curve), np.newaxis]
    return Estimate(bars, threshold, curve, parse_feature("volatility"), values)


def _search_any(
    latest: Floats, feature: FeatureChoice, alpha: float, calibration: str | None
) -> Estimate:
    """The same nested windows, for any feature and calibration."""
    windows = nested_windows(len(latest))
    share = alpha / len(windows)
    shortest = estimate(latest, feature, share, calibration)
    for window in windows[:-1]:
        # The whole sample has passed, so a window can fail only by being too short for these
        # settings or by standing still. Then it has nothing to say.
        with suppress(ValueError):
            found = estimate(latest[:window], feature, share, calibration)
            if found.changed and found.index < shortest.index:
                shortest = found
    return shortest


def refine_span(span: SpanEstimate) -> Dating | None:
    """The span's refined length, and the least and most of its 90% interval. None if no change."""
    dating = refine(span.backwards)
    return None if dating is None else Dating(*(max(bars, 1) for bars in dating))


def summarise(
    root_sums: Floats, square_sums: Floats, latest: Floats, counts: Ints
) -> tuple[Ints, Floats, Floats]:
    """The default span of many windows at once: its bars, its volatility and the forecasts.

    Entry [i, k] of the sums adds up √|r| or r² over window i's latest k returns, for k up to
    `counts[i]`, and `latest[i]` holds those returns, newest first. An empty window has no bars
    and zero volatility.
    """
    bars = np.zeros(len(counts), np.int64)
    variances = np.zeros((len(counts), WEIGHTS.shape[1]))
    for count in np.unique(counts[counts > 0]).tolist():
        rows = np.flatnonzero(counts == count)
        _summarise_rows(rows, root_sums, square_sums, *plan(count, ALPHA), bars, variances)
    ends = np.minimum(counts, MEMORY).tolist()
    tilts = np.array([tilt(returns[:end]) for returns, end in zip(latest, ends, strict=True)])
    return bars, np.sqrt(variances[:, 0]), blend(variances, tilts)


@compiled
def _summarise_rows(
    rows: Ints,
    root_sums: Floats,
    square_sums: Floats,
    windows: Ints,
    quantiles: Floats,
    bars: Ints,
    variances: Floats,
) -> None:
    end = windows[-1] + 1
    for row in rows:
        bars[row] = search(root_sums[row, :end], windows, quantiles)[0]
        variances[row] = ingredients(square_sums[row, :end], bars[row])
