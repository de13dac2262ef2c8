"""Divides a return by the recent volatility, so that neither tails nor volatility move its mean."""

import math

from monitor.arrays import Record
from monitor.jit import inlined

FIELDS = [("returns", "<i8"), ("square", "<f8")]
MEMORY = 16
_LARGEST = 9.0


@inlined
def standardise(state: Record, r: float) -> float:
    """The return counts in its own divisor, so the result never exceeds √MEMORY."""
    state["returns"] += 1
    rate, before = 1 / min(state["returns"], MEMORY), state["square"]
    square = before + (r * r - before) * rate
    # One huge return must not shrink the ones after it for long.
    state["square"] = min(square, before * (1 + _LARGEST * rate)) if before > 0 else square
    return r / math.sqrt(square) if square > 0 else 0.0
