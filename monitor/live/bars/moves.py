"""The move from one price to another, and the jumps that look like a split."""

import math

from monitor.jit import compiled, inlined

RESCALING = math.log(8)
"""A log return beyond this may be a split or another unit, whatever its ratio."""

_IMPOSSIBLE = math.log(50)
_SPLIT_RATIOS = (1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0)


@inlined
def move_between(was: float, price: float, log: bool) -> float:
    """The log return or the difference, also where it is beyond what a float holds."""
    if not log:
        return math.copysign(1e30, price - was) if abs(price - was) > 1e30 else price - was
    if abs(price - was) < 0.02 * was < 1e300:
        # Here the series of 2·atanh(z) is exact to the last digit, and quicker than a logarithm.
        z = (price - was) / (price + was)
        square = z * z
        return z * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
    ratio = price / was
    return math.log(ratio) if 0 < ratio < math.inf else math.log(price) - math.log(was)


@inlined
def may_be_slipped_point(move: float, leeway: float) -> bool:
    """Whether a log return is a power of ten to within `leeway`, or beyond any market's move."""
    size = abs(move)
    return abs(size - math.log(10)) <= leeway or size > _IMPOSSIBLE


@compiled
def likely_split(move: float) -> float:
    """The usual split ratio or power of ten that would explain a log return, or 0 if none would.

    >>> likely_split(math.log(0.49)), likely_split(math.log(98)), likely_split(math.log(0.8))
    (2.0, 0.01, 0.0)
    """
    size = abs(move)
    if not 0.3 < size < 50:
        return 0.0
    best = 10.0 ** max(round(size / math.log(10)), 1)
    for ratio in _SPLIT_RATIOS:
        if abs(math.log(ratio) - size) < abs(math.log(best) - size):
            best = ratio
    # The market moves on the day too. A real move is rarer the larger it is, so allow it more.
    if abs(math.log(best) - size) > 0.1 * min(size, 1.5):
        return 0.0
    return best if move < 0 else 1 / best
