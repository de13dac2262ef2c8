"""Finds out that a wrong future time was believed, which makes every true tick look late.

Say that ticks come at 10:00 and 10:01, then two by mistake at 15:02 and 15:03, and then the true
ones again from 10:04 on. The second wrong tick confirmed the first, so the symbol's clock stands at
15:03, and 10:04 is late. The clock must go back. But a producer that sends its morning again also
makes late ticks, and then the clock must stay.

So a late tick counts as new only if it cannot have come before. Either it falls in a gap between
the accepted ticks, as 10:04 does, or it is recent enough to be remembered by its hash and is not.
A run of such ticks sets the clock back.
"""

import numpy as np

from monitor.arrays import Ints
from monitor.jit import compiled, inlined
from monitor.live.bars import spacing
from monitor.live.bars.constants import BarConstants
from monitor.live.structs import array

RECENT_BARS = 64
"""Every gap of the latest bars is remembered. Of older ones, only the last long and the largest."""
_HASHED = 128
"""At least so many of the latest ticks are known by a hash, and at most twice as many."""
_NEVER = -(2**63)
_FROM, _TO, _CLOSES = range(3)
"""A gap is the time before it, the time after it, and the count of bars that closed before it."""


class Clock(spacing.Spacing):
    time: int  # Of the latest accepted tick.
    first_time: int
    accepted: int  # How many ticks.
    hashes: Ints = array("<u2", 2 * _HASHED)  # A ring.
    hashes_from: Ints = array("<i8", 2)  # The first time in its older half, and in its newer.
    gaps: int
    recent_gaps: Ints = array("<i8", RECENT_BARS, 3)
    largest_gap: Ints = array("<i8", 3)
    gap_from: int  # The latest long gap. Before the first tick there is an endless one.
    gap_to: int
    gap_closes: int
    late_run: int  # The late ticks since the last accepted one that count as new.
    late_time: int  # The latest of all those late ticks, or 0.
    late_from: int  # The first of them if its price followed on from the latest, or 0.
    late_at: int  # How many ticks had been accepted at the last late one, or 0.
    rewound_from: int  # The latest time before the clock was last set back, or 0.


@inlined
def begin(state: Clock, time: int) -> None:
    """Take the first time, or the first after the clock was set back."""
    state.first_time = min(state.first_time, time) if state.closes else time
    state.gap_from, state.gap_to, state.gap_closes = _NEVER, time, state.closes
    state.largest_gap[_FROM] = state.largest_gap[_TO] = 0
    state.gaps, state.rewound_from = 0, state.time


@inlined
def advance(state: Clock, time: int, bar: int, const: BarConstants) -> None:
    """Take the time of an accepted tick."""
    if float(time) - float(state.time) > const.least_gap * bar:
        _note_gap(state, time, bar, const)


@inlined
def remember(state: Clock, time: int, price: float) -> None:
    """Note any accepted tick."""
    count = state.accepted
    if state.late_time:
        state.late_at, state.late_run, state.late_time = count, 0, 0
    if count & (_HASHED - 1) == 0:
        halves = state.hashes_from
        if count == 0:  # State of format 1 has had ticks that are not remembered.
            halves[0] = halves[1] = time if state.closes else _NEVER
        else:
            halves[0], halves[1] = halves[1], time
    state.hashes[count & (2 * _HASHED - 1)] = _hash(time, price)
    state.accepted = count + 1


@inlined
def _hash(time: int, price: float) -> int:
    bits = np.uint64(time) ^ np.float64(price).view(np.uint64)
    return int(bits * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(48))


@compiled
def _note_gap(state: Clock, time: int, bar: int, const: BarConstants) -> None:
    since, closes = state.time, state.closes
    if since < state.rewound_from <= time and float(time) - float(since) <= RECENT_BARS * bar:
        since = state.rewound_from  # The clock was right, and the late ticks only lagged.
    gap, largest = state.recent_gaps[state.gaps % RECENT_BARS], state.largest_gap
    gap[_FROM], gap[_TO], gap[_CLOSES] = since, time, closes
    state.gaps += 1
    if spacing.is_long_gap(state, since, time, bar, const):
        state.gap_from, state.gap_to, state.gap_closes = since, time, closes
    if float(time) - float(since) > float(largest[_TO]) - float(largest[_FROM]):
        largest[_FROM], largest[_TO], largest[_CLOSES] = since, time, closes


@compiled
def is_clock_wrong(
    state: Clock, time: int, price: float, follows: bool, bar: int, const: BarConstants
) -> bool:
    """Take a late tick. `follows` says that its price may be the next after the latest one."""
    if state.late_time == 0 or time < state.late_time:  # True ticks come in order.
        state.late_run, state.late_from = 0, time if follows else 0
    moved_on, state.late_time = time != state.late_time, time
    # A clock that is only a little ahead is soon overtaken.
    if not moved_on or float(state.time) - float(time) <= bar:
        return False
    if _hash(time, price) in state.hashes:  # One in some hundreds matches by chance.
        state.late_run = max(state.late_run - 1, 0)
    elif _would_be_remembered(state) or _fits_a_gap(state, time, bar, const):
        state.late_run += 1
    return state.late_run >= const.late_run


@inlined
def _would_be_remembered(state: Clock) -> bool:
    """Whether these late ticks would be known by their hashes if they had come before."""
    count = state.accepted
    if state.closes <= count <= RECENT_BARS:
        return True
    # Where two feeds are merged and one of them lags, new ticks are late again and again.
    is_often_late = state.late_at > 0 and count - state.late_at < 2 * _HASHED
    is_recent = state.late_from != 0 and state.late_from > state.hashes_from[0]
    return bool(count > 0 and is_recent and not is_often_late)


@inlined
def _fits_a_gap(state: Clock, time: int, bar: int, const: BarConstants) -> bool:
    for k in range(min(state.gaps, RECENT_BARS)):
        gap = state.recent_gaps[k]
        if gap[_FROM] < time < gap[_TO] and state.closes - gap[_CLOSES] <= RECENT_BARS:
            return True
    if time < state.first_time and (state.late_from or state.closes <= RECENT_BARS):
        return True
    gap = state.largest_gap
    if _fits_old_gap(state, time, (gap[_FROM], gap[_TO], gap[_CLOSES]), bar, const):
        return True
    latest = state.gap_from, state.gap_to, state.gap_closes
    return state.gap_from != _NEVER and _fits_old_gap(state, time, latest, bar, const)


@inlined
def _fits_old_gap(
    state: Clock, time: int, gap: tuple[int, int, int], bar: int, const: BarConstants
) -> bool:
    """Whether a time is where the true clock would be if this gap had been a false leap."""
    since, until, closes = gap
    length = float(until) - float(since)
    if since < time < until and length > const.certain_gap:
        return True
    if not state.late_from or not spacing.is_long_gap(state, since, until, bar, const):
        return False
    lag = float(state.time) - float(state.late_from)
    lags_by_the_gap = abs(lag - length) <= const.gap_tolerance * max(state.spacing, 1.0) * bar
    earliest_true_time = since + const.least_pace * (state.closes - closes) * bar
    return lags_by_the_gap or earliest_true_time < time < until
