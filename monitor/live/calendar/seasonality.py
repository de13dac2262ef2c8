"""Divides out the intraday seasonality, which it learns from the returns.

The mean absolute return is kept for each quarter of an hour of each recent day. Once a day the
table is reduced to one factor a quarter. Only what repeats from day to day survives that, so a
regime is not learned as a seasonality, and noise with none is left as it is. See Andersen and
Bollerslev (1997), Journal of Empirical Finance 4.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.structs import Struct, array, stored_as
from monitor.times import DAY, HOUR, MINUTE

SLOT = 15 * MINUTE
SLOTS = DAY // SLOT
DAYS = 20


class Seasonality(Struct):
    last: int  # The local time of the previous return.
    shift: int  # Added to local time, to follow a session across a change of clocks.
    opening: int  # The shifted time at which the last session opened.
    start: int  # The shifted time at which the present slot began.
    count: int  # Returns in that slot; 0 only before the very first.
    total: float
    factor: float
    days: int
    season: float = np.nan  # These two are of the present slot. See `returns.Return`.
    season_error: float = stored_as("doubt")
    excess: Floats = array("<f4", SLOTS)  # Each slot's factor, less 1.
    excess_before: Floats = array("<f4", SLOTS)  # The same on the day before.
    sizes: Floats = array("<f4", DAYS, SLOTS)  # Mean absolute returns: 0 no bar, -1 no move.
    typical_days: int  # The value of `days` for which `typical` was computed.
    typical: Floats = array("<f4", SLOTS)  # Each slot's size over its day's, or 0 if unseen.


@compiled
def _relative_sizes(sizes: Floats, factors: Floats) -> Floats:
    """Each cell as a multiple of its day's level, NaN where there was no bar."""
    cells = np.full((DAYS, SLOTS), np.nan)
    for day in range(DAYS):
        total, expected, filled = 0.0, 0.0, 0
        for slot in range(SLOTS):
            if sizes[day, slot] != 0:
                total += max(sizes[day, slot], 0.0)
                expected += factors[slot]
                filled += 1
        if total > 0 and filled > 1:
            for slot in range(SLOTS):
                if sizes[day, slot] != 0:
                    cells[day, slot] = max(sizes[day, slot], 0.0) * expected / total
    return cells


@compiled
def _slot_means(cells: Floats, const: CalendarConstants) -> tuple[Floats, Floats]:
    """For each slot seen on two days or more: its log mean, clipped against one wild day, and the
    variance of that. NaN for the others."""
    means, days = np.full(SLOTS, np.nan), np.zeros(SLOTS)
    scatter, freedom = 0.0, 0.0
    for slot in range(SLOTS):
        total, largest = 0.0, 0.0
        for day in range(DAYS):
            if cells[day, slot] >= 0:
                total += cells[day, slot]
                largest = max(largest, cells[day, slot])
                days[slot] += 1
        if days[slot] < 2:
            continue
        ceiling = const.slot_clip * max((total - largest) / (days[slot] - 1), const.slot_floor)
        total, squares = 0.0, 0.0
        for day in range(DAYS):
            if cells[day, slot] >= 0:
                total += min(cells[day, slot], ceiling)
                squares += min(cells[day, slot], ceiling) ** 2
        mean = max(total / days[slot], const.slot_floor)
        means[slot] = math.log(mean)
        scatter += (squares - total**2 / days[slot]) / mean**2
        freedom += days[slot] - 1
    return means, max(scatter, 0.0) / max(freedom, 1.0) / np.maximum(days, 1.0)


@compiled
def _smoothed(means: Floats, noise: Floats, slot: int, const: CalendarConstants) -> float:
    """Average a slot with the neighbours that differ by no more than noise: edges stay sharp."""
    total, weights = means[slot], 1.0
    reach, tolerance = const.smoothing_slots, const.smoothing_errors**2 * noise[slot]
    for step in range(-reach, reach + 1):
        other = means[(slot + step) % SLOTS]
        room = tolerance - (other - means[slot]) ** 2
        if step != 0 and room > 0:
            weight = (1 - abs(step) / (reach + 1)) * room / tolerance
            total += weight * other
            weights += weight
    return float(total / weights)


