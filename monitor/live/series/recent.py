"""What is known of the latest bars beside the window, and how much of each bar will last.

A daily bar that opens far away and then trades calmly is a lone gap. It says little about the days
to come, so forecasts keep only a share of its square. The bars after it always count in full.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.moves import move_between
from monitor.live.bars.returns import Return
from monitor.live.series.constants import WindowConstants
from monitor.live.structs import Rows, Struct
from monitor.times import DAY

WARM_UP = 20


class Recent(Struct):
    close_before: float = np.nan  # The close before the latest, in the latest bar's shares.
    gap_variance: float  # If the latest bar followed a closure, what was expected of that. Or 0.
    returns: int
    variance: float  # A short and a long mean of the squared returns, without scheduled events.
    long_variance: float


@inlined
def is_warm(state: Recent) -> bool:
    return state.returns >= WARM_UP and state.variance > 0


@inlined
def take(
    state: Recent, bar: Bar, returns: Rows[Return], length: int, log: bool, const: WindowConstants
) -> None:
    """Take the returns that became known with a bar, and divide its events out of its own."""
    state.close_before, bar.share = bar.previous, 1.0
    for k in range(len(returns)):
        latest = returns[k]
        latest.multiple = latest.share = 1.0
        if latest.time == bar.time:
            if bar.multiple > 1:
                root, latest.multiple = math.sqrt(bar.multiple), bar.multiple
                latest.move, latest.size = latest.move / root, latest.size / root
            if length >= DAY and is_warm(state) and bar.low <= bar.open <= bar.high:
                gap = move_between(bar.previous, bar.open, log) ** 2 / (bar.multiple * latest.steps)
                latest.share = bar.share = _lasting(gap, latest.size**2, state.variance, const)
        _learn(state, latest.move**2, latest.share, const)


@inlined
def _lasting(gap: float, square: float, variance: float, const: WindowConstants) -> float:
    """The share of a bar's square that forecasts keep. `gap` is the square of its opening gap."""
    gap = min(gap, square)
    if not (gap > const.lone_gap**2 * variance and gap > const.lone_gap_share * square):
        return 1.0
    giant = max(gap - const.giant_gap**2 * variance, 0.0)
    return (variance + const.trading_lasts * (square - gap) + giant) / square


@inlined
def _learn(state: Recent, square: float, share: float, const: WindowConstants) -> None:
    state.returns += 1
    short, long = const.short_rate, const.long_rate
    if state.returns * long < 1:  # They start as plain means.
        short, long = max(1 / state.returns, short), 1 / state.returns
    state.variance += (square - state.variance) * short
    lasting = square * share
    if state.returns > WARM_UP and state.long_variance > 0:  # An undeclared split must not stay.
        lasting = min(lasting, const.giant_gap**2 * state.long_variance)
    state.long_variance += (lasting - state.long_variance) * long


def seed(state: Recent, values: Floats, const: WindowConstants) -> None:
    """Start from a window of returns, oldest first, for state that was stored without this."""
    if len(values):
        squares = values**2
        state.returns, state.long_variance = (
            len(values),
            squares[-int(2 / const.long_rate) :].mean(),
        )
        state.variance = squares[-int(2 / const.short_rate) :].mean()
