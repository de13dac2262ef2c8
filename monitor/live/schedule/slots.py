"""Which events a bar holds, and the variance that they add to it.

A slot is one kind of event and one of its bars, and each slot learns its own size. An event with a
date alone has two: the first day of trading from that date on, and the next. Learning them apart
learns whether a firm reports before the open or after the close.

    Bars                   Event         First slot                     Second slot
    daily                  any           that day's bar                 the next, and up to its end
    intraday               a date        that day's opening gap         the next opening gap
    intraday, no closures  a date        all bars of that day           all bars of the next
    intraday               a time        the bar or gap that holds it   the bars up to its end
"""

from typing import NamedTuple

from monitor.jit import compiled, inlined
from monitor.live.calendar.zones import Zone, offset_at
from monitor.live.constants import Constants
from monitor.live.row import Row
from monitor.live.schedule.calendar import ScheduledEvent
from monitor.live.schedule.constants import ScheduleConstants
from monitor.live.schedule.state import LEARNED, Schedule
from monitor.live.structs import Rows
from monitor.times import DAY, WEEK

FIRST_DAY, NEXT_DAY, ALL_FIRST_DAY, ALL_NEXT_DAY, ITS_GAP, ITS_BAR, LATER_BARS, NO_SLOT = range(8)
_SHARED = 8
"""A slot's key is 16 times its kind, plus this for an event of a pattern, plus one of the above."""


class Place(NamedTuple):
    """A bar among those around it. Dates count days from 1970."""

    time: int
    previous: int
    day: int
    day_before: int
    day_earlier: int
    opened: int
    """The time of the first bar after the latest closure."""
    is_gap: bool
    is_opening: bool
    """Whether it is the first gap of its date."""


class Due(NamedTuple):
    """The events of a bar."""

    excess: float
    """The variance that they add."""
    name: int
    key: int
    weight: float
    """These three are of the largest event. `name` is 0 if there is none."""
    own_excess: float


@inlined
def has_events(row: Row) -> bool:
    located = row.settings.events
    return located.own_stop > located.own_start or located.shared_stop > 0


