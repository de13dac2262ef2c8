"""Turns closed bars into returns, each scaled to one bar.

A move across a break in trading is no return, unless that was a halt. Nor is a factor of 8 or more
among a symbol's first bars, where it would set the scale of all that is learned.

A flat bar, whose close did not move, waits until the price moves again. A run of flat bars that is
plausible for the symbol then passes on as zero returns. If that run goes on and on, the price is
pegged, and its flat bars no longer wait. A run that is not plausible is a frozen feed. It is
dropped, so that it never reads as falling volatility.
"""

import math

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import compiled, inlined
from monitor.live.bars import jumps, spacing
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.constants import BarConstants
from monitor.live.bars.moves import RESCALING, move_between
from monitor.live.structs import Flag, Float32, Rows, Struct, array, stored_as

LONGEST_RUN = 100
"""No longer run of flat bars waits."""


class Returns(spacing.Spacing, jumps.Jumps):
    close: float = np.nan
    split: float  # Since the last return, or 0 for none.
    flat_run: int
    pegged: Flag = stored_as("still")
    frozen: Flag
    dropped: int  # The bars of every freeze so far.
    seen: int
    flat_share: float
    flat_times: Ints = array("<i8", LONGEST_RUN)  # The flat bars that wait.
    flat_steps: Floats = array("<f4", LONGEST_RUN)
    flat_sizes: Floats = array("<f4", LONGEST_RUN, start=np.nan)


class Return(Struct):
    row: int
    bar: int  # The place of the closed bar with which it became known.
    time: int
    price: float
    move: float  # The return, scaled to one bar.
    steps: float  # The bars of trading that it covers.
    split: float  # What earlier prices must be divided by, to compare with this one.
    size: float  # Of the OHLC bar, scaled like `value`, or NaN.
    multiple: Float32 = 1.0  # The variance that scheduled events led one to expect, over the usual.
    share: Float32 = 1.0  # How much of its square lasts. See `recent`, which sets these two.
    # The seasonality stage sets the rest.
    value: float  # `move` with the intraday seasonality divided out.
    season: Float32  # How far above its mean volatility usually is, within an hour of now.
    season_error: Float32  # How many times too large `value` would be if the clocks had changed.


@inlined
def take(
    state: Returns, bar: Bar, length: int, log: bool, const: BarConstants, out: Rows[Return]
) -> int:
    """Write the returns that become known with a closed bar to `out`, and return their number."""
    count = _take(state, bar, length, log, const, out)
    bar.frozen = state.frozen
    for k in range(count):
        out[k].split, state.split = state.split if state.split else 1.0, 0.0
    return count


@inlined
def _take(
    state: Returns, bar: Bar, length: int, log: bool, const: BarConstants, out: Rows[Return]
) -> int:
    time, previous = bar.time, bar.previous
    steps = 0.0 if math.isnan(previous) else spacing.steps_since_close(state, time, length, const)
    spacing.note_close(state, time)
    move = move_between(previous, bar.close, log)
    if log and not math.isnan(previous):
        width = jumps.day_range(bar.low, bar.high, length) if abs(move) > 0.3 else 0.0
        jumps.take(state, time, move, width, const)
    is_halt = steps == 0 and bar.halted > 0
    steps = 1.0 if is_halt else steps
    is_young = state.closes <= const.scale_warm_up
    if math.isnan(previous) or (log and is_young and abs(move) > RESCALING):
        previous, steps = bar.close, 0.0
    if previous != state.close and log and state.close > 0:
        state.split = (state.split if state.split else 1.0) * state.close / previous
    state.close = bar.close
    if steps == 0:
        return 0
    if move == 0:
        _add_flat_bar(state, time, steps, bar.size, const)
        is_due = state.pegged and not state.frozen
        return _release_flat_bars(state, previous, const, out) if is_due else 0
    # After a freeze, the price catches up on all that the freeze hid.
    covered = steps + state.flat_run * spacing.pace(state, length, const) if state.frozen else steps
    covered = bar.halted if is_halt else covered
    count = _release_flat_bars(state, previous, const, out) if state.flat_run else 0
    state.pegged = False
    _learn_flat_share(state, 0.0, const)
    root = 1.0 if covered == 1 else math.sqrt(covered)
    _write(out[count], time, bar.close, move / root, steps, bar.size / root)
    return count + 1


@inlined
def _write(out: Return, time: int, price: float, move: float, steps: float, size: float) -> None:
    out.time, out.price, out.move, out.steps, out.size = time, price, move, steps, size


@compiled
def _release_flat_bars(state: Returns, price: float, const: BarConstants, out: Rows[Return]) -> int:
    count = 0 if state.frozen else state.flat_run
    for k in range(count):
        time, steps = state.flat_times[k], state.flat_steps[k]
        _write(out[k], time, price, 0.0, steps, state.flat_sizes[k] / math.sqrt(steps))
        _learn_flat_share(state, 1.0, const)
    state.flat_run, state.frozen = 0, False
    return count


@compiled
def _add_flat_bar(
    state: Returns, time: int, steps: float, size: float, const: BarConstants
) -> None:
    """Add a flat bar to the run, which may show that the feed is frozen or the price pegged."""
    if state.seen == 0:
        _learn_flat_share(state, 0.5, const)
    state.flat_run += 1
    run = state.flat_run
    if state.frozen:
        state.dropped += 1
        return
    state.flat_times[run - 1], state.flat_steps[run - 1] = time, steps
    state.flat_sizes[run - 1] = size
    has_moved = state.seen > 1
    is_unlikely = state.flat_share**run < const.freeze_chance
    if has_moved and run >= const.shortest_freeze and is_unlikely:
        state.frozen = True
        state.dropped += run
        for _ in range(run):  # If such runs are the market's new normal, the next may be longer.
            _learn_flat_share(state, 1.0, const)
    elif run == LONGEST_RUN:
        state.pegged = True


@inlined
def _learn_flat_share(state: Returns, flat: float, const: BarConstants) -> None:
    if state.seen == 0:
        state.flat_share = 0.5
    state.seen += 1
    state.flat_share += (flat - state.flat_share) * (1 / min(state.seen + 1, const.flat_bars))
