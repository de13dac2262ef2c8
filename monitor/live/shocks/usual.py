"""Learns the usual move of one bar, against which a shock is measured."""

import numpy as np

from monitor.arrays import Floats
from monitor.jit import inlined
from monitor.live.bars.moves import move_between
from monitor.live.bars.returns import Return
from monitor.live.shocks.constants import ShockConstants
from monitor.live.shocks.state import Limits, Shocks


@inlined
def learn(state: Shocks, latest: Return, limits: Limits, const: ShockConstants) -> None:
    size = step = abs(latest.move)
    # A return may have been scaled down for a silence, and a step of the grid is not.
    if 0 < size <= const.step_growth * state.step or state.step == 0:
        step = abs(move_between(state.last_close / latest.split, latest.price, limits.log != 0))
    if step > 0:
        state.step = min(const.step_growth * state.step, step) if state.step > 0 else step
    state.last_close = latest.price
    if state.returns >= const.clip_after and least(state, limits, const) > 0:
        size = min(size, limits.size * least(state, limits, const))
    state.returns += 1
    state.usual += (size - state.usual) * (1 / min(state.returns, limits.memory))
    state.recent += (size - state.recent) * (1 / limits.recent)
    if state.lasting == 0:
        state.lasting = state.recent
    adjusted = size * latest.value / latest.move if latest.move else 0.0
    state.lasting += (adjusted - state.lasting) * (1 / (const.lasting * limits.recent))
    is_sparse = limits.pace > 1 and limits.pace * limits.bar > const.sparse_step
    state.season = 1.0 if is_sparse else latest.season


@inlined
def learn_range(state: Shocks, size: float, limits: Limits, const: ShockConstants) -> None:
    """Take the true range of one daily bar."""
    if state.ranges >= const.clip_after:
        size = min(size, limits.size * max(state.usual_range, least(state, limits, const)))
    state.ranges += 1
    state.usual_range += (size - state.usual_range) / min(state.ranges, limits.memory)


@inlined
def least(state: Shocks, limits: Limits, const: ShockConstants) -> float:
    """The usual move, but never so small that a step of the price grid would be a shock."""
    step = state.step if state.step > 0 or not limits.log else const.coarsest_step
    return max(state.usual, limits.least_usual, limits.least_steps * step)


@inlined
def unit(state: Shocks, limits: Limits, const: ShockConstants) -> float:
    """The move that counts as usual in the next bar, or 0 while that is unknown."""
    if state.returns < const.warm_up:
        return 0.0
    if limits.is_daily:
        return least(state, limits, const)
    if state.shocks and not state.is_lull:  # A storm must not raise its own measure.
        return max(least(state, limits, const), state.unit)
    busy = const.busy_share * max(state.recent, state.season * state.usual)
    return max(least(state, limits, const), busy)


def seed(
    state: Shocks, returns: Floats, time: int, price: float, limits: Limits, const: ShockConstants
) -> None:
    """Start from a window of returns and the latest tick, for state stored without this stage."""
    state.time, state.weight = time, 1.0
    state.last = state.level = state.high = state.low = price
    if len(returns):
        sizes = np.abs(returns[-int(limits.memory) :])
        state.returns, state.usual, state.recent = len(sizes), sizes.mean(), sizes.mean()
        state.step = sizes[sizes > 0].min() if sizes.any() else 0
        state.unit = least(state, limits, const) if len(sizes) >= const.warm_up else 0
