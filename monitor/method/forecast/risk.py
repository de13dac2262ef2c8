"""Value at risk and expected shortfall, by filtered historical simulation.

Each past return is divided by the forecast that stood before it, and the tail of those ratios is
scaled by the present forecast. A short window is filled up with the ratios of a prior, so that one
bad day cannot pass for one in a hundred.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined

CONFIDENCE = 0.99
ENOUGH = 980
"""So many ratios need no prior. They are those of a full window of the default length."""
FEWEST_BEYOND = 3
"""At any confidence, the prior fills up the ratios until so many lie beyond the quantile."""


@compiled
def scaled_returns(latest: Floats, past: Floats) -> Floats:
    """Each return over the forecast before it. `past` is what `past.forecasts` gives."""
    ratios = np.empty(len(past) - 1)
    for age in range(len(ratios)):
        ratios[age] = latest[age] / math.sqrt(past[age + 1]) if past[age + 1] > 0 else 0.0
    return ratios


@compiled
def tail(ratios: Floats, position: float, confidence: float) -> tuple[float, float]:
    """The quantile of the losses and their mean beyond it, as multiples of the forecast.

    `position` is 1 for a long one and −1 for a short one.
    """
    chance = 1 - confidence
    missing = max(max(ENOUGH, int(FEWEST_BEYOND / chance)) - len(ratios), 0)
    # A new value exceeds the k-th largest of n with the chance k / (n + 1).
    place = chance * (len(ratios) + missing + 1)
    whole = int(place)
    worst = np.full(whole + 1, -np.inf)
    for k in range(min(whole + 1, missing)):
        worst[k] = _prior((k + 0.5) / missing)
    least = worst[whole]
    for ratio in ratios:
        loss, k = -position * ratio, whole
        if loss > least:
            while k > 0 and worst[k - 1] < loss:
                worst[k] = worst[k - 1]
                k -= 1
            worst[k] = loss
            least = worst[whole]
    quantile = worst[whole - 1] + (place - whole) * (least - worst[whole - 1])
    return max(quantile, 0.0), max(worst[:whole].mean(), 0.0)


@inlined
def _prior(chance: float) -> float:
    """The value that Student's t(4), scaled to a variance of 1, exceeds with this chance.

    The formula is from Shaw (2006), Journal of Computational Finance 9(4).
    """
    root = math.sqrt(4 * chance * (1 - chance))
    square = 2 * max(math.cos(math.acos(root) / 3) / root - 1, 0.0)
    return math.copysign(math.sqrt(square), 0.5 - chance)
