"""How many bars make a year, read from the bars' own times."""

import numpy as np

from monitor.arrays import Ints
from monitor.jit import compiled

_HOUR = 3_600 * 10**9
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY
_YEAR = 365.25 * _DAY
_TRADING_DAYS = 252.0
_SHORTEST_CLOSURE = 4 * _HOUR  # Longer than a lunch break.
LONGEST_HOLIDAY = 2 * _WEEK


@compiled
def bars_per_year(times: Ints) -> float:
    """About 252 for a stock's daily bars, 365 for a coin's, and 390·252 for a stock's minutes.

    Times are nanoseconds in order. The result is NaN if no time passes between them.
    """
    if len(times) < 2 or times[-1] <= times[0]:
        return np.nan
    step = _shortest_step(times)
    outage = max(LONGEST_HOLIDAY, 4 * step)
    missing = outages = 0
    for i in range(1, len(times)):
        if times[i] - times[i - 1] > outage:
            missing, outages = missing + times[i] - times[i - 1], outages + 1
    elapsed = times[-1] - times[0] - missing
    if elapsed < _WEEK:
        return _from_sessions(times, step)
    if outages or step > 2 * _DAY:
        return float((len(times) - 1 - outages) * _YEAR / elapsed)
    # Whole weeks hold the right share of nights and weekends, wherever they start.
    elapsed -= elapsed % _WEEK
    bars = len(times) - np.searchsorted(times, times[-1] - elapsed, side="right")
    return float(bars * _YEAR / elapsed)


@compiled
def _from_sessions(times: Ints, step: int) -> float:
    """Less than a week: the pace while open, times the hours of a day, times the days of a year.

    Without a night or a weekend in sight, the market is taken never to close.
    """
    closure = max(_SHORTEST_CLOSURE, step + step // 2)
    bars = open_time = run = longest_run = 0
    shortest_closure = longest_night = closures = 0
    open_on_saturday = shut_on_saturday = False
    for i in range(1, len(times)):
        gap = times[i] - times[i - 1]
        saturday = (times[i] - 2 * _DAY) % _WEEK  # The time since a Saturday began in UTC.
        open_on_saturday |= 4 * _HOUR < saturday < _DAY  # New York's Friday lasts past midnight.
        if gap > closure:
            shortest_closure = min(shortest_closure, gap) if shortest_closure else gap
            longest_night, closures = max(longest_night, (gap - step) % _DAY), closures + 1
            shut_on_saturday |= _DAY <= saturday <= gap + 4 * _HOUR
            run = 0
        else:
            bars, open_time, run = bars + 1, open_time + gap, run + gap
            longest_run = max(longest_run, run)
    night = (shortest_closure - step) % _DAY if shortest_closure else 0
    # Between two nights lies a whole session. If it is shorter than this, a time was wrong.
    if closures > 1 and night + longest_run < _DAY - _HOUR // 2:
        night = max(night, min(longest_night, _DAY - longest_run - step))
    # A gap was no night if trading lasted longer than it leaves room for, give or take the
    # hour of daylight saving. It was an outage, or the weekend of a market with no nights.
    if night + longest_run > _DAY + _HOUR:
        night = 0
    five_days = (night > 0 or shut_on_saturday) and not open_on_saturday
    days = _TRADING_DAYS if five_days else _YEAR / _DAY
    return float(bars / open_time * (_DAY - night) * days)


@compiled
def _shortest_step(times: Ints) -> int:
    shortest: int = times[-1] - times[0]
    for i in range(1, len(times)):
        gap = times[i] - times[i - 1]
        shortest = min(shortest, gap if gap > 0 else shortest)
    return shortest
