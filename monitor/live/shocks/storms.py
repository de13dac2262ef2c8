"""Groups shocks into storms, and decides when a storm has a further shock and when it is over.

    Since the storm's latest shock                                 What follows
    a move or a burst is `worse` times the largest so far          a further shock
    the price has gone `deeper` times as far from where it began   a further shock
    trading has steadied, though volatility is still high          a lull, until any new shock
    volatility is back near what was usual before the storm        it subsides
    volatility has stayed high for `longest_storm`                 it settles, as the new normal

A move that is still under way is one shock, so the marks to beat follow it until it pauses.
"""

import math

from monitor.jit import compiled, inlined
from monitor.live.bars.moves import move_between
from monitor.live.shocks import usual
from monitor.live.shocks.constants import ShockConstants
from monitor.live.shocks.state import BURST, DOWN, SETTLED, SUBSIDED, UP, Limits, Report, Shocks


@inlined
def is_news(state: Shocks, size: float, limits: Limits, const: ShockConstants) -> bool:
    """Whether a size beyond the limit is a new shock."""
    if not state.shocks or state.is_lull:
        return True
    is_same_move = state.time - state.shock_time < const.same_move
    if size > (const.far_worse if is_same_move else const.worse) * state.peak:
        return True
    depth = _depth(state, limits)
    is_long_slide = limits.log and depth - state.shock_depth > const.long_slide
    if is_same_move and not state.has_paused:
        state.depth = max(state.depth, depth)
    if is_same_move:
        state.peak = max(state.peak, size)
    return depth > const.deeper * (state.shock_depth if is_long_slide else state.depth)


@inlined
def add(state: Shocks, size: float, limits: Limits, const: ShockConstants, shock: Report) -> None:
    """Count a new shock, and give it its place in the storm."""
    if not state.shocks:
        state.usual_before = usual.least(state, limits, const)
    if not state.shocks or state.is_lull or math.isnan(state.origin):
        state.origin = shock.from_price
    shock.number = state.shocks
    state.shocks += 1
    state.shock_time, state.shock_age, state.peak = state.time, 0, size
    state.is_lull = state.has_paused = False
    # A burst may have left the price where it was.
    smallest = limits.size * state.unit * limits.root_pace
    state.depth = state.shock_depth = max(_depth(state, limits), smallest)


@inlined
def _depth(state: Shocks, limits: Limits) -> float:
    if math.isnan(state.origin):
        return 0.0
    return abs(move_between(state.origin, state.level, limits.log != 0))


@compiled
def subside(state: Shocks, limits: Limits, const: ShockConstants, out: Report) -> bool:
    """At the close of a bar, end the open storm if it is over, and write that to `out`."""
    state.shock_age += 1
    runs, level = state.runs, usual.least(state, limits, const)
    if state.usual_before == 0:  # The storm was stored without it.
        state.usual_before = level
    is_steady = (
        state.recent < const.calm * max(level, state.unit)
        and max(runs[UP], runs[DOWN], runs[BURST]) < limits.size / 2
        and state.shock_age > limits.shortest_storm
    )
    state.is_lull = state.is_lull or is_steady
    has_lasted = state.time - state.shock_time >= const.usual_time
    if is_steady and state.lasting < const.back_to_usual * state.usual_before:
        out.cause = SUBSIDED
    elif has_lasted and state.shock_age >= limits.longest_storm:
        out.cause, state.usual = SETTLED, max(state.usual, state.lasting)
        runs[UP] = runs[DOWN] = runs[BURST] = 0.0
    else:
        return False
    out.size, out.price = state.lasting / state.usual_before, state.level
    state.shocks, state.is_lull = 0, False
    return True
