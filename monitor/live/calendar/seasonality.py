"""Divides out the intraday seasonality, which it learns from the returns.

The mean absolute return is kept for each quarter of an hour of each recent day. Once a day the
table is reduced to one factor a quarter. Only what repeats from day to day survives that, so a
regime is not learned as a habit, and noise with no seasonality is left as it is.
"""

import math

import numpy as np

from monitor.arrays import Floats, Ints, Record, Records
from monitor.jit import compiled, inlined
from monitor.live.state_table import Section
from monitor.times import DAY, HOUR, MINUTE

SLOT = 15 * MINUTE
SLOTS = DAY // SLOT
DAYS = 20

_NIGHT = 8 * HOUR
_CLIP = 2.5
_FLOOR = 0.15
_REACH = 5
_UNSEEN_DOUBT = 2.7
"""A time of day that has not been seen yet may be this many times as volatile as the mean."""

FIELDS = [
    ("last", "<i8"),  # The local time of the previous return.
    ("shift", "<i8"),  # Added to local time, to follow a session across a change of clocks.
    ("opening", "<i8"),  # The shifted time at which the last session opened.
    ("start", "<i8"),  # The shifted time at which the present slot began.
    ("count", "<i8"),  # Returns in that slot; 0 only before the very first.
    ("total", "<f8"),
    ("factor", "<f8"),
    ("days", "<i8"),
    ("excess", "<f4", (SLOTS,)),  # Each slot's factor, less 1.
    ("sizes", "<f4", (DAYS, SLOTS)),  # Mean absolute returns: 0 for no bar, -1 for no move.
    ("typical_days", "<i8"),  # The value of `days` for which `typical` was computed.
    ("typical", "<f4", (SLOTS,)),  # Each slot's size over its day's, unsmoothed. 0 if unseen.
    ("season", "<f8"),  # Of the present slot. See `returns.RETURN`.
    ("doubt", "<f8"),
]
SECTION = Section(np.dtype(FIELDS), unknown=("season",))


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
def _slot_means(cells: Floats) -> tuple[Floats, Floats]:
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
        ceiling = _CLIP * max((total - largest) / (days[slot] - 1), _FLOOR)
        total, squares = 0.0, 0.0
        for day in range(DAYS):
            if cells[day, slot] >= 0:
                total += min(cells[day, slot], ceiling)
                squares += min(cells[day, slot], ceiling) ** 2
        mean = max(total / days[slot], _FLOOR)
        means[slot] = math.log(mean)
        scatter += (squares - total**2 / days[slot]) / mean**2
        freedom += days[slot] - 1
    return means, max(scatter, 0.0) / max(freedom, 1.0) / np.maximum(days, 1.0)


@compiled
def _smoothed(means: Floats, noise: Floats, slot: int) -> float:
    """Average a slot with the neighbours that differ by no more than noise: edges stay sharp."""
    total, weights = means[slot], 1.0
    for step in range(-_REACH, _REACH + 1):
        other = means[(slot + step) % SLOTS]
        room = 16 * noise[slot] - (other - means[slot]) ** 2
        if step != 0 and room > 0:
            weight = (1 - abs(step) / (_REACH + 1)) * room / (16 * noise[slot])
            total += weight * other
            weights += weight
    return float(total / weights)


@compiled
def _refit(state: Record) -> None:
    means, noise = _slot_means(_relative_sizes(state["sizes"], state["excess"] + 1.0))
    known, centre, scatter, chance = 0, 0.0, 0.0, 0.0
    for slot in range(SLOTS):
        state["excess"][slot] = 0.0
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
    needed = chance * (1 + 3 * math.sqrt(2 / known))
    if scatter <= needed:
        return
    trust = 1 - (needed / scatter) ** 2
    factors, power = np.ones(SLOTS), 0.0
    for slot in range(SLOTS):
        if not math.isnan(means[slot]):
            factors[slot] = math.exp(trust * (_smoothed(means, noise, slot) - centre))
            power += factors[slot] ** 2
    for slot in range(SLOTS):
        if not math.isnan(means[slot]):  # A mean square of 1 keeps the day's variance.
            state["excess"][slot] = factors[slot] / math.sqrt(power / known) - 1


