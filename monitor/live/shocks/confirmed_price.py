"""Follows the price that at least two prints agree on, so that no stray print is a shock."""

import math

from monitor.jit import inlined
from monitor.live.bars.tick import Tick


@inlined
def after(level: float, last: float, tick: Tick, believed: bool) -> float:
    """The confirmed price after a tick, given the one before and the previous print.

    A `believed` tick needs no second print.
    """
    price, first = tick.price, tick.open
    if believed or tick.low < price < tick.high:  # Another print lies beyond the close.
        return price
    if tick.low < tick.high and not math.isnan(first):
        return _median(_median(level, last, first), first, price)
    return _median(level, last, price)


@inlined
def _median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))
