"""Computes the span, the headline, the forecasts and the risk of one window.

Snapshots, readings and `volspan span` all come from this one function, so they cannot disagree.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints, Record, Records
from monitor.jit import compiled
from monitor.live.calendar import annualisation, closures, seasonality
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.features import window, window_times
from monitor.method.changepoint.bounded import WindowEstimate
from monitor.method.forecast import risk
from monitor.method.forecast.blend import MEMORY, blend, ingredients, weights
from monitor.method.forecast.leverage import tilt
from monitor.method.span.estimator import ALPHA
from monitor.method.span.nested_windows import critical_values, search
from monitor.method.span.regime import latest_change
from monitor.method.span.whole_bars import squared_sizes
from monitor.method.sums import dot, mean
from monitor.times import DAY

ESTIMATE = np.dtype(
    [
        *((name, "i8") for name in ("time", "bars", "start")),
        *((name, "i8") for name in ("regime_start", "regime_earliest", "regime_latest")),
        *((name, "f8") for name in ("u0", "level", "regime_level", "regime_before")),
        *((name, "f8") for name in ("bars_per_year", "value_at_risk", "expected_shortfall")),
    ]
)
"""A level is the annualised volatility, or the mean of another feature. NaN is unknown."""

_FEW_BARS = 5


class Request(NamedTuple):
    """What is asked of every window of one pipeline."""

    bar: int
    log: bool
    nights: bool
    """Whether a forecast takes in the closures that its horizon crosses."""
    horizons: Ints
    """The next bar, which the value at risk needs, and then those that were asked for."""
    weights: Floats
    """For closes and for whole bars, a row for each horizon."""
    critical: Floats
    confidence: float

    @classmethod
    def of(cls, own: SymbolConfig, bar: int, config: EngineConfig) -> "Request":
        horizons, intraday = (1, *config.horizons), bar < DAY and own.whole_bars
        rows = np.array([weights(horizons, intraday, whole) for whole in (False, True)])
        critical = critical_values(ALPHA)
        return cls(bar, own.log, intraday, np.array(horizons), rows, critical, config.confidence)


class Windows(NamedTuple):
    """Copies of the sections that an estimate needs, for some symbols."""

    window: Records
    ring: Records
    sums: Records
    trading_week: Records
    seasonality: Records
    closures: Records


@compiled
def find_span(windows: Windows, i: int, sizes: Floats, critical: Floats) -> WindowEstimate:
    """As `search`, from the running sums. `sizes` are those of the latest whole bars."""
    roots = window.latest_sums(windows.window[i], windows.sums[i])
    size_roots = np.zeros(len(sizes) + 1)
    for k in range(len(sizes)):
        size_roots[k + 1] = size_roots[k] + math.sqrt(sizes[k])
    return search(roots, size_roots, critical)


@compiled
def estimate(
    windows: Windows, i: int, request: Request, span: int, out: Record, forecast: Floats
) -> None:
    """Write the estimate of a window that is not empty. A `span` of 0 has it searched for."""
    state, ring = windows.window[i], windows.ring[i]
    latest, sizes = window.latest(state, ring)
    squares, times = squared_sizes(latest, sizes), window_times.times_of(state, ring)
    span = span if span > 0 else max(find_span(windows, i, sizes, request.critical).bars, 1)
    per_year = annualisation.bars_per_year(windows.trading_week[i], state, ring, times, request.bar)
    variances = ingredients(latest, squares, span)
    out["bars"], out["start"], out["u0"] = span, times[-span], 1 - span / len(times)
    out["level"], out["bars_per_year"] = math.sqrt(variances[0] * per_year), per_year

    bars, fewest, most, horizon = latest_change(latest, sizes, span)
    out["regime_start"] = times[-bars]
    out["regime_earliest"], out["regime_latest"] = times[-most], times[-fewest]
    since = mean(squares[:bars])
    if bars <= _FEW_BARS:  # A range takes a crash from open to close for a third of its size.
        since = max(since, dot(latest[:bars], latest) / bars)
    out["regime_level"], out["regime_before"] = math.sqrt(since * per_year), np.nan
    if horizon > bars:
        out["regime_before"] = math.sqrt(mean(squares[bars:horizon]) * per_year)

    rows, lean = request.weights[int(len(sizes) > 0)], tilt(latest[:MEMORY])
    for h in range(len(request.horizons)):
        variance = blend(variances, lean, rows[h])
        if request.bar < DAY:
            variance = _on_the_clock(windows, i, request, h, times[-1], variance, variances[-1])
        if h > 0:
            forecast[h - 1] = math.sqrt(variance * per_year)
            continue
        quantile, beyond = risk.tail(latest, squares, rows[0], request.confidence)
        loss, mean_loss = quantile * math.sqrt(variance), beyond * math.sqrt(variance)
        out["value_at_risk"] = -math.expm1(-loss) if request.log else loss
        out["expected_shortfall"] = -math.expm1(-mean_loss) if request.log else mean_loss


@compiled
def _on_the_clock(
    windows: Windows, i: int, request: Request, h: int, now: int, variance: float, usual: float
) -> float:
    """The mean variance of the coming bars, each at its time of day, with any closure among them.

    `now` is the time of the latest return, and `usual` the window's mean variance.
    """
    season, closure, bar = windows.seasonality[i], windows.closures[i], request.bar
    closes = request.nights and closures.is_expected(closure)
    time, total = closure["last"] if closes else now, 0.0
    for _ in range(request.horizons[h]):
        time += bar
        if closes and time - closure["opened"] > closure["usual"]:
            time = closure["opened"]
            # Nights follow the day's volatility only in part.
            total += closure["gap_square"] * (math.sqrt(variance / usual) if usual > 0 else 1.0)
        else:
            total += variance * seasonality.factor_after(season, time - now, bar) ** 2
    return float(total / request.horizons[h])
