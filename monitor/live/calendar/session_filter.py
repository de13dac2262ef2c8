"""Keeps the ticks outside a declared session from making bars, and counts them."""

import math

from monitor.jit import inlined
from monitor.live.bars.boundaries import bar_start
from monitor.live.bars.tick import RawTick
from monitor.live.calendar import sessions
from monitor.live.calendar.sessions import TradingDay, TradingDays
from monitor.live.calendar.zones import Zone
from monitor.live.structs import Flag, Struct
from monitor.times import DAY

NO_BAR = -(2**63)
"""The `start` of a tick that is left out."""


class SessionFilter(Struct):
    outside: int  # The ticks that were left out.
    split: float  # That those ticks brought, and that is not yet passed on. 0 for none.
    latest: int  # The time of the latest trade within a session.
    has_trades: Flag  # Whether one session has had two. If not, the ticks may be daily closes.


@inlined
def admit(state: SessionFilter, tick: RawTick, shortest: int, days: TradingDays) -> bool:
    """Whether a tick belongs to a session. `shortest` is the length of a finished bar."""
    if not sessions.covers(days, tick.time):
        return True
    has_split = 0 < tick.split_field < math.inf
    if not _is_inside(state, tick, shortest, days):
        state.outside += 1
        if has_split and tick.split_field != 1:
            state.split = tick.split_field
        return False
    if state.split != 0 and not (has_split and tick.split_field != 1):
        tick.split_field = state.split
    state.split = 0.0
    return True


@inlined
def _is_inside(state: SessionFilter, tick: RawTick, shortest: int, days: TradingDays) -> bool:
    time, day = tick.time, days[sessions.day_at(days, tick.time)]
    if shortest < DAY:
        return sessions.overlap(day, time, time + (shortest if tick.final else 1)) > 0
    if not tick.final and sessions.overlap(day, time, time + 1) > 0:
        if day.open <= state.latest < time:
            state.has_trades = True
        state.latest = time
        return True
    if state.has_trades and not tick.final:
        return False
    # A daily close may carry any time of day. Only a plain date says which day it is of.
    return shortest > DAY or time % DAY != 0 or day.date == time


@inlined
def start_of_long_bar(tick: RawTick, bar: int, days: TradingDays, zone: Zone) -> int:
    """Where a trade's bar of whole days starts, so that no midnight cuts its session in two."""
    day: TradingDay = days[sessions.day_at(days, tick.time)]
    if not day.open <= tick.time < day.close:
        return tick.start
    return min(bar_start(day.close - 1, False, bar, zone), day.open)