@compiled
def _refit(state: Seasonality, const: CalendarConstants) -> None:
    means, noise = _slot_means(_relative_sizes(state.sizes, state.excess + 1.0), const)
    known, centre, scatter, chance = 0, 0.0, 0.0, 0.0
    for slot in range(SLOTS):
        state.excess_before[slot], state.excess[slot] = state.excess[slot], 0.0
        if not math.isnan(means[slot]):
            known += 1
            centre += means[slot]
            scatter += means[slot] ** 2
            chance += noise[slot]
    if known < 3:
        return
    centre /= known
    scatter -= known * centre**2
    # Slots must differ by clearly more than days do, or there is no seasonality to divide out.
    needed = chance * (1 + const.season_errors * math.sqrt(2 / known))
    if scatter <= needed:
        return
    trust = 1 - (needed / scatter) ** 2
    factors, power = np.ones(SLOTS), 0.0
    for slot in range(SLOTS):
        if not math.isnan(means[slot]):
            factors[slot] = math.exp(trust * (_smoothed(means, noise, slot, const) - centre))
            power += factors[slot] ** 2
    for slot in range(SLOTS):
        if not math.isnan(means[slot]):  # A mean square of 1 keeps the day's variance.
            state.excess[slot] = factors[slot] / math.sqrt(power / known) - 1


@compiled
def _follow_session(state: Seasonality, local: int, tolerance: int) -> None:
    """A session that opens an hour earlier or later than the last one has changed its clocks."""
    for change in (-HOUR, HOUR):
        shift = state.shift + change
        offset = (local + shift - state.opening + tolerance) % DAY
        if offset <= 2 * tolerance and abs(shift) <= HOUR:
            state.shift = shift
            break
    state.opening = local + state.shift


@compiled
def _enter_slot(state: Seasonality, time: int, width: int, const: CalendarConstants) -> None:
    if state.count > 0:
        size = state.total / state.count
        slot = state.start % DAY // width
        state.sizes[state.days % DAYS, slot] = size if size > 0 else -1.0
        if time // DAY != state.start // DAY:
            _refit(state, const)
            state.days += 1
            state.sizes[state.days % DAYS, :] = 0.0
    slot = time % DAY // width
    state.start, state.count, state.total = time // DAY * DAY + slot * width, 0, 0.0
    state.factor, state.season = 1.0 + float(state.excess[slot]), np.nan


@compiled
def _find_busiest_nearby(state: Seasonality, width: int, const: CalendarConstants) -> None:
    """Find the busiest slot within an hour of this one, which a change of clocks may bring here.

    That needs only one earlier day, so it also serves while the factors are still unknown.
    """
    if state.typical_days != state.days:
        _find_typical(state, const)
    slots, slot = -(-DAY // width), state.start % DAY // width
    reach = -(-HOUR // width)
    state.season = 1.0
    for step in range(-reach - 1, reach + 1):  # A rise is judged on bars of the slot before too.
        state.season = max(state.season, state.typical[(slot + step) % slots])
    lowest = min(state.factor, 1.0 + state.excess[(slot - 1) % slots])
    state.season_error = state.season / lowest
    if state.typical[slot] == 0:
        state.season_error = max(state.season_error, const.unseen_season)


@compiled
def _find_typical(state: Seasonality, const: CalendarConstants) -> None:
    """Each slot's mean relative size on the days before today, less the wildest of several."""
    cells = _relative_sizes(state.sizes, state.excess + 1.0)
    for slot in range(SLOTS):
        total, largest, days = 0.0, 0.0, 0
        for day in range(DAYS):
            if cells[day, slot] >= 0 and day != state.days % DAYS:
                total += cells[day, slot]
                largest = max(largest, cells[day, slot])
                days += 1
        mean = (total - largest) / (days - 1) if days > 1 else total
        state.typical[slot] = max(mean, const.slot_floor) if days else 0.0
    state.typical_days = state.days


@inlined
def take(state: Seasonality, local: int, move: float, bar: int, const: CalendarConstants) -> float:
    """Learn from a return at a local time, and give the factor of that time of day."""
    if state.count == 0:
        state.opening = local
    elif local - state.last >= max(const.night, 2 * bar):
        _follow_session(state, local, const.clock_tolerance)
    state.last = local
    time, width = local + state.shift, max(bar, SLOT)
    if state.count == 0 or not 0 <= time - state.start < width:
        _enter_slot(state, time, width, const)
    if math.isnan(state.season):
        _find_busiest_nearby(state, width, const)
    state.count += 1
    state.total += abs(move)
    return state.factor


@inlined
def factor_after(state: Seasonality, elapsed: int, bar: int) -> float:
    """The factor that applies so long after the latest return."""
    slot = (state.last + state.shift + elapsed) % DAY // max(bar, SLOT)
    return 1.0 + float(state.excess[slot])
