"""Tells a halt from a night.

The move across a break in trading is no return. But a break that ends in the middle of the day,
with a move far beyond what its length explains, is a halt on news. That move is a return, so that
the forecast and the risk rise at once.
"""

from monitor.jit import compiled
from monitor.live.calendar.closures import Closures
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.calendar.seasonality import SLOT
from monitor.live.calendar.weekly_hours import WEEK_SLOTS, WeeklyHours
from monitor.times import DAY, HOUR


@compiled
def covered_bars(
    closure: Closures,
    week: WeeklyHours,
    time: int,
    local: int,
    square: float,
    variance: float,
    bar: int,
    const: CalendarConstants,
) -> float:
    """The bars over which the move across a break is spread if that was a halt, or else 0.

    `square` is that of the move, and `variance` that of an ordinary bar.
    """
    silence = float(time) - float(closure.last)
    expected = variance * silence / bar
    if silence > (const.shortest_closure if closure.usual else const.night):
        if silence > const.longest_closure or not _is_midday(closure, week, time, local):
            return 0.0
        trading = min(silence, closure.usual) if 0 < closure.usual < DAY else silence
        expected = variance * trading / bar + closure.gap_square
    is_news = square > const.halt_sigmas**2 * expected > 0
    return min(silence / bar, const.halt_bars) if is_news else 0.0


@compiled
def _is_midday(closure: Closures, week: WeeklyHours, time: int, local: int) -> bool:
    """Whether the market has usually been open for longer than a change of clocks explains."""
    if 0 < closure.usual < DAY:
        return HOUR + SLOT < (time - closure.opened) % DAY <= closure.usual
    for slot in range((local - HOUR - SLOT) // SLOT, local // SLOT + 1):
        if week.weeks_left[slot % WEEK_SLOTS] == 0:
            return False
    return True
