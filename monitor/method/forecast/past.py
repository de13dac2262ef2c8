"""The forecasts that stood after each bar of a window, and what is usual among them.

They are rebuilt from the window with no span and no tilt, so that a bar pays nothing for them.
All arrays are newest first, and all forecasts are variances.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.method.forecast.blend import CLOSE_DECAY, DECAYS
from monitor.method.sums import mean

START = 20
"""The oldest returns only start the averages."""
STRIDE = 8
"""Neighbouring forecasts are alike, so the median takes only one in so many."""

STEADY_BARS = 150
"""The steady variance is rebuilt from so many bars. Older ones would leave no trace."""
CLOSES_SHARE = 0.65
"""It follows a blend with this share of recent squared returns, and the forecast for the rest."""
RISE, FALL = 1.2, 1.05
"""It stays where it is until that blend has risen or fallen by these factors."""


@compiled
def forecasts(latest: Floats, squares: Floats, row: Floats) -> Floats:
    """Item k stood after the bar of age k, so item 0 is for the next bar.

    The arrays are as for `blend.ingredients`, and `row` holds the weights for one bar ahead.
    """
    count = max(len(latest) - START, 0)
    past = np.empty(count + 1)
    fast = brisk = slow = slowest = closes = mean(squares[count:])
    floor = row[6] * mean(squares)
    slow_weight = row[3] + row[0]  # It stands in for the span.
    fast_weight, brisk_weight, slowest_weight, closes_weight = row[1], row[2], row[4], row[5]
    for age in range(count, -1, -1):
        past[age] = (
            (fast_weight * fast + brisk_weight * brisk)
            + (slow_weight * slow + slowest_weight * slowest)
            + (closes_weight * closes + floor)
        )
        square = squares[age - 1]
        fast = DECAYS[0] * fast + (1 - DECAYS[0]) * square
        brisk = DECAYS[1] * brisk + (1 - DECAYS[1]) * square
        slow = DECAYS[2] * slow + (1 - DECAYS[2]) * square
        slowest = DECAYS[3] * slowest + (1 - DECAYS[3]) * square
        closes = CLOSE_DECAY * closes + (1 - CLOSE_DECAY) * latest[age - 1] ** 2
    return past


@compiled
def usual(past: Floats, bars: int) -> float:
    """The median forecast.

    `bars` counts all bars so far. It picks the same bars each time, so the median does not flicker.
    """
    sample = past[bars % STRIDE :: STRIDE] if len(past) > STRIDE * START else past
    return float(np.median(sample))


@inlined
def percentile(past: Floats, forecast: float) -> float:
    below = 0
    for age in range(len(past)):
        below += past[age] < forecast
    return below / len(past)


@inlined
def scale(returns: Floats, past: Floats, usual: float) -> float:
    """The usual volatility over a steady measure of the present one, and at most 1.

    A position that is sized by it trades only when the risk has clearly changed.
    """
    count = min(len(past) - 1, STEADY_BARS)
    closes = steady = past[count]
    for age in range(count - 1, -1, -1):
        closes = CLOSE_DECAY * closes + (1 - CLOSE_DECAY) * returns[age] ** 2
        wanted = CLOSES_SHARE * closes + (1 - CLOSES_SHARE) * past[age]
        steady = min(max(steady, wanted * (1 / RISE)), wanted * FALL)
    return math.sqrt(usual / steady) if steady > usual > 0 else 1.0
