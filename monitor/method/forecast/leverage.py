"""How the direction of the latest moves bears on the coming variance.

Stocks grow wilder as they fall, some currencies as they rise, and many prices not at all. So each
window learns its own slope.
"""

import math

from monitor.arrays import Floats
from monitor.jit import compiled
from monitor.method.sums import dot

TREND_DECAY = 0.85
LEVEL_DECAY = 0.9
OVERALL = 0.1
"""The whole window's share in the expected size, which keeps that above zero."""
START = 20
"""The oldest returns only start the level."""
CLIP = 9.0
"""A squared return counts for at most this many times its expected size."""
PRIOR = 200
"""The slope is shrunk as if this many more returns had shown none."""


@compiled
def tilt(latest: Floats) -> float:
    """The change of log variance that the present trend implies. `latest[0]` is the newest."""
    return tilts(latest)[0]


@compiled
def tilts(latest: Floats) -> tuple[float, float]:
    """The tilt of the present trend, and that of the trend one bar ago.

    The trend is a decaying mean of returns over their recent size. The slope is that of the next
    squared return, relative to its expected size, on the trend.
    """
    count = len(latest) - START
    if count < 2:
        return 0.0, 0.0
    overall, level = dot(latest, latest) / len(latest), dot(latest[count:], latest[count:]) / START
    if overall == 0:
        return 0.0, 0.0
    drift = trend = before = trends = surprises = squares = products = 0.0
    precision = 1 / ((1 - OVERALL) * level + OVERALL * overall)
    for age in range(count - 1, -1, -1):
        surprise = min(latest[age] ** 2 * precision, CLIP)
        trends, surprises = trends + trend, surprises + surprise
        squares, products = squares + trend**2, products + trend * surprise
        drift = TREND_DECAY * drift + (1 - TREND_DECAY) * latest[age]
        level = LEVEL_DECAY * level + (1 - LEVEL_DECAY) * latest[age] ** 2
        precision = 1 / ((1 - OVERALL) * level + OVERALL * overall)
        before, trend = trend, drift * math.sqrt(precision)
    spread = squares - trends**2 / count
    if spread <= 0 or surprises == 0:
        return 0.0, 0.0
    slope = (products - trends * surprises / count) / spread / (surprises / count)
    slope, centre = slope * count / (count + PRIOR), trends / count
    now, then = slope * (trend - centre), slope * (before - centre)
    return min(max(now, -1.0), 1.0), min(max(then, -1.0), 1.0)
