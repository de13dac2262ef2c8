"""How large a move must be to count as a shock, for each bar length."""

import math

import numpy as np

from monitor.live.constants import CONSTANTS
from monitor.live.shocks.state import Limits
from monitor.times import DAY, HOUR, MINUTE


def default_size(bar: int) -> float:
    """The size of a shock, in mean absolute returns.

    >>> default_size(MINUTE), default_size(DAY)
    (50.0, 10.0)
    """
    const = CONSTANTS.shocks
    sizes = const.size_1m, const.size_5m, const.size_1h, const.size_1d
    size = np.interp(math.log(bar), np.log([MINUTE, 5 * MINUTE, HOUR, DAY]), np.log(sizes))
    return round(math.exp(size) * math.sqrt(max(MINUTE / bar, 1)), 1)


def limits_for(bar: int, size: float | None, log: bool) -> Limits:
    """The limits for bars of this length. A `size` of None is the default."""
    default, const, limits = default_size(bar), CONSTANTS.shocks, Limits.fresh()[0]
    limits.bar, limits.log, limits.size = bar, log, size or default
    limits.least_usual = const.least_log_move / default if log else 0
    limits.least_steps = const.least_grid_steps / default
    limits.gap_weight = default / const.gap_sessions
    limits.session = max(const.session / bar, 1)
    limits.allowance = const.allowance * min(1, default * bar / HOUR)
    limits.memory = max(const.usual_bars, const.usual_time / bar)
    hour = min(max(HOUR / bar, const.fewest_recent), const.most_recent)
    limits.recent = const.recent_days if bar >= DAY else hour
    limits.shortest_storm = max(2, const.shortest_storm / max(bar, MINUTE))
    limits.longest_storm = max(const.longest_storm, DAY / bar)
    return limits
