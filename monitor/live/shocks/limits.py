"""How large a move must be to count as a shock, by the time from one price to the next.

That time is the bar, unless the symbol trades less often. One price an hour is then judged as an
hourly bar is, whatever the length of the bars that hold it.
"""

import math

from monitor.jit import compiled
from monitor.live.constants import CONSTANTS
from monitor.live.shocks.constants import ShockConstants
from monitor.live.shocks.state import Limits
from monitor.times import DAY, HOUR, MINUTE


def default_size(bar: int) -> float:
    """The size of a shock, in mean absolute returns.

    >>> default_size(MINUTE), default_size(DAY)
    (50.0, 10.0)
    """
    return size_over(float(bar), CONSTANTS.shocks)


@compiled
def size_over(time: float, const: ShockConstants) -> float:
    """The default size for a move that covers this time. Between the given times it is a power."""
    if time <= MINUTE:
        size = const.size_1m * math.sqrt(MINUTE / time)
    elif time <= 5 * MINUTE:
        size = _between(const.size_1m, const.size_5m, time / MINUTE, 5.0)
    elif time <= HOUR:
        size = _between(const.size_5m, const.size_1h, time / (5 * MINUTE), 12.0)
    else:
        size = _between(const.size_1h, const.size_1d, min(time / HOUR, 24.0), 24.0)
    return round(size, 1)


@compiled
def _between(first: float, last: float, factor: float, whole_factor: float) -> float:
    return float(first * (last / first) ** (math.log(factor) / math.log(whole_factor)))


def limits_for(bar: int, size: float | None, log: bool) -> Limits:
    """The limits for bars of this length. A `size` of None is the default."""
    limits = Limits.fresh()[0]
    limits.bar, limits.log, limits.chosen_size = bar, log, size or 0
    set_pace(limits, 1.0, CONSTANTS.shocks)
    return limits


@compiled
def set_pace(limits: Limits, pace: float, const: ShockConstants) -> None:
    """Work out the limits for a symbol that has a price every `pace` bars."""
    step, root = pace * limits.bar, math.sqrt(pace)
    default = size_over(step, const)
    limits.pace, limits.root_pace, limits.is_daily = pace, root, step >= DAY
    limits.size = limits.chosen_size if limits.chosen_size else default
    limits.least_usual = const.least_log_move / default / root if limits.log else 0.0
    limits.least_steps = const.least_grid_steps / default / root
    limits.gap_weight = default / const.gap_sessions
    limits.session = max(const.session / limits.bar, pace)
    limits.allowance = const.allowance * min(1.0, default * step / HOUR)
    limits.memory = max(const.usual_bars, const.usual_time / step)
    hour = min(max(HOUR / step, const.fewest_recent), const.most_recent)
    limits.recent = const.recent_days if limits.is_daily else hour
    limits.shortest_storm = max(2.0, const.shortest_storm / max(step, MINUTE))
    limits.longest_storm = max(const.longest_storm, DAY / step)
