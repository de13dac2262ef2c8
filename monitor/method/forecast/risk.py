"""Value at risk and expected shortfall, by filtered historical simulation.

Each past return is divided by the forecast that stood before it, and the tail of those ratios is
scaled by the present forecast. The past forecasts are rebuilt from the window with no span and no
tilt, so that a bar pays nothing for them.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled
from monitor.method.forecast.blend import CLOSE_DECAY, DECAYS, MEMORY
from monitor.method.sums import mean

CONFIDENCE = 0.99
START = 20
"""The oldest returns only start the averages."""
TAIL_INDEX = 4.0
"""Beyond the worst loss in the window, the tail is taken to fall off with this power."""


@compiled
def tail(latest: Floats, squares: Floats, row: Floats, confidence: float) -> tuple[float, float]:
    """The quantile of the losses and their mean beyond it, as multiples of the forecast.

    The arrays are as for `blend.ingredients`, and `row` holds the weights for one bar ahead.
    """
    losses = _scaled_losses(latest[:MEMORY], squares[:MEMORY], row)
    if len(losses) < 2:
        return math.nan, math.nan
    # A new value exceeds the k-th largest of n with the chance k / (n + 1).
    place = (1 - confidence) * (len(losses) + 1)
    whole = min(int(place), len(losses) - 1)
    worst = _largest(losses, whole + 1)
    if whole == 0:
        quantile = max(worst[0], 0.0) * place ** (-1 / TAIL_INDEX)
        return quantile, quantile * TAIL_INDEX / (TAIL_INDEX - 1)
    quantile = worst[whole - 1] + (place - whole) * (worst[whole] - worst[whole - 1])
    return max(quantile, 0.0), max(worst[:whole].mean(), 0.0)


@compiled
def _scaled_losses(latest: Floats, squares: Floats, row: Floats) -> Floats:
    count = max(len(latest) - START, 0)
    losses = np.empty(count)
    fast = brisk = slow = slowest = closes = squares[count:].mean()
    floor = row[6] * mean(squares)
    slow_weight = row[3] + row[0]  # It stands in for the span.
    for age in range(count - 1, -1, -1):
        losses[age] = (
            (row[1] * fast + row[2] * brisk)
            + (slow_weight * slow + row[4] * slowest)
            + (row[5] * closes + floor)
        )
        square = squares[age]
        fast = DECAYS[0] * fast + (1 - DECAYS[0]) * square
        brisk = DECAYS[1] * brisk + (1 - DECAYS[1]) * square
        slow = DECAYS[2] * slow + (1 - DECAYS[2]) * square
        slowest = DECAYS[3] * slowest + (1 - DECAYS[3]) * square
        closes = CLOSE_DECAY * closes + (1 - CLOSE_DECAY) * latest[age] ** 2
    for age in range(count):
        losses[age] = -latest[age] / math.sqrt(losses[age]) if losses[age] > 0 else 0.0
    return losses


@compiled
def _largest(values: Floats, count: int) -> Floats:
    """The largest values, in falling order."""
    kept = np.full(count, -np.inf)
    for value in values:
        if value > kept[-1]:
            place = count - 1
            while place > 0 and kept[place - 1] < value:
                kept[place] = kept[place - 1]
                place -= 1
            kept[place] = value
    return kept
