"""The scheduled events that lie ahead of a symbol's latest closed bar."""

import math

from monitor.jit import compiled, inlined
from monitor.live.calendar import closures, sessions
from monitor.live.calendar.sessions import TradingDays
from monitor.live.constants import Constants
from monitor.live.row import Row
from monitor.live.schedule import slots
from monitor.live.schedule.slots import Place
from monitor.live.schedule.stage import SATURDAY, end_of
from monitor.live.schedule.state import GIVEN
from monitor.live.series.estimate import Estimate, Request
from monitor.times import DAY, WEEK


@inlined
def excess(row: Row, request: Request, place: int, const: Constants) -> float:
    """The variance that events add in all, over the horizon at that place in the request."""
    given = row.schedule.given[place] if place < GIVEN else 0.0
    return float(given) + sums(row, request, request.horizons[place], const)[0]


@inlined
def own_excess(row: Row, request: Request, horizon: int, const: Constants) -> float:
    """The variance that the symbol's own events add in all, over so many bars."""
    return sums(row, request, horizon, const)[1]


@compiled
def sums(row: Row, request: Request, horizon: int, const: Constants) -> tuple[float, float]:
    total = own = 0.0
    if slots.has_events(row):
        place = slots.latest_place(row, request.zone)
        now = end_of(place, row.settings.bar)
        for _ in range(horizon):
            place = _next(row, place, request, const)
            due = slots.due(row, request.events, place, now, request.zone, const)
            total, own = total + due.excess, own + due.own_excess
    return total, own


@compiled
def describe(row: Row, request: Request, ordinary: float, const: Constants, out: Estimate) -> None:
    """Write the next bar's event, and the next to start. `ordinary` is a bar's variance."""
    out.scheduled = out.next_event = out.next_event_time = 0
    if not slots.has_events(row):
        return
    place, bar = slots.latest_place(row, request.zone), row.settings.bar
    now, events, located = end_of(place, bar), request.events, row.settings.events
    coming = _next(row, place, request, const)
    out.scheduled = slots.due(row, events, coming, now, request.zone, const).name
    for start, stop in ((located.own_start, located.own_stop), (0, located.shared_stop)):
        for k in range(slots.first_reaching(events, start, stop, place.day * DAY - DAY), stop):
            event = events[k]
            if out.next_event and event.start >= out.next_event_time:
                break
            is_timed = event.has_clock and bar < DAY
            # A date alone may mean after the close, so it is ahead until the next day's bar.
            first = place.time + bar if is_timed else place.day * DAY
            if event.start < first or not slots.applies(row, event, now):
                continue
            out.next_event, out.next_event_time = event.name, event.start
            variance, size = ordinary, const.schedule
            for slot in (
                range(slots.ITS_BAR, slots.LATER_BARS) if is_timed else range(slots.NEXT_DAY + 1)
            ):
                variance += slots.added_variance(row, slots.key_of(event, slot), size)
            out.next_event_move = math.sqrt(variance)
            break


@inlined
def _next(row: Row, place: Place, request: Request, const: Constants) -> Place:
    """The bar that is expected after one. Only a declared session foresees holidays."""
    bar, closure = row.settings.bar, row.closures
    time = place.time + bar
    if bar <= DAY and sessions.covers(request.days, time + DAY):
        time = _next_in_session(request.days, place, bar)
    elif bar == DAY:
        time = _next_trading_day(row, place.day) * DAY
    elif bar < DAY and closures.is_expected(closure) and time - place.opened > closure.usual:
        day = slots.day_of(place.opened, bar, request.zone)
        skip = WEEK if closure.usual > DAY else (_next_trading_day(row, day) - day) * DAY
        time = max(time, place.opened + skip)
    return slots.after(place, time, bar, request.zone, const)


@inlined
def _next_in_session(days: TradingDays, place: Place, bar: int) -> int:
    if bar == DAY:
        k = sessions.day_at(days, place.day * DAY)
        while days[k].date <= place.day * DAY and k + 1 < len(days):
            k += 1
        return days[k].date
    time = place.time + bar
    day = days[sessions.day_at(days, time)]
    start = day.resume if day.pause <= time < day.resume else day.open
    return time + max(start - time, 0) // bar * bar


@inlined
def _next_trading_day(row: Row, day: int) -> int:
    """Saturday or Sunday counts if the symbol traded on one in the last few weeks."""
    state = row.schedule
    for later in range(day + 1, day + 3):
        weekend_day = (later - SATURDAY) % 7
        if weekend_day >= 2 or state.weekend[weekend_day] >= state.days[0] - 21:
            return later
    return day + 3
