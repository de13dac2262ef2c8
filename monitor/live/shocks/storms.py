"""Groups shocks into storms: a storm has a further shock only if it grows much worse."""

from monitor.jit import compiled, inlined
from monitor.live.shocks import usual
from monitor.live.shocks.constants import ShockConstants
from monitor.live.shocks.state import BURST, DOWN, SUBSIDED, UP, Limits, Report, Shocks


@inlined
def is_news(state: Shocks, size: float, const: ShockConstants, out: Report) -> bool:
    """Whether a size beyond the limit is a new shock. If so, `out` gets its place in the storm."""
    if state.shocks:
        is_same_move = state.time - state.shock_time < const.same_move
        if size <= (const.far_worse if is_same_move else const.worse) * state.peak:
            if is_same_move:
                state.peak = max(state.peak, size)
            return False
    out.number = state.shocks
    state.shocks += 1
    state.shock_time, state.shock_age, state.peak = state.time, 0, size
    return True


@compiled
def subside(state: Shocks, limits: Limits, const: ShockConstants, out: Report) -> bool:
    """At the close of a bar, end the open storm if it is over, and write that to `out`."""
    state.shock_age += 1
    runs, level = state.runs, usual.least(state, limits, const)
    is_calm = (
        state.recent < const.calm * max(level, state.unit)
        and max(runs[UP], runs[DOWN], runs[BURST]) < limits.size / 2
    )
    if state.shock_age >= limits.longest_storm:  # The storm has become the new normal.
        state.usual = max(state.usual, state.recent)
    elif not is_calm or state.shock_age <= limits.shortest_storm:
        return False
    if not is_calm:
        runs[UP] = runs[DOWN] = runs[BURST] = 0.0
    out.cause, out.size, out.price = SUBSIDED, state.recent / level, state.level
    state.shocks = 0
    return True
