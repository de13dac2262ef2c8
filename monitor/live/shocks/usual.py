"""Learns the usual move of one bar, against which a shock is measured."""

import numpy as np

from monitor.arrays import Floats, Record
from monitor.jit import inlined
from monitor.live.bars.moves import move_between
from monitor.times import DAY

WARM_UP = 100
"""The returns that a symbol needs before it raises shocks."""

BUSY_SHARE = 0.6
"""Within a day, the usual move is at least this share of the recent one, and of the one that is
usual at this time of day. Otherwise a busy open would be a shock every morning."""

COARSEST_STEP = 0.01
"""Until a price has moved, its grid may be as coarse as a cent on a dollar."""


@inlined
def learn(state: Record, one: Record, limits: Record) -> None:
    """Take one return."""
    size = abs(one["move"])
    # A return may have been scaled down for a silence, and a step of the grid is not.
    step = size
    if 0 < size <= 1.001 * state["step"] or state["step"] == 0:
        step = abs(move_between(state["last_close"] / one["split"], one["price"], limits["log"]))
    if step > 0:
        state["step"] = min(1.001 * state["step"], step) if state["step"] > 0 else step
    state["last_close"] = one["price"]
    if state["returns"] >= WARM_UP // 5 and least(state, limits) > 0:
        size = min(size, limits["size"] * least(state, limits))
    state["returns"] += 1
    state["usual"] += (size - state["usual"]) * (1 / min(state["returns"], limits["memory"]))
    state["recent"] += (size - state["recent"]) * (1 / limits["recent"])
    state["season"] = one["season"]


@inlined
def learn_range(state: Record, size: float, limits: Record) -> None:
    """Take the true range of one daily bar."""
    if state["ranges"] >= WARM_UP // 5:
        size = min(size, limits["size"] * max(state["usual_range"], least(state, limits)))
    state["ranges"] += 1
    state["usual_range"] += (size - state["usual_range"]) / min(state["ranges"], limits["memory"])


@inlined
def least(state: Record, limits: Record) -> float:
    """The usual move, but never so small that a step of the price grid would be a shock."""
    step = state["step"] if state["step"] > 0 or not limits["log"] else COARSEST_STEP
    return float(max(state["usual"], limits["least_usual"], limits["least_steps"] * step))


@inlined
def unit(state: Record, limits: Record) -> float:
    """The move that counts as usual in the next bar, or 0 while that is unknown."""
    if state["returns"] < WARM_UP:
        return 0.0
    if limits["bar"] >= DAY or state["shocks"]:
        return float(max(least(state, limits), 0.0 if limits["bar"] >= DAY else state["unit"]))
    busy = BUSY_SHARE * max(state["recent"], state["season"] * state["usual"])
    return float(max(least(state, limits), busy))


def seed(state: Record, returns: Floats, latest: Record, limits: Record) -> None:
    """Start from a window of returns and the latest tick, for state stored without this stage."""
    state["time"], state["weight"] = latest["time"], 1.0
    state["last"] = state["level"] = state["high"] = state["low"] = latest["price"]
    if len(returns):
        sizes = np.abs(returns[-int(limits["memory"]) :])
        state["returns"], state["usual"], state["recent"] = len(sizes), sizes.mean(), sizes.mean()
        state["step"] = sizes[sizes > 0].min() if sizes.any() else 0
        state["unit"] = least(state, limits) if len(sizes) >= WARM_UP else 0
