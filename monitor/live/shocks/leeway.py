"""On a scheduled bar, a move is a shock only if it is large for such an event.

While the bar is open, the usual move is stretched by a leeway. At its close the bar is shrunk to
the size of an ordinary one, so that it neither lingers in the runs nor raises the usual move.
"""

import math

from monitor.jit import inlined
from monitor.live.schedule.constants import ScheduleConstants
from monitor.live.shocks.state import DOWN, UP, Limits, Shocks


@inlined
def needed(
    state: Shocks, deviation: float, is_gap: bool, limits: Limits, const: ScheduleConstants
) -> float:
    """The leeway of a bar whose move is expected to have this standard deviation."""
    move, usual_limit = const.shock_sigmas * deviation, limits.size * state.unit
    if is_gap:
        usual_limit *= max(math.sqrt(limits.session) / limits.gap_weight, 1.0)
    if not usual_limit > 0:
        return 1.0
    move = min(move, const.sure_move) if limits.log else move
    return min(max(move / usual_limit, 1.0), const.most_leeway)


@inlined
def give(state: Shocks, leeway: float) -> None:
    state.unit *= leeway
    state.usual_range *= leeway


@inlined
def take_back(state: Shocks, leeway: float, root: float, log: bool) -> None:
    """At the bar's close. Its move was expected to be `root` times that of an ordinary bar."""
    if state.unit > 0 and root > leeway:
        run = UP if state.bar_move > 0 else DOWN
        counted = abs(state.bar_move) / state.unit
        state.runs[run] = max(state.runs[run] - counted * (1 - leeway / root), 0.0)
    give(state, 1 / leeway)
    state.bar_move /= root
    if log:
        state.high = state.low * (state.high / state.low) ** (1 / root)
    else:
        state.high = state.low + (state.high - state.low) / root
