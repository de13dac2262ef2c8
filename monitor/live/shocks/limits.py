"""How large a move must be to count as a shock, for each bar length."""

import math

import numpy as np

from monitor.arrays import Record
from monitor.times import DAY, HOUR, MINUTE

SESSION = 390 * MINUTE
"""A stock market's trading day. A closure is taken to move a price about as much."""

_SIZES = {MINUTE: 50.0, 5 * MINUTE: 28.0, HOUR: 16.0, DAY: 10.0}
"""The default size, in mean absolute returns. `python -m benchmarks.pages` sweeps that of days."""

_GAP_SESSIONS = 5.0
_LEAST_LOG_MOVE = 0.005
_LEAST_GRID_STEPS = 5.0

LIMITS = np.dtype(
    [
        ("bar", "i8"),
        ("log", "?"),  # Whether moves are log returns, and not differences.
        ("size", "f8"),  # A shock is a move of this many usual ones.
        ("least_usual", "f8"),  # The usual move counts as no less, so that a peg has a scale.
        ("least_steps", "f8"),  # Nor as less than this many steps of the price grid.
        ("gap_weight", "f8"),  # Turns a gap, over the root of its bars, into a move of one bar.
        ("session", "f8"),  # Bars in a session.
        ("allowance", "f8"),  # The usual moves that each further bar adds to what is ordinary.
        ("memory", "f8"),  # Bars in the mean that is the usual move.
        ("recent", "f8"),  # Bars in the mean that is the recent move.
        ("shortest_storm", "f8"),  # In bars.
        ("longest_storm", "f8"),
    ],
    align=True,
)


def default_size(bar: int) -> float:
    """Shorter bars have heavier tails, so it takes more of their usual moves.

    >>> default_size(MINUTE), default_size(DAY)
    (50.0, 10.0)
    """
    size = np.interp(math.log(bar), np.log(list(_SIZES)), np.log(list(_SIZES.values())))
    return round(math.exp(size) * math.sqrt(max(MINUTE / bar, 1)), 1)


def limits(bar: int, size: float | None, log: bool) -> Record:
    """The limits for bars of this length. A `size` of None is the default."""
    default = default_size(bar)
    made = np.zeros(1, LIMITS)[0]
    made["bar"], made["log"], made["size"] = bar, log, size or default
    made["least_usual"] = _LEAST_LOG_MOVE / default if log else 0
    made["least_steps"] = _LEAST_GRID_STEPS / default
    made["gap_weight"] = default / _GAP_SESSIONS
    made["session"] = max(SESSION / bar, 1)
    made["allowance"] = min(2, 2 * default * bar / HOUR)
    made["memory"] = max(250, 3 * DAY / bar)
    made["recent"] = 1 / 0.3 if bar >= DAY else np.clip(HOUR / bar, 6, 30)
    made["shortest_storm"] = max(2, HOUR / bar) if bar >= MINUTE else 60
    made["longest_storm"] = max(140, DAY / bar)
    return made
