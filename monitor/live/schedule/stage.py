"""The schedule's stage: it finds the events of each bar, and divides their size out of it.

Later stages then see an ordinary bar, so the level, the regime and the daily rhythm need no case
of their own.
"""

import math

from monitor.jit import compiled, inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.moves import move_between
from monitor.live.calendar.zones import Zone
from monitor.live.constants import Constants
from monitor.live.row import Row
from monitor.live.schedule import slots
from monitor.live.schedule.calendar import ScheduledEvent
from monitor.live.series import recent
from monitor.live.shocks import leeway
from monitor.live.structs import Rows
from monitor.times import DAY

SATURDAY = 2
"""Day 0 was a Thursday."""


@inlined
def is_on(row: Row) -> bool:
    state = row.schedule
    return (
        slots.has_events(row) or state.given_now > 0 or state.multiple > 1 or state.shock_name > 0
    )


@compiled
def open_bar(
    row: Row, events: Rows[ScheduledEvent], time: int, zone: Zone, const: Constants
) -> None:
    """Call it before the first tick of the bar that has this time."""
    state, bar = row.schedule, row.settings.bar
    place = slots.after(slots.latest_place(row, zone), time, bar, zone, const)
    due = slots.due(row, events, place, end_of(place, bar), zone, const)
    # A move that no second print has confirmed yet is still that of the bar before.
    is_late = state.name != 0 and row.shocks.level != row.shocks.last
    state.shock_name = due.name or (state.name if is_late else 0)
    state.name, state.key, state.weight = due.name, due.key, due.weight
    state.is_gap, state.own_excess = place.is_gap, due.own_excess
    state.ordinary = row.closures.gap_square if place.is_gap else row.recent.variance
    excess, state.multiple = due.excess + state.given_now, 1.0
    if recent.is_warm(row.recent) and state.ordinary > 0:
        state.multiple += excess / state.ordinary
    needed = 1.0
    if state.multiple > 1:
        deviation, limits = math.sqrt(state.ordinary + excess), row.settings.limits
        needed = leeway.needed(row.shocks, deviation, place.is_gap, limits, const.schedule)
    state.leeway = max(needed, state.leeway if is_late else 1.0)
    leeway.give(row.shocks, state.leeway)


@compiled
def close_bar(row: Row, bar: Bar, zone: Zone, const: Constants) -> None:
    """Learn from a bar that has closed. Call it before its returns are taken."""
    state, log = row.schedule, row.settings.log != 0
    place = slots.after(slots.latest_place(row, zone), bar.time, row.settings.bar, zone, const)
    state.time, state.days[0] = bar.time, place.day
    state.days[1], state.days[2] = place.day_before, place.day_earlier
    weekend_day = (place.day - SATURDAY) % 7
    if weekend_day < 2:
        state.weekend[weekend_day] = place.day
    move = move_between(bar.previous, bar.close, log)
    if state.name and recent.is_warm(row.recent) and state.ordinary > 0 and not math.isnan(move):
        slots.learn(row, move, const.schedule)
    bar.multiple, bar.excess = state.multiple, state.own_excess
    if state.multiple > 1 or state.leeway > 1:
        leeway.take_back(row.shocks, state.leeway, math.sqrt(state.multiple), log)


@inlined
def end_of(place: slots.Place, bar: int) -> int:
    """When a bar is complete, to be compared with the time at which an event became known."""
    return (place.day + 1) * DAY if bar >= DAY else place.time + bar + 1
