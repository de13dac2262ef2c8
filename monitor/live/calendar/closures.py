"""Learns when a market closes for the night or the weekend, and how far its price moves meanwhile.

The next close is expected one usual session after the last opening. That needs no time zone, and
survives a change of the clocks.
"""

import math

from monitor.arrays import Ints
from monitor.jit import compiled, inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.moves import RESCALING, move_between
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.structs import Struct, array

_SESSIONS = 4


class Closures(Struct):
    last: int  # The time of the latest bar.
    opened: int  # Of the first bar after the latest closure, or 0.
    lengths: Ints = array("<i8", _SESSIONS)  # From first bar to last, newest session first.
    usual: int  # The length that two of them share, or 0.
    gaps: int
    gap_square: float  # The mean square of the moves across closures.


@inlined
def take(state: Closures, bar: Bar, length: int, log: bool, const: CalendarConstants) -> None:
    """Take a closed intraday bar."""
    silence = float(bar.time) - float(state.last)
    if is_closure(silence, length, const) and state.last != 0 and not bar.halted:
        _reopen(state, bar, log, const)
    state.last = bar.time


@inlined
def is_closure(silence: float, length: int, const: CalendarConstants) -> bool:
    return silence > max(const.shortest_closure, const.long_gap * length)


@compiled
def _reopen(state: Closures, bar: Bar, log: bool, const: CalendarConstants) -> None:
    lengths = state.lengths
    for k in range(_SESSIONS - 1, 0, -1):
        lengths[k] = lengths[k - 1]
    lengths[0] = state.last - state.opened if state.opened else 0
    state.opened, state.usual = bar.time, 0
    for k in range(_SESSIONS):
        for older in range(k + 1, _SESSIONS):
            if abs(lengths[k] - lengths[older]) <= const.clock_tolerance:
                state.usual = max(state.usual, lengths[k], lengths[older])
    gap = move_between(bar.previous, bar.close, log)
    if not math.isnan(gap) and not (log and abs(gap) > RESCALING):
        square = gap**2
        if state.gaps >= _SESSIONS and state.gap_square > 0:
            square = min(square, const.closure_clip * state.gap_square)
        state.gaps += 1
        state.gap_square += (square - state.gap_square) / min(state.gaps, const.closure_memory)


@inlined
def is_expected(state: Closures) -> bool:
    """Whether sessions have a usual length, which the present one has not outlasted."""
    return state.usual > 0 and 0 <= state.last - state.opened <= state.usual
