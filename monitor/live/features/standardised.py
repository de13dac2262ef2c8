"""Divides a return by the recent volatility, so that neither tails nor volatility move its mean."""

import math

from monitor.jit import inlined
from monitor.live.features.constants import FeatureConstants
from monitor.live.structs import Struct


class Standardiser(Struct):
    returns: int
    square: float


@inlined
def standardise(state: Standardiser, r: float, const: FeatureConstants) -> float:
    """The return counts in its own divisor, so the result never exceeds √`square_bars`."""
    state.returns += 1
    rate, before = 1 / min(state.returns, const.square_bars), state.square
    square = before + (r * r - before) * rate
    # One huge return must not shrink the ones after it for long.
    state.square = min(square, before * (1 + const.square_clip * rate)) if before > 0 else square
    return r / math.sqrt(square) if square > 0 else 0.0
