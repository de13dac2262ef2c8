"""The forecasts and the risk of one window of returns, and its latest bar beside them."""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.bars import spacing
from monitor.live.bars.moves import move_between
from monitor.live.calendar import coming_bars
from monitor.live.constants import Constants
from monitor.live.row import Row
from monitor.live.schedule import ahead
from monitor.live.series import window
from monitor.live.series.estimate import ASKED, NEXT_BAR, RISK, Estimate, Request
from monitor.live.series.ring import WindowBar
from monitor.live.structs import Rows
from monitor.method.forecast import past, risk
from monitor.method.forecast.blend import MEMORY, blend, ingredients
from monitor.method.forecast.leverage import tilts
from monitor.times import DAY


@compiled
def write(
    row: Row,
    ring: Rows[WindowBar],
    latest: Floats,
    sizes: Floats,
    squares: Floats,
    now: int,
    request: Request,
    const: Constants,
    out: Estimate,
    forecast: Floats,
) -> None:
    """Complete an estimate that has its span and its bars a year.

    The arrays are those of `window.latest` and `squared_sizes`. `now` is the latest return's time.
    """
    # Daily closes are forecast by the day, also where they are held in shorter bars.
    pace = spacing.pace(row.returns, row.settings.bar, const.bars)
    is_intraday, per_year = pace * row.settings.bar < DAY, out.bars_per_year
    out.suspect = row.returns.suspect_bars > 0
    weights = request.weights[int(is_intraday), int(len(sizes) > 0)]
    lasting = latest
    if not is_intraday:
        lasting, squares = window.lasting(row.window, ring, latest, sizes, squares)
    variances, (tilt, tilt_before) = (
        ingredients(lasting, squares, out.bars),
        tilts(lasting[:MEMORY]),
    )
    history = past.forecasts(lasting[:MEMORY], squares[:MEMORY], weights[NEXT_BAR])
    for h in range(RISK, len(request.horizons)):
        horizon, variance = request.horizons[h], blend(variances, tilt, weights[h])
        night = 0.0
        if is_intraday:
            variance, night = coming_bars.mean_variance(
                row, request.days, horizon, now, variance, variances[-1], const.calendar
            )
        variance += ahead.excess(row, request, h, const) / horizon
        if h == RISK:
            out.night_share = night / variance if night > 0 else 0.0
            bars = horizon * (1.0 if is_intraday else pace)
            ratios = risk.scaled_returns(latest, history)
            _write_risk(ratios, math.sqrt(bars * variance), row.settings.log, request, out)
        else:
            forecast[h - ASKED] = math.sqrt(variance * per_year)

    usual = past.usual(history, row.window.bars)
    ordinary = blend(variances, tilt, weights[NEXT_BAR])
    out.usual, out.percentile = math.sqrt(usual * per_year), past.percentile(history, ordinary)
    out.scale = past.scale(window.with_events(row.window, ring, past.STEADY_BARS), history, usual)
    ahead.describe(row, request, ordinary, const, out)

    before = np.nan
    if len(latest) > 1:  # A span that this bar has cut short was longer before it.
        earlier = ingredients(lasting[1:], squares[1:], max(out.bars - 1, const.window.span_before))
        before = blend(earlier, tilt_before, weights[NEXT_BAR])
    _write_last_bar(row, ring[row.window.head - 1], before, variances[-1], out)


@compiled
def _write_risk(
    ratios: Floats, deviation: float, log: bool, request: Request, out: Estimate
) -> None:
    """`deviation` is that of the move over the whole horizon."""
    quantile, beyond = risk.tail(ratios, 1.0, request.confidence)
    out.value_at_risk = -_change(-quantile * deviation, log)
    out.expected_shortfall = -_change(-beyond * deviation, log)
    quantile, beyond = risk.tail(ratios, -1.0, request.confidence)
    out.value_at_risk_short = _change(quantile * deviation, log)
    out.expected_shortfall_short = _change(beyond * deviation, log)


@inlined
def _change(move: float, log: bool) -> float:
    return math.expm1(move) if log else move


@inlined
def _write_last_bar(row: Row, bar: WindowBar, before: float, usual: float, out: Estimate) -> None:
    """`before` is the variance that was forecast for an ordinary bar, and `usual` the mean one."""
    was, price, log = row.recent.close_before, row.returns.close, row.settings.log != 0
    out.price, out.move = price, price / was - 1 if log else price - was
    move = move_between(was, price, log)
    if bar.time == row.returns.close_stamp and bar.steps > 0:
        move = bar.value  # Like `before`, it has the daily rhythm and events divided out.
    elif row.recent.gap_variance > 0 and usual > 0:
        before = row.recent.gap_variance * math.sqrt(before / usual)
    out.sigmas = move / math.sqrt(before) if before > 0 else np.nan
