"""Keeps a coarse price grid from passing for a change of volatility.

Where most returns are zero, a price flickers between two grid lines while it is near one, and rests
while it is not. Such spells say nothing about volatility. Only the travel does: the moves that do
not merely undo the one before. At constant volatility they come no more bunched than a Poisson
process, so that law judges them.
"""

import math

from monitor.arrays import Record
from monitor.jit import inlined

FIELDS = [
    ("grid_bars", "<i8"),
    ("zero_share", "<f8"),  # Of the returns, over about MEMORY bars.
    ("last_move", "<f8"),  # The latest one other than zero, with its sign.
    ("grid_step", "<f8"),  # The mean size of those.
    ("usual_travel", "<f8"),  # In such steps a bar.
    ("recent_travel", "<f8"),  # The discounted sum over about RECENT bars.
]

COARSE = 0.7
"""The share of zero returns from which a grid is coarse. Its step is then about 2.5 σ."""
MEMORY, RECENT = 1000, 20
EVIDENCE = 4.0
"""The Poisson log likelihood ratio that the recent travel must have."""


@inlined
def observe(state: Record, move: float) -> None:
    state["grid_bars"] += 1
    rate, travel = 1 / min(state["grid_bars"], MEMORY), 0.0
    state["zero_share"] += ((move == 0) - state["zero_share"]) * rate
    if state["zero_share"] < COARSE / 2:  # Spares a fine grid the rest.
        return
    if move != 0:
        step = state["grid_step"] if state["grid_step"] > 0 else abs(move)
        if move * state["last_move"] >= 0 or abs(move) > 1.5 * abs(state["last_move"]):
            travel = min(abs(move) / step, 3.0)
        state["last_move"], state["grid_step"] = move, step + (min(abs(move), 3 * step) - step) / 50
    state["recent_travel"] = state["recent_travel"] * (1 - 1 / RECENT) + travel
    state["usual_travel"] += (travel - state["usual_travel"]) * rate


@inlined
def is_coarse(state: Record) -> bool:
    return bool(state["zero_share"] > COARSE and state["grid_bars"] >= RECENT)


@inlined
def has_travelled(state: Record) -> bool:
    """Whether the price has lately covered more ground than chance explains."""
    seen = state["recent_travel"]
    expected = RECENT * (state["usual_travel"] + 1 / min(state["grid_bars"], MEMORY))
    return bool(seen > expected and seen * math.log(seen / expected) - (seen - expected) > EVIDENCE)
