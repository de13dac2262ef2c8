"""Carries the variance of its members' scheduled events into a portfolio.

Members bring only their own events, which are independent, so their variances add up. Events of
all symbols are correlated, and the portfolio's row learns those by itself.
"""

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.constants import Constants
from monitor.live.portfolios.member_bars import AHEAD
from monitor.live.portfolios.state import Joined
from monitor.live.row import Row
from monitor.live.schedule import ahead, slots
from monitor.live.schedule.state import GIVEN, Schedule
from monitor.live.series.estimate import RISK, Request
from monitor.times import DAY, WEEK


@compiled
def look_ahead(row: Row, request: Request, const: Constants, out: Floats) -> None:
    """Write what a member's events add over the risk horizon, and then over those asked for."""
    out[:] = 0.0
    located, now, bar = row.settings.events, row.schedule.time, row.settings.bar
    first = slots.first_reaching(request.events, located.own_start, located.own_stop, now - WEEK)
    if first == located.own_stop:
        return
    # Nights and weekends stretch a horizon. This bound spares most bars the search.
    stretch, wait = 1.5 if bar >= DAY else 7.0, float(request.events[first].start - now)
    for k in range(AHEAD):
        if RISK + k >= len(request.horizons):
            out[k] = out[k - 1]
        elif wait <= stretch * request.horizons[RISK + k] * bar + 4 * DAY:
            out[k] = ahead.own_excess(row, request, request.horizons[RISK + k], const)


@inlined
def give(state: Schedule, bar: Joined) -> None:
    """Tell a portfolio's row what its members add to a bar, and to those after it."""
    state.given_now = bar.extra
    for place in range(RISK, GIVEN):
        state.given[place] = bar.ahead[min(place - RISK, AHEAD - 1)]
