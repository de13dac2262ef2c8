"""Lets a portfolio's bars into a row. They need no tick filter, since their members' had one."""

import math

import numpy as np

from monitor.jit import inlined
from monitor.live.bars import spacing
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.constants import BarConstants
from monitor.live.bars.moves import move_between
from monitor.live.bars.tick import RawTick, Tick
from monitor.live.bars.tick_filter import TickFilter
from monitor.live.portfolios.constants import PortfolioConstants
from monitor.live.portfolios.state import Joined


@inlined
def accept(state: TickFilter, raw: RawTick, bar: int, const: BarConstants, out: Tick) -> None:
    """Write a finished bar to `out`, and keep of the filter's state what others read."""
    out.time, out.start, out.price, out.final = raw.time, raw.start, raw.price, True
    out.open = out.high = out.low = np.nan
    out.split, out.confirmed = 1.0, True
    out.silence = (float(raw.time) - float(state.time)) / (max(state.spacing, 1.0) * bar)
    if not math.isnan(state.price):
        spacing.steps_since_close(state, raw.time, bar, const)
    spacing.note_close(state, raw.time)
    state.time, state.price = raw.time, raw.price


@inlined
def size_of(bar: Bar, joined: Joined, log: bool, const: PortfolioConstants) -> float:
    """The size of a portfolio's bar. The row will divide its events out, as the members have."""
    move = move_between(bar.previous, bar.close, log)
    return math.sqrt(joined.squares * bar.multiple + const.own_square * move**2)
