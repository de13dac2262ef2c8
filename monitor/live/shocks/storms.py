"""Groups shocks into storms: a storm has a further shock only if it grows much worse."""

from monitor.arrays import Record
from monitor.jit import inlined
from monitor.live.shocks import usual
from monitor.live.shocks.state import BURST, DOWN, SUBSIDED, UP
from monitor.times import MINUTE

WORSE = 2.0
"""A further shock must be this many times the size that the storm reached with the last one."""

SAME_MOVE, FAR_WORSE = 30 * MINUTE, 4.0
"""For half an hour a growing move is still the same shock, unless it leaps fourfold at once."""

CALM = 2.2
"""A storm has subsided once the recent move is below this many usual ones."""


@inlined
def is_news(state: Record, size: float, time: int, out: Record) -> bool:
    """Whether a size beyond the limit is a new shock. If so, `out` gets its place in the storm."""
    if state["shocks"]:
        is_same_move = time - state["shock_time"] < SAME_MOVE
        if size <= (FAR_WORSE if is_same_move else WORSE) * state["peak"]:
            if is_same_move:
                state["peak"] = max(state["peak"], size)
            return False
    out["number"] = state["shocks"]
    state["shocks"] += 1
    state["shock_time"], state["shock_age"], state["peak"] = time, 0, size
    return True


@inlined
def subside(state: Record, limits: Record, out: Record) -> bool:
    """At the close of a bar, end the open storm if it is over, and write that to `out`."""
    if not state["shocks"]:
        return False
    state["shock_age"] += 1
    runs, level = state["runs"], usual.least(state, limits)
    is_calm = (
        state["recent"] < CALM * max(level, state["unit"])
        and max(runs[UP], runs[DOWN], runs[BURST]) < limits["size"] / 2
    )
    if state["shock_age"] >= limits["longest_storm"]:  # The storm has become the new normal.
        state["usual"] = max(state["usual"], state["recent"])
    elif not is_calm or state["shock_age"] <= limits["shortest_storm"]:
        return False
    if not is_calm:
        runs[UP] = runs[DOWN] = runs[BURST] = 0.0
    out["cause"], out["number"], out["price"] = SUBSIDED, state["shocks"], state["level"]
    out["size"] = state["recent"] / level
    state["shocks"] = 0
    return True
