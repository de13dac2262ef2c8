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
from monitor.method.span.whole_bars import FEWEST, squared_sizes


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
    bar.multiple, bar.share = latest.multiple, latest.share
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


@compiled
def lasting(
    state: Window, bars: Rows[WindowBar], values: Floats, sizes: Floats, squares: Floats
) -> tuple[Floats, Floats]:
    """The returns and the squared sizes as forecasts take them, with lone gaps faded.

    The last three arguments are those of `latest` and `squared_sizes`.
    """
    faded_values, faded_sizes, is_faded, slot = values, sizes, False, state.head
    for age in range(len(sizes)):
        slot = slot - 1 if slot > 0 else len(bars) - 1
        if bars[slot].share < 1:
            if not is_faded:
                faded_values, faded_sizes, is_faded = values.copy(), sizes.copy(), True
            faded_values[age] *= math.sqrt(bars[slot].share)
            faded_sizes[age] *= math.sqrt(bars[slot].share)
    # The sizes are rescaled to the whole returns, which spreads the gaps' variance over all bars.
    return faded_values, squared_sizes(values, faded_sizes) if is_faded else squares


@compiled
def with_events(state: Window, bars: Rows[WindowBar], count: int) -> Floats:
    """The latest returns, newest first, with the size of scheduled events put back."""
    values = np.empty(min(count, state.filled))
    for age in range(len(values)):
        bar = bars[state.head - 1 - age]
        values[age] = bar.value * math.sqrt(bar.multiple) if bar.multiple > 1 else bar.value
    return values
