"""Takes the jump of a late split out of a row: its prices, its window and all that it learned."""

import math

import numpy as np

from monitor.live.bars import jumps
from monitor.live.bars.moves import move_between
from monitor.live.constants import CONSTANTS
from monitor.live.detection.episodes import HISTORY
from monitor.live.detection.ranks import key
from monitor.live.late_splits.search import LateSplit
from monitor.live.row import Row
from monitor.live.series import recent
from monitor.live.series.ring import WindowBar, in_order
from monitor.live.shocks import usual
from monitor.live.shocks.state import BURST, DOWN, UP
from monitor.live.structs import Rows
from monitor.times import DAY

_ORDINARY_BARS = 20
"""The OHLC size of the split's bar is unknown, and is taken to be the median of so many."""


def mend(row: Row, ring: Rows[WindowBar], split: LateSplit) -> None:
    slots = np.arange(row.window.head - row.window.filled, row.window.head) % len(ring)
    earlier = slots[ring["time"][slots] < split.time]
    if len(earlier) < len(slots) and ring[slots[len(earlier)]].time == split.time:
        _mend_return(row, ring, slots[len(earlier)], earlier, split)
    if split.time <= row.returns.close_stamp:
        _restate_closed(row, ring, earlier, split)
    else:
        _restate_open_bar(row, split)
    _restate_shocks(row, split)


def _restate_closed(row: Row, ring: Rows[WindowBar], earlier: np.ndarray, split: LateSplit) -> None:
    if row.settings.log:
        ring["price"][earlier] /= split.ratio
        row.gaps.moves[row.gaps.times == split.time] += math.log(split.ratio)
    if split.time == row.returns.close_stamp:
        row.recent.close_before /= split.ratio
    jumps.withdraw(row.returns, split.since, split.time)


def _restate_open_bar(row: Row, split: LateSplit) -> None:
    """The stages go on from here as after a split that was declared in time."""
    bar = row.bars
    bar.previous /= split.ratio
    row.tick_filter.close_price /= split.ratio
    bar.open = bar.high = bar.low = bar.close
    row.shocks.bar_move = 0.0


def _mend_return(
    row: Row, ring: Rows[WindowBar], slot: int, earlier: np.ndarray, split: LateSplit
) -> None:
    bar, log, length = ring[slot], bool(row.settings.log), row.settings.bar
    if length < DAY and bar.time - ring[earlier[-1]].time > 2 * bar.steps * length:
        return  # The jump came in a closure, across which there is no return.
    root = math.sqrt(bar.steps)
    jump = move_between(split.was, split.price, log) / root
    move = move_between(split.was / split.ratio, split.price, log) / root
    # Unless the window has already discounted the jump, it shows the factor of that time of day.
    is_whole = length < DAY and abs(bar.value) > abs(jump) / CONSTANTS.bars.long_gap > 0
    bar.value = move * bar.value / jump if is_whole else move / math.sqrt(bar.multiple)
    if not math.isnan(bar.size):
        sizes = np.nan_to_num(ring["size"][earlier[-_ORDINARY_BARS:]], nan=abs(bar.value))
        bar.size = float(np.median(sizes))
    bar.share = 1.0
    recent.seed(row.recent, in_order(row.window, ring)["value"], CONSTANTS.window)
    _mend_test(row, bar)
    _mend_usual(row, abs(jump), abs(move), age=row.window.filled - len(earlier) - 1)


def _mend_test(row: Row, bar: WindowBar) -> None:
    """Replace the bar in what the test of volatility remembers, and forget its evidence."""
    test = row.detection
    for place in np.flatnonzero(test.times[: min(test.count, HISTORY)] == bar.time).tolist():
        ranked = test.sizes if test.ranks_sizes else test.values
        false = key(float(ranked[place]))
        test.values[place] = abs(bar.value) / test.unit
        if not math.isnan(bar.size):
            test.sizes[place] = bar.size / test.unit
        for reference in (test.recent, test.references):
            reference[reference == false] = key(float(ranked[place]))
        test.recent_rise[:] = test.regime_rise[:] = 0


def _mend_usual(row: Row, jump: float, move: float, age: int) -> None:
    """Take the jump out of the running means of the shock stage, `age` returns after it."""
    state, limits, const = row.shocks, row.settings.limits, CONSTANTS.shocks
    if state.returns <= age:
        return

    def weight(bars: float) -> float:
        return float((1 - 1 / bars) ** age / bars)

    # The jump counted in full, or as no more than a shock of the usual move at that time.
    share = weight(min(state.returns, limits.memory))
    before = state.usual / (1 + (limits.size - 1) * share)
    excess = min(jump, limits.size * before) - move
    state.usual -= excess * share
    state.recent = max(state.recent - excess * weight(limits.recent), before / 2)
    state.lasting = max(state.lasting - excess * weight(const.lasting * limits.recent), before / 2)
    if state.ranges > age:
        share = weight(min(state.ranges, limits.memory))
        clipped = state.usual_range / (1 + (limits.size - 1) * share)
        state.usual_range = max(clipped, state.usual_range - jump * share)
    state.unit = min(state.unit, usual.least(state, limits, const))


def _restate_shocks(row: Row, split: LateSplit) -> None:
    """End the runs that hold the jump."""
    state = row.shocks
    if split.time > row.returns.close_stamp:
        state.high = state.low = state.level = state.last
    for run in (UP, DOWN, BURST):
        if state.run_times[run] < split.time + row.settings.bar:
            state.runs[run], state.run_times[run], state.run_prices[run] = (
                0,
                state.time,
                state.level,
            )
    if state.storm_onset <= split.since:
        state.origin /= split.ratio
    state.crash_usual = 0.0
