"""How much a symbol trades on each day of the week, which annualises intraday volatility.

A window of intraday bars is too short to show nights and weekends, so this remembers a month.
"""

import numpy as np

from monitor.live.times import DAY, WEEK, YEAR
from monitor.method.arrays import Floats, Record
from monitor.method.compiled import compiled, inlined

_WEEKS = 5
_SATURDAY = 2  # Day 0 of the epoch was a Thursday.
_NO_HOLIDAY = 252 / (5 * YEAR / WEEK)
"""A market that shuts at weekends is taken to have the usual holidays too."""

STATE = np.dtype(
    [
        ("first", "<i8"),  # The first day, which may have been seen in part only.
        ("today", "<i8"),
        ("bars", "<f8"),  # Today's so far; 0 only before the very first.
        ("days", "<f4", (7, _WEEKS)),  # The latest totals of each weekday, newest first.
    ]
)


@inlined
def count(state: Record, time: int, steps: float) -> None:
    day = time // DAY
    if state["bars"] == 0 or day < state["first"]:
        state["first"], state["today"] = day, day
    if day != state["today"]:
        if state["today"] != state["first"]:
            totals = state["days"][state["today"] % 7]
            for week in range(_WEEKS - 1, 0, -1):
                totals[week] = totals[week - 1]
            totals[0] = state["bars"]
        state["today"], state["bars"] = day, 0.0
    state["bars"] += steps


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
def bars_per_year(state: Record, bar: int) -> float:
    """0 until a whole week has been seen, and for daily bars, whose window shows their calendar."""
    if bar >= DAY or state["today"] - state["first"] <= 7:
        return 0.0
    usual = np.zeros(7)
    for weekday in range(7):
        usual[weekday] = min(_upper_median(state["days"][weekday]), DAY / bar)
    shuts = usual[_SATURDAY] < usual.max() / 4
    return float(usual.sum() * YEAR / WEEK * (_NO_HOLIDAY if shuts else 1.0))
