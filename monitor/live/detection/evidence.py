"""The rank test on one symbol's returns, against two references.

The latest 128 bars show a rise out of a quiet spell. The present regime, up to 512 bars of it,
has the power to find a small change, and inside an episode it shows a further leg.
"""

import math

import numpy as np

from monitor.arrays import Record
from monitor.jit import compiled, inlined
from monitor.live.detection.episodes import HISTORY
from monitor.live.detection.levels import FAST
from monitor.live.detection.ranks import (
    REFERENCE,
    blend,
    key,
    rank_in,
    update_sr_down,
    update_sr_up,
)

RECENT = 128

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
def adjust_for_zero_returns(state: Record, threshold: float) -> float:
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
def observe(state: Record, size: float, threshold: float, count: int) -> None:
    """Rank the size of the bar that has `count` bars before it, and add it to both references."""
    low, high = size * (1 / TIE), size * TIE
    active = state["active"]
    filled = state["filled"][active]
    recent_rank = rank_in(state["recent"], count, low, high)
    rank = rank_in(state["references"][active], filled, low, high)
    # The next bar's vector loads wait for these stores, so they go ahead of the slow arithmetic.
    state["recent"][count & (RECENT - 1)] = key(size)
    state["references"][active, filled & (REFERENCE - 1)] = key(size)
    state["filled"][active] = filled + 1

    ceiling = max(HEADROOM * threshold, LOWEST_CEILING)
    update_sr_up(state["recent_rise"], recent_rank, ceiling)
    update_sr_up(state["regime_rise"], rank, ceiling)
    update_sr_down(state["regime_fall"], rank, ceiling)


@inlined
def weigh(state: Record, recent_weight: float) -> tuple[float, float, float]:
    """The evidence of a rise, of a fall, and of a rise within the present regime alone."""
    further = blend(state["regime_rise"])
    rise = recent_weight * blend(state["recent_rise"]) + (1 - recent_weight) * further
    return rise, FALL_WEIGHT * blend(state["regime_fall"]), further


@inlined
def choose_measure(state: Record, r: float, size: float, usable: bool, threshold: float) -> float:
    """Note a whole bar's size, or NaN, and return what is to be ranked: that size, or else `r`.

    Sizes are ranked once all remembered bars have one, so that a reference never mixes the two.
    """
    if math.isnan(size):
        state["whole"] = 0
    else:
        size = measure(state, size)
        state["whole_sizes"][state["count"] & (HISTORY - 1)] = size
        state["whole"] += 1
    is_whole = usable and state["whole"] > min(state["count"], HISTORY - 1)
    if is_whole != state["ranks_whole"]:
        state["ranks_whole"] = is_whole
        _rank_again(state, threshold)
    return size if is_whole else r


@inlined
def _ranked(state: Record, bar: int) -> float:
    return float((state["whole_sizes"] if state["ranks_whole"] else state["values"])[bar % HISTORY])


@compiled
def _rank_again(state: Record, threshold: float) -> None:
    """Rebuild the references and the evidence from the remembered bars, under the new measure."""
    count = state["count"]
    regime = min(state["filled"][state["active"]], count, HISTORY - 1)
    state["recent"][:] = 0
    for bar in range(count - min(count, HISTORY - 1), count + 1):
        if bar == count - regime:
            state["references"][:] = 0
            state["filled"][:] = 0
        if bar in (count - regime, count - FAST):  # Older evidence has had its chance.
            state["recent_rise"][:] = 0
            _forget(state)
        if bar < count:
            observe(state, _ranked(state, bar), threshold, bar)


@compiled
def restart(state: Record, bars: int) -> None:
    """Let the present regime be the latest `bars` bars."""
    reference = state["references"][state["active"]]
    reference[:] = 0
    for i in range(bars):
        reference[i] = key(_ranked(state, state["count"] - bars + i))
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
