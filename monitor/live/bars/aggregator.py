"""Gathers accepted ticks into bars, in event time.

A bar closes when its source says that it is finished, or when a tick of a later bar comes.
"""

import math

import numpy as np

from monitor.jit import inlined
from monitor.live.bars.tick import Tick
from monitor.live.structs import Flag, Float32, Struct


class OpenBar(Struct):
    time: int  # Of the latest tick.
    start: int
    open: float = np.nan
    high: float = np.nan
    low: float = np.nan
    close: float = np.nan  # NaN while no bar is open.
    previous: float = np.nan


class Bar(Struct):
    """A closed bar."""

    row: int
    tick: int  # The place in the batch of the tick that closed it.
    time: int  # A finished bar's own time, or else the start of the bar.
    known_at: int  # When its data were complete.
    open: float  # These three are NaN if the source sent a close alone.
    high: float
    low: float
    close: float
    previous: float  # The close before, in this bar's shares. NaN for the first bar.
    halted: Float32  # If it ends a halt, the bars that its move covers. Or else 0.
    frozen: Flag  # Whether the feed is frozen, as `returns` finds.
    size: Float32  # As `ranges` measures it. NaN where only the close can be used.
    multiple: Float32 = 1.0  # These two are those of its return.
    share: Float32 = 1.0
    excess: float  # The variance that the symbol's own scheduled events were expected to add.


@inlined
def is_over(state: OpenBar, tick: Tick) -> bool:
    """Whether the tick belongs to a later bar than the open one, which must then be closed."""
    return not math.isnan(state.close) and state.time < tick.start


@inlined
def add(state: OpenBar, tick: Tick) -> None:
    price, split = tick.price, tick.split
    if tick.time < state.time:  # The filter has set the clock back.
        state.close = state.previous = np.nan
    if split != 1:
        state.previous /= split
        state.open /= split
        state.high /= split
        state.low /= split
    first, high, low = tick.open, tick.high, tick.low
    is_first = math.isnan(state.close) or math.isnan(split)
    if math.isnan(high) and not (is_first and tick.final):
        first = high = low = price
    if is_first:
        state.open, state.high, state.low = first, high, low
    else:
        state.high, state.low = max(state.high, high), min(state.low, low)
    state.time, state.start, state.close = tick.time, tick.start, price


@inlined
def close(state: OpenBar, bar: Bar) -> None:
    """Close the open bar, and write its prices to `bar`."""
    bar.open, bar.high, bar.low = state.open, state.high, state.low
    bar.close, bar.previous, bar.size = state.close, state.previous, np.nan
    state.previous, state.close = state.close, np.nan
