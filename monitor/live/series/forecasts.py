"""The forecasts and the risk of one window of returns."""

import math

from monitor.arrays import Floats
from monitor.jit import compiled
from monitor.live.calendar import closures, seasonality
from monitor.live.row import Row
from monitor.live.series.estimate import Estimate, Request
from monitor.method.forecast import risk
from monitor.method.forecast.blend import MEMORY, blend
from monitor.method.forecast.leverage import tilt
from monitor.times import DAY


@compiled
def write(
    row: Row,
    latest: Floats,
    squares: Floats,
    has_sizes: bool,
    variances: Floats,
    now: int,
    request: Request,
    out: Estimate,
    forecast: Floats,
) -> None:
    """Complete an estimate that has its span. `now` is the time of the latest return."""
    per_year = out.bars_per_year
    is_intraday, log = row.settings.bar < DAY, row.settings.log
    weights = request.weights[int(is_intraday), int(has_sizes)]
    leverage = tilt(latest[:MEMORY])
    for h, horizon in enumerate(request.horizons):
        variance = blend(variances, leverage, weights[h])
        if is_intraday:
            variance = _on_the_clock(row, horizon, now, variance, variances[-1])
        if h > 0:
            forecast[h - 1] = math.sqrt(variance * per_year)
            continue
        quantile, beyond = risk.tail(latest, squares, weights[0], request.confidence)
        loss, mean_loss = quantile * math.sqrt(variance), beyond * math.sqrt(variance)
        out.value_at_risk = -math.expm1(-loss) if log else loss
        out.expected_shortfall = -math.expm1(-mean_loss) if log else mean_loss


@compiled
def _on_the_clock(row: Row, horizon: int, now: int, variance: float, usual: float) -> float:
    """The mean variance of the coming bars, each at its time of day, with any closure among them.

    `now` is the time of the latest return, and `usual` the window's mean variance.
    """
    closure, bar = row.closures, row.settings.bar
    closes = closures.is_expected(closure)
    time, total = closure.last if closes else now, 0.0
    for _ in range(horizon):
        time += bar
        if closes and time - closure.opened > closure.usual:
            time = closure.opened
            # Nights follow the day's volatility only in part.
            total += closure.gap_square * (math.sqrt(variance / usual) if usual > 0 else 1.0)
        else:
            total += variance * seasonality.factor_after(row.seasonality, time - now, bar) ** 2
    return total / horizon
