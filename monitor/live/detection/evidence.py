"""The rank test on one symbol's returns, against two references.

The latest 128 bars show a rise out of a quiet spell. The present regime, up to 512 bars of it,
has the power to find a small change, and inside an episode it shows a further step.
"""

import math

import numpy as np

from monitor.jit import compiled, inlined
from monitor.live.detection import price_grid
from monitor.live.detection.constants import DetectionConstants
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
from monitor.live.detection.scale_state import RECENT, ScaleState

_LARGEST = 1e30
"""Well within a 32-bit float."""


@inlined
def in_units(state: ScaleState, r: float) -> float:
    """|r| in the symbol's own unit, so that rounding is the same at every scale."""
    if state.unit == 0:
        state.unit = abs(r)
    return float(min(abs(r) / state.unit, _LARGEST)) if r else 0.0


@inlined
def adjust_for_zero_returns(
    state: ScaleState, threshold: float, const: DetectionConstants
) -> float:
    """A threshold, raised where over a quarter of recent returns are zero.

    A price on a coarse grid flickers while it is near a grid line and rests between two, so its
    moves come in bursts and are worth less than independent ones.
    """
    moves = np.int16(0)
    for i in range(RECENT):
        moves = np.int16(moves + np.int16(state.recent[i] > 0))
    if moves >= const.moving_share * RECENT or state.count < RECENT:
        return threshold
    sparseness = const.moving_share * RECENT / max(int(moves), 1) - 1
    return float(threshold ** min(1 + const.grid_power * sparseness, 2.0))


@inlined
def observe(
    state: ScaleState, size: float, threshold: float, count: int, const: DetectionConstants
) -> None:
    """Rank the size of the bar that has `count` bars before it, and add it to both references."""
    low, high = size * (1 / const.tie), size * const.tie
    active = state.active
    filled = state.filled[active]
    recent_rank = rank_in(state.recent, count, low, high)
    rank = rank_in(state.references[active], filled, low, high)
    # The next bar's vector loads wait for these stores, so they go ahead of the slow arithmetic.
    state.recent[count & (RECENT - 1)] = key(size)
    state.references[active, filled & (REFERENCE - 1)] = key(size)
    state.filled[active] = filled + 1

    ceiling = max(const.headroom * threshold, const.lowest_ceiling)
    update_sr_up(state.recent_rise, recent_rank, ceiling)
    update_sr_up(state.regime_rise, rank, ceiling)
    update_sr_down(state.regime_fall, rank, ceiling)


@inlined
def weigh(
    state: ScaleState, recent_weight: float, const: DetectionConstants
) -> tuple[float, float, float]:
    """The evidence of a rise, of a fall, and of a rise within the present regime alone."""
    further = blend(state.regime_rise, const.fourfold)
    rise = recent_weight * blend(state.recent_rise, const.fourfold) + (1 - recent_weight) * further
    return rise, const.fall_weight * blend(state.regime_fall, const.fourfold), further


@inlined
def choose_measure(
    state: ScaleState, r: float, size: float, threshold: float, const: DetectionConstants
) -> float:
    """Note an OHLC bar's size, or NaN, and return what is to be ranked: that size, or else `r`.

    Sizes are ranked once all remembered bars have one, so that a reference never mixes the two.
    """
    if math.isnan(size):
        state.sized_bars = 0
    else:
        size = in_units(state, size)
        state.sizes[state.count & (HISTORY - 1)] = size
        state.sized_bars += 1
    # On a coarse grid a range is mostly the flicker between two grid lines.
    is_fine = not price_grid.is_coarse(state, const)
    ranks_sizes = is_fine and state.sized_bars > min(state.count, HISTORY - 1)
    if ranks_sizes != state.ranks_sizes:
        state.ranks_sizes = ranks_sizes
        _rank_again(state, threshold, const)
    return size if ranks_sizes else r


@inlined
def _ranked(state: ScaleState, bar: int) -> float:
    return float((state.sizes if state.ranks_sizes else state.values)[bar % HISTORY])


@compiled
def _rank_again(state: ScaleState, threshold: float, const: DetectionConstants) -> None:
    """Rebuild the references and the evidence from the remembered bars, under the new measure."""
    count = state.count
    regime = min(state.filled[state.active], count, HISTORY - 1)
    state.recent[:] = 0
    for bar in range(count - min(count, HISTORY - 1), count + 1):
        if bar == count - regime:
            state.references[:] = 0
            state.filled[:] = 0
        if bar in (count - regime, count - FAST):  # Older evidence has had its chance.
            state.recent_rise[:] = 0
            _forget(state)
        if bar < count:
            observe(state, _ranked(state, bar), threshold, bar, const)


@compiled
def restart(state: ScaleState, bars: int) -> None:
    """Let the present regime be the latest `bars` bars."""
    reference = state.references[state.active]
    reference[:] = 0
    for i in range(bars):
        reference[i] = key(_ranked(state, state.count - bars + i))
    state.filled[state.active] = bars
    _forget(state)


@compiled
def switch(state: ScaleState) -> None:
    """Exchange the present regime for the one that was put aside."""
    state.active = 1 - state.active
    _forget(state)


@compiled
def _forget(state: ScaleState) -> None:
    state.regime_rise[:] = 0
    state.regime_fall[:] = 0
