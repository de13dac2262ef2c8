"""Keeps the times of a window in order when some of them were wrong.

Bars stay in the order in which they came, since their returns are true whatever their times. When
the clock is set back, either the bars before that were in the future, or those after it are in the
past. A short run of either kind gets new times, between its neighbours.
"""

import math

import numpy as np

from monitor.arrays import Ints
from monitor.jit import compiled
from monitor.live.series.constants import WindowConstants
from monitor.live.series.ring import Dated, Position, WindowBar
from monitor.live.structs import Rows


class Window(Position):
    set_back_at: int  # The count of bars at which the clock went back a long way, or 0.
    set_back_from: int  # The latest time before that.


@compiled
def mend(state: Window, ring: Rows[WindowBar], time: int, const: WindowConstants) -> None:
    """Look at the time of a bar that is about to be added, and mend those that it proves wrong."""
    head, most = state.head, min(const.short_run, state.filled)
    were_past = state.set_back_at != 0 and time > state.set_back_from
    wrong = 0
    if were_past:
        wrong, state.set_back_at = state.bars - state.set_back_at, 0
    while not were_past and wrong < most and ring[head - 1 - wrong].time >= time:
        wrong += 1
    if 0 < wrong < most:
        _move(ring, head, wrong, time, were_past, const.sparse)
    if were_past or wrong < most:
        return
    if state.filled < const.short_run:  # All bars are wrong, and there are too few to miss.
        state.bars = state.head = state.filled = state.set_back_at = 0
    elif not state.set_back_at:
        state.set_back_at, state.set_back_from = state.bars, ring[head - 1].time


@compiled
def _move(
    ring: Rows[WindowBar], head: int, bars: int, until: int, were_past: bool, sparse: float
) -> None:
    """Put the latest bars between the one before them and `until`."""
    since = ring[head - 1 - bars].time
    step = until // (bars + 1) - since // (bars + 1)
    usual = since - ring[head - 2 - bars].time
    step = min(step, usual) if usual > 0 else step
    first, last = ring[head - bars].time, ring[head - 1].time
    # If they fit they keep their spacing, which may hold a night. They go next to the side from
    # which no ticks were dropped as late.
    fits = float(last) - float(first) + 2 * step <= float(until) - float(since)
    fits = fits and _mean_steps(ring, head, bars) < sparse * _mean_steps(ring, head - bars, bars)
    for k in range(1, bars + 1):
        bar = ring[head - k]
        if fits:
            bar.time += until - step - last if were_past else since + step - first
            continue
        bar.time = since + (bars + 1 - k) * step
        # The return was scaled down for a silence that never was.
        bar.value *= math.sqrt(bar.steps)
        bar.size *= math.sqrt(bar.steps)
        bar.steps = 1.0


@compiled
def _mean_steps(ring: Rows[WindowBar], stop: int, bars: int) -> float:
    total = 0.0
    for k in range(1, bars + 1):
        total += max(ring[(stop - k) % len(ring)].steps, 1.0)
    return total / bars


@compiled
def times_of(state: Position, ring: Rows[Dated]) -> Ints:
    """The times, oldest first. A long run that lies in the future is moved back as a whole."""
    times, slot = np.empty(state.filled, np.int64), state.head
    later, later_stamp, step = 2**63 - 1, 2**63 - 1, 0
    for k in range(len(times) - 1, -1, -1):
        slot = slot - 1 if slot > 0 else len(ring) - 1
        stamp = ring[slot].time
        if k < len(times) - 1 and stamp < later_stamp:
            step = later_stamp - stamp
        times[k] = stamp if stamp < later else later - step
        later, later_stamp = times[k], stamp
    return times
