"""The rank test on one symbol's returns, against two references.

The latest 128 bars show a rise out of a quiet spell. The present regime, up to 512 bars of it,
has the power to find a small change, and inside an episode it shows a further leg.
"""

import numpy as np

from monitor.live.alerts.ranks import blend, key, standing, weigh_fall, weigh_rise
from monitor.live.alerts.record import HISTORY, POOL, RECENT
from monitor.method.arrays import Record
from monitor.method.compiled import compiled, inlined

TIE = 1.1
"""Sizes within this factor are tied. On a price grid, moves of one tick differ a little with the
price, and ranking them by that would turn a drifting price into a trend of ranks."""

FALL_WEIGHT = 0.125
"""Leaves about a fifth of the false-alert budget to falls, which never page."""

LARGEST = 1e30
"""Well within a 32-bit float."""

HEADROOM, LOWEST_CEILING = 32, 18_000.0
"""Sums stop at this many thresholds, so that old evidence soon drains, but leave room for the
evidence of a further leg."""


@inlined
def measure(state: Record, r: float) -> float:
    """|r| in the symbol's own unit, so that rounding is the same at every scale."""
    if state["unit"] == 0:
        state["unit"] = abs(r)
    return float(min(abs(r) / state["unit"], LARGEST)) if r else 0.0


@inlined
def on_grid(state: Record, threshold: float) -> float:
    """A threshold, raised where over a quarter of recent returns are zero.

    A price on a coarse grid flickers while it is near a grid line and rests between two, so its
    moves come in bursts and are worth less than independent ones. The power was fitted to random
    walks on grids of one to four standard deviations.
    """
    moves = np.int16(0)
    for i in range(RECENT):
        moves = np.int16(moves + np.int16(state["recent"][i] > 0))
    if moves >= 0.75 * RECENT or state["count"] < RECENT:
        return threshold
    sparseness = 0.75 * RECENT / max(int(moves), 1) - 1
    return float(threshold ** min(1 + 0.125 * sparseness, 2.0))


@inlined
def observe(state: Record, size: float, threshold: float) -> None:
    """Rank and remember one |r|."""
    low, high = size * (1 / TIE), size * TIE
    count, active = state["count"], state["active"]
    filled = state["filled"][active]
    recent_rank = standing(state["recent"], count, low, high)
    rank = standing(state["pools"][active], filled, low, high)
    # The next bar's vector loads wait for these stores, so they go ahead of the slow arithmetic.
    state["recent"][count & (RECENT - 1)] = key(size)
    state["pools"][active, filled & (POOL - 1)] = key(size)
    state["sizes"][count & (HISTORY - 1)] = size
    state["count"], state["filled"][active] = count + 1, filled + 1

    ceiling = max(HEADROOM * threshold, LOWEST_CEILING)
    weigh_rise(state["recent_rise"], recent_rank, ceiling)
    weigh_rise(state["regime_rise"], rank, ceiling)
    weigh_fall(state["regime_fall"], rank, ceiling)


@inlined
def weigh(state: Record, recent_weight: float) -> tuple[float, float, float]:
    """The evidence of a rise, of a fall, and of a rise within the present regime alone."""
    further = blend(state["regime_rise"])
    rise = recent_weight * blend(state["recent_rise"]) + (1 - recent_weight) * further
    return rise, FALL_WEIGHT * blend(state["regime_fall"]), further


@compiled
def restart(state: Record, bars: int) -> None:
    """Let the present regime be the latest `bars` bars."""
    pool = state["pools"][state["active"]]
    pool[:] = 0
    for i in range(bars):
        pool[i] = key(state["sizes"][(state["count"] - bars + i) % HISTORY])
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
