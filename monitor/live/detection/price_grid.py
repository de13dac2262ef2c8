"""Keeps a coarse price grid from passing for a change of volatility.

Where most returns are zero, a price flickers between two grid lines while it is near one, and rests
while it is not. Such spells say nothing about volatility. Only its progress does, which is the
moves that do not merely undo the one before. At constant volatility they come no more bunched than
a Poisson process, so that law judges them.
"""

import math

from monitor.jit import inlined
from monitor.live.detection.constants import DetectionConstants
from monitor.live.structs import Struct, stored_as


class PriceGrid(Struct):
    grid_bars: int
    zero_share: float  # Of the recent returns.
    last_move: float  # The latest one other than zero, with its sign.
    grid_step: float  # The mean size of those.
    usual_progress: float = stored_as("usual_travel")  # In such steps a bar.
    recent_progress: float = stored_as("recent_travel")  # A discounted sum.


@inlined
def observe(state: PriceGrid, move: float, const: DetectionConstants) -> None:
    state.grid_bars += 1
    rate, progress = 1 / min(state.grid_bars, const.grid_bars), 0.0
    state.zero_share += ((move == 0) - state.zero_share) * rate
    if state.zero_share < const.coarse_share / 2:  # Spares a fine grid the rest.
        return
    if move != 0:
        step = state.grid_step if state.grid_step > 0 else abs(move)
        if move * state.last_move >= 0 or abs(move) > const.reversal * abs(state.last_move):
            progress = min(abs(move) / step, const.grid_clip)
        clipped = min(abs(move), const.grid_clip * step)
        state.last_move, state.grid_step = move, step + (clipped - step) / const.grid_step_bars
    state.recent_progress = state.recent_progress * (1 - 1 / const.progress_bars) + progress
    state.usual_progress += (progress - state.usual_progress) * rate


@inlined
def is_coarse(state: PriceGrid, const: DetectionConstants) -> bool:
    return state.zero_share > const.coarse_share and state.grid_bars >= const.progress_bars


@inlined
def has_progressed(state: PriceGrid, const: DetectionConstants) -> bool:
    """Whether the price has lately covered more ground than chance explains."""
    seen, least_rate = state.recent_progress, 1 / min(state.grid_bars, const.grid_bars)
    expected = const.progress_bars * (state.usual_progress + least_rate)
    if seen <= expected:
        return False
    return seen * math.log(seen / expected) - (seen - expected) > const.progress_evidence
