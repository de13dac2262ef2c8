"""Tells a change of volatility from an intraday seasonality that has not been learned yet.

Seasonality shows in the first days as a slow drift, or as a step at the time of day of an earlier
day's step. Where the past gives a sign of it, an episode begins only at a step that neither
explains. That is a z-test of the mean of √|r| over the latest bars, for several numbers of them,
against the level, the linear trend and the earlier days' pattern of the bars before. A symbol whose
past is level is not held back at all.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.calendar.seasonality import SLOT, SLOTS, Seasonality
from monitor.live.detection.episodes import FALL, HISTORY, RISE, Episodes
from monitor.times import DAY

_STEP_BARS = (4, 6, 9, 13, 18, 24, 32, 42, 55, 70)


@inlined
def is_learning(season: Seasonality, bar: int, const: CalendarConstants) -> bool:
    return bar < DAY and season.days < const.learning_days


@compiled
def may_begin(
    season: Seasonality, test: Episodes, bar: int, const: CalendarConstants
) -> tuple[bool, bool]:
    """Whether a rise may begin now, and whether a fall may."""
    roots, pattern = _roots(season, test, bar)
    earlier = roots[const.change_bars :]
    unevenness = _unevenness(season, bar, earlier, const)
    if unevenness < const.faintly_uneven:
        return True, True
    errors = const.faint_step_errors if unevenness < const.uneven else const.step_errors
    may_rise = may_fall = False
    for bars in _STEP_BARS:
        may_rise |= _step(roots, pattern, bars, RISE, const) > errors
        may_fall |= _step(roots, pattern, bars, FALL, const) > errors
    return may_rise, may_fall


@compiled
def _unevenness(season: Seasonality, bar: int, roots: Floats, const: CalendarConstants) -> float:
    """The KPSS statistic of the slots so far. The bars' `roots` give the noise.

    See Kwiatkowski, Phillips, Schmidt and Shin (1992), Journal of Econometrics 54.
    """
    slots, count = np.empty((season.days + 1) * SLOTS), 0
    for day in range(season.days + 1):
        for size in season.sizes[day]:
            if size != 0:
                slots[count], count = math.sqrt(max(size, 0.0)), count + 1
    bars_a_slot = max(SLOT / bar, 1.0)
    count -= int(const.change_bars / bars_a_slot)
    if count < 2 or slots[:count].max() == 0 or roots.var() == 0:
        return 0.0
    mean, partial_sum, squares = slots[:count].mean(), 0.0, 0.0
    for slot in range(count):
        partial_sum += slots[slot] / mean - 1
        squares += partial_sum**2
    noise = roots.var() / roots.mean() ** 2 / bars_a_slot
    return float(squares / count**2 / noise)


@compiled
def _roots(season: Seasonality, test: Episodes, bar: int) -> tuple[Floats, Floats]:
    """√|r| as it came, newest first, and the same for earlier days at those times of day."""
    count = min(test.count, HISTORY)
    roots, pattern = np.empty(count), np.empty(count)
    shift = season.last + season.shift - test.times[(test.count - 1) % HISTORY]
    for age in range(count):
        place = (test.count - 1 - age) % HISTORY
        time = test.times[place] + shift
        slot, is_today = time % DAY // max(bar, SLOT), time // DAY == season.start // DAY
        excess = season.excess[slot] if is_today else season.excess_before[slot]
        roots[age] = math.sqrt(test.values[place] * (1.0 + excess))
        pattern[age] = math.sqrt(season.typical[slot]) if season.typical[slot] else 1.0
    return roots, pattern


@compiled
def _step(
    roots: Floats, pattern: Floats, bars: int, direction: int, const: CalendarConstants
) -> float:
    """By how many standard errors the latest `bars` pass all that the bars before them predict."""
    before = roots[bars:]
    count, level = len(before), before.mean()
    ratio = roots[:bars].mean() / level
    error = before.std() / level * math.sqrt(1 / bars + 1 / count)
    repeated = pattern[:bars].mean() / pattern[bars:].mean()
    if ratio**2 > const.largest_season:
        expected = 1.0
    elif direction * (repeated - 1) > const.pattern_errors * error:
        expected, error = repeated, error * math.sqrt(2)  # That day was as noisy as this one.
    else:
        drift = _slope(before) / level * (count + bars) / 2
        expected = 1 + direction * max(direction * drift, 0.0)
    # Large returns are skewed upwards, which the logarithm makes up for.
    change = math.log(ratio / expected) if direction == RISE else expected - ratio
    return float(change / error)


@compiled
def _slope(values: Floats) -> float:
    """The least-squares rise from one bar to the next, of values that are newest first."""
    count, total = len(values), 0.0
    for age in range(count):
        total += values[age] * ((count - 1) / 2 - age)
    return total * 12 / (count * (count**2 - 1))
