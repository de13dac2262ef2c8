"""How much a symbol trades on each day of the week, which annualises intraday volatility.

A window of intraday bars is too short to show nights and weekends, so this remembers a month.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.structs import Struct, array
from monitor.times import DAY, WEEK, YEAR

_WEEKS = 5
_SATURDAY = 2  # Day 0 of the epoch was a Thursday.
_NO_HOLIDAY = 252 / (5 * YEAR / WEEK)
"""A market that shuts at weekends is taken to have the usual holidays too."""


class TradingWeek(Struct):
    first: int  # The first day, which may have been seen in part only.
    today: int
    in_part: int  # A later day that was seen in part only.
    bars: float  # Today's so far; 0 only before the very first.
    days: Floats = array("<f4", 7, _WEEKS)  # The latest totals of each weekday, newest first.


@inlined
def take(state: TradingWeek, time: int, steps: float, bar: int, const: CalendarConstants) -> None:
    """Add a return to its day. `time` is on the symbol's own clock."""
    if steps > 1 and steps * bar >= DAY / 2:  # So long a silence says nothing of trading hours.
        return
    day = time // DAY
    if state.bars == 0:
        state.first, state.today = day, day
    is_young = state.today - state.first <= 7
    if not 0 <= day - state.today <= (const.long_weekend if is_young else const.long_holiday):
        # After a wrong time or an outage, neither day has been seen whole.
        state.first = day if is_young else min(state.first, day - 8)
        state.today, state.in_part, state.bars = day, day, 0.0
    if day != state.today:
        if state.today != state.first and state.today != state.in_part:
            totals = state.days[state.today % 7]
            for week in range(_WEEKS - 1, 0, -1):
                totals[week] = totals[week - 1]
            totals[0] = state.bars
        state.today, state.bars = day, 0.0
    state.bars += steps


@compiled
def _upper_median(totals: Floats) -> float:
    """Of the totals seen, so that an outage or a half day does not count."""
    median = 0.0
    for total in totals:
        balance = 0
        for other in totals:
            balance += 1 if other >= total else -1 if other > 0 else 0
        if balance >= 0:
            median = max(median, total)
    return median


@compiled
def bars_per_year(state: TradingWeek, bar: int) -> float:
    """0 until a whole week has been seen, and for daily bars, whose window shows their calendar."""
    if bar >= DAY or state.today - state.first <= 7:
        return 0.0
    usual = np.zeros(7)
    for weekday in range(7):
        usual[weekday] = min(_upper_median(state.days[weekday]), DAY / bar)
    shuts = usual[_SATURDAY] < usual.max() / 4
    return float(usual.sum() * YEAR / WEEK * (_NO_HOLIDAY if shuts else 1.0))
