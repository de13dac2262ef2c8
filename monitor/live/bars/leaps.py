"""Finds a tick that may be stamped a little ahead of the others, so that it waits for the next.

Say that a feed trades every second, and one tick at 10:00:05 is stamped 10:03:05. If it were
believed, it would close a bar too early and make three minutes of true ticks late. So a tick waits
if it leaps into a later bar by far more than the usual wait. Once a feed has shown this fault, a
smaller leap is enough, and it takes more than one tick to confirm.
"""

from monitor.jit import inlined
from monitor.live.bars.constants import BarConstants
from monitor.live.structs import Struct
from monitor.times import DAY


class Leaps(Struct):
    waits: int
    usual_wait: float  # The clipped mean of the time from one accepted tick to the next.
    last_wait: float
    wary_ticks: int  # For so many more, the feed is known to stamp ticks ahead.
    leap_ticks: int  # How many have agreed with the time of the held tick.


@inlined
def learn(state: Leaps, wait: float, const: BarConstants) -> None:
    """Take the time from the previous accepted tick to the latest."""
    state.wary_ticks = max(state.wary_ticks - 1, 0)
    state.last_wait = wait
    if wait > 0:
        state.waits += 1
        if state.waits > 1:
            wait = min(wait, const.long_gap * state.usual_wait)
        state.usual_wait += (wait - state.usual_wait) * (1 / min(state.waits, const.scale_bars))


@inlined
def is_leap(state: Leaps, wait: float, final: bool, bar: int, const: BarConstants) -> bool:
    """Whether the first tick of a bar comes so long after the last that its time is in doubt."""
    if wait <= const.least_leap * bar or bar >= DAY or state.waits < const.scale_warm_up:
        return False
    if state.wary_ticks:
        return wait > const.wary_leap * state.usual_wait
    return not final and wait > const.long_gap * state.usual_wait


@inlined
def note_lead(state: Leaps, lead: float, bar: int, const: BarConstants) -> bool:
    """Take the time by which a tick lay ahead of the next. True if that is more than jitter."""
    was_ahead = const.least_leap * bar / 2 < lead < DAY
    if was_ahead:
        state.wary_ticks = const.wary_ticks
    return was_ahead


@inlined
def needs_more(state: Leaps, bar: int, const: BarConstants) -> bool:
    """Whether a further tick must agree with a leap. Only a busy feed can spare it."""
    is_busy = state.usual_wait < const.least_leap * bar
    return state.wary_ticks > 0 and is_busy and state.leap_ticks < const.leap_ticks
