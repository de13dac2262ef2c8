"""The sliding window of returns, from which volatility is estimated."""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.bars.returns import Return
from monitor.live.series import lone_jumps, ring, window_times
from monitor.live.series.constants import WindowConstants
from monitor.live.series.lone_jumps import NEIGHBOURS
from monitor.live.series.ring import WindowBar
from monitor.live.series.window_times import Window
from monitor.live.structs import Rows
from monitor.method.span.whole_bars import FEWEST


@inlined
def take(
    state: Window, bars: Rows[WindowBar], latest: Return, log: bool, const: WindowConstants
) -> None:
    if latest.split != 1:
        for k in range(len(bars)):
            bars[k].price /= latest.split
    if state.set_back_at or (state.filled and latest.time <= bars[state.head - 1].time):
        window_times.mend(state, bars, latest.time, const)
    slot = state.head
    bar = bars[slot]
    bar.time, bar.price, bar.steps = latest.time, latest.price, latest.steps
    bar.value, bar.size = latest.value, latest.size
    ring.advance(state, len(bars))
    if state.filled > NEIGHBOURS and lone_jumps.may_be_alone(bars, slot - NEIGHBOURS, const):
        before = state.filled - NEIGHBOURS - 1
        lone_jumps.discount(bars, (slot - NEIGHBOURS) % len(bars), before, log, const)


@compiled
def latest(state: Window, bars: Rows[WindowBar]) -> tuple[Floats, Floats]:
    """The returns, and the sizes as far back as every bar has one. Both are newest first."""
    count, slot = state.filled, state.head
    values, sizes, sized = np.empty(count), np.empty(count), count
    for k in range(count):
        slot = slot - 1 if slot > 0 else len(bars) - 1
        values[k], sizes[k] = bars[slot].value, bars[slot].size
        if k < sized and not sizes[k] < math.inf:
            sized = k
    return values, sizes[: sized if sized >= FEWEST else 0]
