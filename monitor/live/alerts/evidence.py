"""The rank test on one symbol's returns, against two references.

The latest 128 bars show a rise out of a quiet spell. The present regime, up to 512 bars of it,
has the power to find a small change, and inside an episode it shows a further leg.
"""

from monitor.live.alerts.ranks import standing, weigh_fall, weigh_rise
from monitor.live.alerts.record import HISTORY, POOL, RECENT
from monitor.method.arrays import Record
from monitor.method.compiled import compiled, inlined

TIE = 1.1
"""Sizes within this factor are tied. On a price grid, moves of one tick differ a little with the
price, and ranking them by that would turn a drifting price into a trend of ranks."""

RECENT_WEIGHT = 0.8
FALL_WEIGHT = 0.125
"""Leaves about a fifth of the false-alert budget to falls, which never page."""

HEADROOM = 32
"""Sums stop at this many thresholds, so that old evidence soon drains."""


@inlined
def observe(state: Record, size: float, threshold: float) -> tuple[float, float, float]:
    """Rank and remember one |r|. Returns the evidence of a rise, a fall and a further rise."""
    low, high, ceiling = size / TIE, size * TIE, HEADROOM * threshold
    count, active = state["count"], state["active"]
    above, level = standing(state["recent"], count, low, high)
    recent = weigh_rise(state["recent_rise"], above, level, ceiling)
    above, level = standing(state["pools"][active], state["filled"][active], low, high)
    further = weigh_rise(state["regime_rise"], above, level, ceiling)
    fall = weigh_fall(state["regime_fall"], above, level, ceiling)

    state["sizes"][count % HISTORY] = size
    state["recent"][count % RECENT] = size
    state["pools"][active, state["filled"][active] % POOL] = size
    state["filled"][active] += 1
    state["count"] += 1
    return RECENT_WEIGHT * recent + (1 - RECENT_WEIGHT) * further, FALL_WEIGHT * fall, further


@compiled
def restart(state: Record, bars: int) -> None:
    """Let the present regime be the latest `bars` bars."""
    pool = state["pools"][state["active"]]
    pool[:] = 0
    for i in range(bars):
        pool[i] = state["sizes"][(state["count"] - bars + i) % HISTORY]
    state["filled"][state["active"]] = bars
    _forget(state)


@compiled
def switch(state: Record) -> None:
    """Exchange the present regime for the one that was put aside."""
    state["active"] = 1 - state["active"]
    _forget(state)


@compiled
def _forget(state: Record) -> None:
    state["regime_rise"][:] = 0
    state["regime_fall"][:] = 0
