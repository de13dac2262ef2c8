"""The span: the stretch of constant volatility that ends now, and what it implies."""

from dataclasses import dataclass

import numpy as np

from monitor.method.arrays import Floats, Ints
from monitor.method.compiled import compiled
from monitor.method.forecast import HORIZONS, WEIGHTS, blend, ingredients
from monitor.method.nested import nested_windows, plan, search
from monitor.method.volatility import running_sums

ALPHA = 0.1

MIN_BARS = 30
"""With fewer returns, the scale is too uncertain for α to hold."""


@dataclass(frozen=True)
class SpanEstimate:
    """Volatilities are root mean squares for one bar, in the units of the returns."""

    u0: float
    """Where the span starts: 0 is the oldest return and means no change, 1 is now."""
    bars: int
    volatility: float
    forecast: dict[int, float]
    """Volatility over the next h bars, by h."""
    curve: Floats
    """The statistic of the window that decided. `curve[n − 1]` is for the latest n returns."""
    threshold: float


def estimate_span(
    returns: Floats,
    feature: str = "volatility",
    alpha: float = ALPHA,
    calibration: str | None = None,
) -> SpanEstimate:
    """The span of finite returns, oldest first. α bounds the chance that it is too short."""
    if len(returns) < MIN_BARS:
        raise ValueError(f"a span needs at least {MIN_BARS} returns, and there are {len(returns)}")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha is a probability and must lie between 0 and 1, not {alpha}")
    latest = returns[::-1]
    if feature == "volatility" and calibration is None:
        root_sums = running_sums(np.sqrt(np.abs(latest)))
        bars, curve, threshold = search(root_sums, *plan(len(latest), alpha))
    else:
        bars, curve, threshold = _search_by_onset(latest, feature, alpha, calibration)
    variances = ingredients(running_sums(latest**2), bars)
    return SpanEstimate(
        u0=1 - bars / len(returns),
        bars=bars,
        volatility=float(np.sqrt(variances[0])),
        forecast=dict(zip(HORIZONS, blend(variances).tolist(), strict=True)),
        curve=curve,
        threshold=threshold,
    )


def _search_by_onset(
    latest: Floats, feature: str, alpha: float, calibration: str | None
) -> tuple[int, Floats, float]:
    from monitor.method.onset import estimate

    windows = [len(latest)] if calibration == "paper" else nested_windows(len(latest))
    whole, *shorter = (
        estimate(latest[:size], feature, alpha / len(windows), calibration)
        for size in reversed(windows)
    )
    best = min([whole, *(e for e in shorter if e.u0 < 1)], key=lambda e: e.u0 * len(e.curve))
    return round(best.u0 * len(best.curve)), best.curve, best.threshold


def summarise(root_sums: Floats, square_sums: Floats, counts: Ints) -> tuple[Ints, Floats, Floats]:
    """The default span of many windows at once: its bars, its volatility and the forecasts.

    Entry [i, k] of the sums adds up √|r| or r² over window i's latest k returns, for k up to
    `counts[i]`. An empty window has no bars and zero volatility.
    """
    bars = np.zeros(len(counts), np.int64)
    variances = np.zeros((len(counts), WEIGHTS.shape[1]))
    for count in np.unique(counts[counts > 0]).tolist():
        rows = np.flatnonzero(counts == count)
        _summarise_rows(rows, root_sums, square_sums, *plan(count, ALPHA), bars, variances)
    return bars, np.sqrt(variances[:, 0]), blend(variances)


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
