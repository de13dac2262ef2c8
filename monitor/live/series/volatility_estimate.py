"""Computes the span and the regime of one window of returns, and has its forecasts written."""

import math

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import compiled
from monitor.live.bars import spacing
from monitor.live.calendar import annualisation, sessions
from monitor.live.constants import Constants
from monitor.live.row import Row
from monitor.live.series import forecasts, regime, volatility_regime, window, window_times
from monitor.live.series.estimate import Estimate, Request
from monitor.live.series.ring import WindowBar
from monitor.live.structs import Rows
from monitor.method.changepoint.bounded import WindowEstimate
from monitor.method.span.nested_windows import search
from monitor.method.span.whole_bars import squared_sizes
from monitor.method.sums import mean
from monitor.times import DAY


@compiled
def find_span(latest: Floats, sizes: Floats, critical: Floats) -> WindowEstimate:
    """The span of the returns and the sizes that `window.latest` gives."""
    return search(_root_sums(latest), _root_sums(sizes), critical)


@compiled
def _root_sums(values: Floats) -> Floats:
    """The paper's S_k for the feature √|x|."""
    sums = np.zeros(len(values) + 1)
    for k in range(len(values)):
        sums[k + 1] = math.sqrt(abs(values[k]))
    for k in range(len(values)):
        sums[k + 1] += sums[k]
    return sums


@compiled
def bars_per_year(
    row: Row, ring: Rows[WindowBar], times: Ints, days: sessions.TradingDays, const: Constants
) -> float:
    week, bar = row.trading_week, row.settings.bar
    is_intraday = bar < DAY and not spacing.is_daily(row.returns, bar, const.bars)
    if is_intraday and len(times) and sessions.covers(days, times[-1]):
        bridged = const.calendar.long_gap * spacing.pace(row.returns, bar, const.bars)
        return sessions.bars_per_year(days, times[-1], bar, bridged)
    return annualisation.bars_per_year(week, row.window, ring, times, bar, const.calendar)


@compiled
def estimate_each(
    rows: Rows[Row],
    rings: Rows[Rows[WindowBar]],
    request: Request,
    constants: Rows[Constants],
    spans: Ints,
    out: Rows[Estimate],
    forecasts: Floats,
) -> None:
    """Python passes arrays, since passing one large record costs as much as its estimate."""
    for i in range(len(rows)):
        estimate(rows[i], rings[i], request, constants[0], spans[i], out[i], forecasts[i])


@compiled
def estimate(
    row: Row,
    ring: Rows[WindowBar],
    request: Request,
    const: Constants,
    span: int,
    out: Estimate,
    forecast: Floats,
) -> None:
    """Write the estimate of a window that is not empty. A `span` of 0 has it searched for."""
    latest, sizes = window.latest(row.window, ring)
    squares, times = squared_sizes(latest, sizes), window_times.times_of(row.window, ring)
    span = span if span > 0 else max(find_span(latest, sizes, request.critical).bars, 1)
    per_year = bars_per_year(row, ring, times, request.days, const)
    out.bars, out.start, out.u0 = span, times[-span], 1 - span / len(times)
    out.level, out.bars_per_year = math.sqrt(mean(squares[:span]) * per_year), per_year

    bars = regime.describe(row.regime, row.window, times, out)
    since = volatility_regime.present_level(row.regime, latest, squares, bars, const.window)
    out.regime_level = since * math.sqrt(per_year)
    out.regime_before = row.regime.before * math.sqrt(per_year)

    forecasts.write(row, ring, latest, sizes, squares, times[-1], request, const, out, forecast)