@compiled
def _follow_session(state: Record, local: int) -> None:
    """A session that opens an hour earlier or later than the last one has changed its clocks."""
    for change in (-HOUR, HOUR):
        shift = state["shift"] + change
        offset = (local + shift - state["opening"] + 5 * MINUTE) % DAY
        if offset <= 10 * MINUTE and abs(shift) <= HOUR:
            state["shift"] = shift
            break
    state["opening"] = local + state["shift"]


@compiled
def _enter_slot(state: Record, time: int, width: int) -> None:
    if state["count"] > 0:
        size = state["total"] / state["count"]
        slot = state["start"] % DAY // width
        state["sizes"][state["days"] % DAYS, slot] = size if size > 0 else -1.0
        if time // DAY != state["start"] // DAY:
            _refit(state)
            state["days"] += 1
            state["sizes"][state["days"] % DAYS, :] = 0.0
    slot = time % DAY // width
    state["start"], state["count"], state["total"] = time // DAY * DAY + slot * width, 0, 0.0
    state["factor"], state["season"] = 1.0 + float(state["excess"][slot]), np.nan


@compiled
def _look_around(state: Record, width: int) -> None:
    """Find the busiest slot within an hour of this one, which a change of clocks may bring here.

    That needs only one earlier day, so it also serves while the factors are still unknown.
    """
    if state["typical_days"] != state["days"]:
        _find_typical(state)
    slots, slot = -(-DAY // width), state["start"] % DAY // width
    reach = -(-HOUR // width)
    state["season"] = 1.0
    for step in range(-reach - 1, reach + 1):  # A rise is judged on bars of the slot before too.
        state["season"] = max(state["season"], state["typical"][(slot + step) % slots])
    lowest = min(state["factor"], 1.0 + state["excess"][(slot - 1) % slots])
    state["doubt"] = state["season"] / lowest
    if state["typical"][slot] == 0:
        state["doubt"] = max(state["doubt"], _UNSEEN_DOUBT)


@compiled
def _find_typical(state: Record) -> None:
    """Each slot's mean relative size on the days before today, less the wildest of several."""
    cells = _relative_sizes(state["sizes"], state["excess"] + 1.0)
    for slot in range(SLOTS):
        total, largest, days = 0.0, 0.0, 0
        for day in range(DAYS):
            if cells[day, slot] >= 0 and day != state["days"] % DAYS:
                total, largest, days = (
                    total + cells[day, slot],
                    max(largest, cells[day, slot]),
                    days + 1,
                )
        mean = (total - largest) / (days - 1) if days > 1 else total
        state["typical"][slot] = max(mean, _FLOOR) if days else 0.0
    state["typical_days"] = state["days"]


@compiled
def deseasonalise(states: Records, returns: Records, local: Ints, bar: int) -> None:
    """Set the `value` of each return. `local` are their times on the symbol's own clock."""
    for i in range(len(returns)):
        one = returns[i]
        state = states[one["row"]]
        if bar >= DAY:
            one["value"], one["season"], one["doubt"] = one["move"], 1.0, 1.0
        else:
            one["value"] = divide_out(state, local[i], one["move"], bar)
            one["size"] /= state["factor"]
            one["season"], one["doubt"] = state["season"], state["doubt"]


@inlined
def divide_out(state: Record, local: int, move: float, bar: int) -> float:
    """The return relative to its time of day, which it also helps to learn."""
    if state["count"] == 0:
        state["opening"] = local
    elif local - state["last"] >= max(_NIGHT, 2 * bar):
        _follow_session(state, local)
    state["last"] = local
    time, width = local + state["shift"], max(bar, SLOT)
    if state["count"] == 0 or not 0 <= time - state["start"] < width:
        _enter_slot(state, time, width)
    if math.isnan(state["season"]):
        _look_around(state, width)
    state["count"] += 1
    state["total"] += abs(move)
    return float(move / state["factor"])


@inlined
def factor_after(state: Record, elapsed: int, bar: int) -> float:
    """The factor that applies so long after the latest return."""
    slot = (state["last"] + state["shift"] + elapsed) % DAY // max(bar, SLOT)
    return 1.0 + float(state["excess"][slot])
