"""Finds a huge return that no volatility came with, such as an undeclared split.

Left in the window, its square would rule every estimate until it dropped out. So once the bars
after it have shown that it stood alone, it counts as an ordinary large return.
"""

import math

from monitor.arrays import Records
from monitor.jit import inlined
from monitor.live.bars.moves import likely_split

NEIGHBOURS = 20
"""The bars on either side that it is compared with."""
ALONE, ALONE_NEAR_SPLIT = 25.0, 5.0
"""It must be this many of their standard deviations, or the fewer if it is near a split ratio."""
COUNTS_AS = 2.0


@inlined
def replacement(ring: Records, slot: int, before: int, log: bool) -> float:
    """The value that the return in this slot should count as. `before` bars precede it."""
    value = ring[slot]["value"]
    level = _level(ring, slot, 1, NEIGHBOURS)
    if abs(value) <= ALONE_NEAR_SPLIT * level:
        return float(value)
    level = max(level, _level(ring, slot, -1, min(before, NEIGHBOURS)))
    move = math.log(ring[slot]["price"] / ring[slot - 1]["price"]) if log and before else value
    limit = ALONE_NEAR_SPLIT if log and likely_split(move) else ALONE
    return float(
        math.copysign(COUNTS_AS * level, value) if abs(value) > limit * level > 0 else value
    )


@inlined
def _level(ring: Records, slot: int, way: int, bars: int) -> float:
    """The root mean square of some neighbours, less the largest, which may be the jump back."""
    total = largest = 0.0
    moves = 0
    for _ in range(bars):
        slot = slot + way if slot + way < len(ring) else 0  # A negative slot counts from the end.
        square = ring[slot]["value"] ** 2
        total, largest, moves = total + square, max(largest, square), moves + (square > 0)
    return math.sqrt(max(total - largest, 0.0) / (moves - 1)) if moves > 1 else 0.0