@inlined
def day_of(time: int, bar: int, zone: Zone) -> int:
    """The last date in a bar. A daily bar at midnight UTC is a date alone, in any zone."""
    day = (time if bar >= DAY and time % DAY == 0 else time + offset_at(zone, time)) // DAY
    days, monday = max(bar // DAY, 1), 0 if bar % WEEK else 4
    return (day - monday) // days * days + monday + days - 1


@inlined
def latest_place(row: Row, zone: Zone) -> Place:
    """That of the latest closed bar, even if the symbol had no calendar then."""
    state, time, opened = row.schedule, row.returns.close_stamp, row.closures.opened
    if state.time == time:
        return Place(time, time, state.days[0], state.days[1], state.days[2], opened, False, False)
    day = day_of(time, row.settings.bar, zone)
    return Place(time, time, day, day - 1, day - 2, opened, False, False)


@inlined
def after(place: Place, time: int, bar: int, zone: Zone, const: Constants) -> Place:
    """The place of the next bar, which has this time."""
    day, silence = day_of(time, bar, zone), float(time) - float(place.time)
    if silence <= 0 or place.time == 0:
        return Place(time, time - bar, day, day - 1, day - 2, place.opened, False, False)
    before, earlier = place.day_before, place.day_earlier
    if day != place.day:
        before, earlier = place.day, place.day_before
    shortest = max(const.calendar.shortest_closure, const.calendar.long_gap * bar)
    if bar >= DAY or silence <= shortest:
        return Place(time, place.time, day, before, earlier, place.opened, False, False)
    is_opening = day != day_of(place.opened, bar, zone)
    return Place(time, place.time, day, before, earlier, time, True, is_opening)


@compiled
def due(
    row: Row, events: Rows[ScheduledEvent], place: Place, now: int, zone: Zone, const: Constants
) -> Due:
    """The events in a bar, of those that were known before the time `now`."""
    located, bar = row.settings.events, row.settings.bar
    since, until = (place.day_earlier - 1) * DAY, (place.day + 2) * DAY
    total, own, largest, name, key, weight = 0.0, 0.0, -1.0, 0, 0, 0.0
    for start, stop in ((located.own_start, located.own_stop), (0, located.shared_stop)):
        for k in range(first_reaching(events, start, stop, since), stop):
            event = events[k]
            if event.start >= until:
                break
            if not applies(row, event, now):
                continue
            slot, share = _slot(event, place, bar, zone, const.schedule)
            if slot == NO_SLOT:
                continue
            its_key = key_of(event, slot)
            size = mean_excess(row.schedule, its_key, const.schedule)
            excess = added_variance(row, its_key, const.schedule)
            total, own = total + excess, own + (excess if event.pattern < 0 else 0.0)
            if size > largest or name == 0:
                largest, name, key, weight = size, event.name, its_key, share
    return Due(total, name, key, weight, own)


@inlined
def first_reaching(events: Rows[ScheduledEvent], start: int, stop: int, time: int) -> int:
    """No event of the slice before this place lasts until that time."""
    while start < stop:
        middle = (start + stop) // 2
        start, stop = (middle + 1, stop) if events[middle].reach < time else (start, middle)
    return start


@inlined
def applies(row: Row, event: ScheduledEvent, now: int) -> bool:
    pattern, matched = event.pattern, row.settings.events.patterns
    return event.known_at < now and (pattern < 0 or matched[pattern // 8] >> pattern % 8 & 1 == 1)


@inlined
def _slot(
    event: ScheduledEvent, place: Place, bar: int, zone: Zone, const: ScheduleConstants
) -> tuple[int, float]:
    """The slot of an event that a bar is in, and the bar's share of that slot."""
    if event.has_clock and bar < DAY:
        if place.previous + bar <= event.start < place.time + bar:
            return ITS_GAP if place.is_gap else ITS_BAR, 1.0
        until = event.until if event.until > event.start else event.start + const.aftermath
        is_later = event.start < place.time < until and not place.is_gap
        return LATER_BARS if is_later else NO_SLOT, min(bar / (until - event.start), 1.0)
    offset = offset_at(zone, event.start) if event.has_clock else 0
    first = (event.start + offset) // DAY
    last = (event.until + (offset if (event.until + 1) % DAY else 0)) // DAY
    is_first = place.day_before < first <= place.day
    is_next = first <= place.day_before and (place.day_earlier < first or place.day_before < last)
    if is_first or is_next:
        if bar >= DAY or place.is_opening:
            return FIRST_DAY if is_first else NEXT_DAY, 1.0
        if place.time - place.opened >= DAY:
            return ALL_FIRST_DAY if is_first else ALL_NEXT_DAY, bar / DAY
    return NO_SLOT, 0.0


@inlined
def key_of(event: ScheduledEvent, slot: int) -> int:
    return 16 * event.kind + _SHARED * (event.pattern >= 0) + slot


@inlined
def _prior(key: int, const: ScheduleConstants) -> tuple[float, float, float, float]:
    """A slot's excess at first, the events that this counts as, its memory, and its noise."""
    slot, excess = key % _SHARED, const.later_excess
    if key & _SHARED and slot < ITS_BAR:
        return 0.0, const.shared_prior_events, const.shared_memory, const.shared_noise
    if slot <= NEXT_DAY:
        excess = const.own_excess
    elif slot in (ITS_GAP, ITS_BAR):
        excess = const.timed_excess
    return excess, const.prior_events, const.memory, 0.0


@inlined
def mean_excess(state: Schedule, key: int, const: ScheduleConstants) -> float:
    for k in range(LEARNED):
        if state.keys[k] == key:
            return float(state.excesses[k])
    return _prior(key, const)[0]


@inlined
def _unit(row: Row, key: int) -> float:
    """The variance in which a slot's excess is counted: that of a bar, or of a day for a gap."""
    slot, bar, closure = key % _SHARED, row.settings.bar, row.closures
    if bar >= DAY or NEXT_DAY < slot != ITS_GAP:
        return row.recent.long_variance
    session = min(closure.usual, DAY) / bar + 1 if closure.usual else row.settings.limits.session
    return row.recent.long_variance * session + closure.gap_square


@inlined
def added_variance(row: Row, key: int, const: ScheduleConstants) -> float:
    return _unit(row, key) * max(mean_excess(row.schedule, key, const) - _prior(key, const)[3], 0.0)


@compiled
def learn(row: Row, move: float, const: ScheduleConstants) -> None:
    """Take the move of a scheduled bar. A new slot takes the place of the least important one."""
    state, at = row.schedule, 0
    for k in range(LEARNED):
        if state.keys[k] == state.key or state.keys[k] == 0:
            at = k
            break
        at = k if state.excesses[k] < state.excesses[at] else at
    excess, events, memory, _ = _prior(state.key, const)
    if state.keys[at] == state.key:
        excess, events = state.excesses[at], state.events[at]
    seen = min((move**2 - state.ordinary) / _unit(row, state.key), const.largest_excess)
    state.keys[at], state.events[at] = state.key, min(events + state.weight, memory)
    state.excesses[at] = excess + (seen - excess) * state.weight / state.events[at]
