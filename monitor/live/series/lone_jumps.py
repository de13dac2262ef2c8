"""Finds a huge return that no volatility came with, such as an undeclared split.

Left in the window, its square would rule every estimate until it dropped out. So once the bars
after it have shown that it stood alone, it counts as an ordinary large return.
"""

import math

from monitor.jit import compiled, inlined
from monitor.live.bars.jumps import SUSPECT_BARS
from monitor.live.bars.moves import likely_split
from monitor.live.series.constants import WindowConstants
from monitor.live.series.ring import WindowBar
from monitor.live.structs import Rows

NEIGHBOURS = SUSPECT_BARS
"""The bars on either side that it is compared with."""


@inlined
def may_be_alone(bars: Rows[WindowBar], slot: int, const: WindowConstants) -> bool:
    """Rules out nearly every return at once, by a few of the bars that follow it."""
    total = largest = 0.0
    for k in range(1, 9):
        square = bars[slot + k].value ** 2
        total, largest = total + square, max(largest, square)
    return bars[slot].value ** 2 * NEIGHBOURS > const.lone_split**2 * (total - largest)


@compiled
def discount(
    bars: Rows[WindowBar], slot: int, before: int, log: bool, const: WindowConstants
) -> None:
    """Shrink the return in this slot if it stands alone. `before` bars precede it."""
    bar, level = bars[slot], _level(bars, slot, 1, NEIGHBOURS)
    if abs(bar.value) <= const.lone_split * level:
        return
    level = max(level, _level(bars, slot, -1, min(before, NEIGHBOURS)))
    move = math.log(bar.price / bars[slot - 1].price) if log and before else bar.value
    limit = const.lone_split if log and likely_split(move) else const.lone_jump
    if abs(bar.value) > limit * level > 0:
        bar.value = math.copysign(const.lone_counts_as * level, bar.value)
        if bar.size > abs(bar.value):
            bar.size = abs(bar.value)


@inlined
def _level(bars: Rows[WindowBar], slot: int, way: int, count: int) -> float:
    """The root mean square of some neighbours, less the largest, which may be the jump back."""
    total = largest = 0.0
    moves = 0
    for _ in range(count):
        slot = slot + way if slot + way < len(bars) else 0  # A negative slot counts from the end.
        square = bars[slot].value ** 2
        total, largest, moves = total + square, max(largest, square), moves + (square > 0)
    return math.sqrt(max(total - largest, 0.0) / (moves - 1)) if moves > 1 else 0.0


@compiled
def discount_all(bars: Rows[WindowBar], log: bool, const: WindowConstants) -> None:
    """Treat a whole history, oldest bar first, as the live window would."""
    for slot in range(len(bars) - NEIGHBOURS):
        if may_be_alone(bars, slot, const):
            discount(bars, slot, slot, log, const)
