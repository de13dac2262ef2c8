"""The closed bars that gave no return, such as the first after a night.

No estimate or test may take them for ordinary bars, so they are kept beside the window. Whatever
shows prices to a person puts them back.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.jit import compiled
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.moves import move_between
from monitor.live.bars.returns import Returns
from monitor.live.series.ring import WindowBar
from monitor.live.structs import Rows, Struct, array

KEPT = 192
"""Enough for the nights in a default window of hourly bars."""


class Closes(NamedTuple):
    """Closed bars, oldest first, each with its true log return or difference."""

    times: Ints
    prices: Floats
    moves: Floats
    is_gap: Bools


class Gaps(Struct):
    count: int
    times: Ints = array("<i8", KEPT)  # Rings: gap i is at i modulo the length.
    moves: Floats = array("<f8", KEPT)  # NaN where a future has changed its contract.


@compiled
def take(state: Gaps, returns: Returns, bar: Bar, log: bool) -> None:
    """Take a bar that gave no return. A flat one may yet give one, and a frozen one is no bar."""
    run = returns.flat_run
    if returns.frozen or (run > 0 and returns.flat_times[run - 1] == bar.time):
        return
    time, move = bar.time, move_between(bar.previous, bar.close, log)
    state.times[state.count % KEPT], state.moves[state.count % KEPT] = time, move
    state.count += 1


def every_close(
    state: Gaps, returns: Returns, bars: Rows[WindowBar], times: Ints, log: bool
) -> Closes:
    """A window's bars, which have these times, with the gaps and the flat bars that still wait."""
    restated = bars["price"] / (returns.split or 1.0)  # The next return would do so.
    window = Closes(times, restated, bars["value"], np.zeros(len(times), bool))
    latest, flat_times = (
        returns.close_stamp,
        returns.flat_times[: 0 if returns.frozen else returns.flat_run],
    )
    times, moves = state.times[: state.count], state.moves[: state.count]
    # A gap that had a false time may lie anywhere.
    kept = (window.times[0] < times) & (times <= latest) & ~np.isin(times, window.times)
    flat_times = flat_times[flat_times > window.times[-1]]
    times = np.concatenate([window.times, times[kept], flat_times])
    order = np.argsort(times, kind="stable")
    moves = np.concatenate([window.moves, moves[kept], np.zeros(len(flat_times))])[order]
    prices = np.append(window.prices, np.zeros(len(times) - len(window.times)))[order]
    is_added = order >= len(window.times)
    # A split restates the window's prices, so the others follow from those before them.
    for k in np.flatnonzero((is_added | (moves == 0))[1:]).tolist():
        move = 0.0 if math.isnan(moves[k + 1]) else moves[k + 1]
        prices[k + 1] = prices[k] * math.exp(move) if log else prices[k] + move
    is_known = ~is_added[1:] & ~np.isnan(moves[:-1])
    moves[1:][is_known] = np.diff(np.log(prices) if log else prices)[is_known]
    return Closes(times[order], prices, moves, is_added & (moves != 0))
