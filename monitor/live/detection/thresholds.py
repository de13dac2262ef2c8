"""Turns a false-alert budget, which is an average run length, into the thresholds of a test."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.live.constants import CONSTANTS
from monitor.live.detection.episodes import Thresholds
from monitor.live.detection.sensitivity import Sensitivity
from monitor.times import DAY, MINUTE, format_duration

TABLE = Path(__file__).with_name("thresholds.csv")
"""Thresholds by the mean number of bars between false alerts.

`python -m benchmarks.alerts_table` makes it.
"""

_CONST = CONSTANTS.detection


def default_budget(bar: int) -> int:
    """30 days, or 1,095 bars if that is longer: three years of daily bars."""
    return max(int(_CONST.budget_time), int(_CONST.budget_bars) * bar)


def default_min_change(bar: int) -> float:
    return _by_bar(bar, _CONST.min_change_1m, _CONST.min_change_1d)


def default_major(bar: int) -> float:
    """Volatility swings more from minute to minute than from month to month."""
    return _by_bar(bar, _CONST.major_1m, _CONST.major_1d)


def thresholds_for(bar: int, sensitivity: Sensitivity) -> Thresholds:
    """The thresholds for one series with bars of `bar` nanoseconds."""
    (budgets, levels), made = _table(), Thresholds.fresh()[0]
    made.bar, made.run_length = bar, _bars_between_false_alerts(bar, sensitivity)
    made.threshold = np.exp(np.interp(math.log(made.run_length), np.log(budgets), np.log(levels)))
    made.lowest, made.power = levels[0], _CONST.threshold_power
    made.min_change = _ratio("min_change", sensitivity.min_change, default_min_change(bar))
    # A small change needs the long reference; a large one is clear against the recent bars.
    weight = max(made.min_change - 1, _CONST.least_recent_weight)
    made.recent_weight = min(weight, _CONST.most_recent_weight)
    made.major = _ratio("major", sensitivity.major, default_major(bar))
    made.gradual = made.major * _by_bar(bar, _CONST.gradual_share_1m, _CONST.gradual_share_1d)
    made.baseline_bars = max(_CONST.baseline_bars, DAY / bar)
    made.calendar_bars = max(_CONST.calendar_bars, _CONST.calendar_time / bar)
    made.longest_gap = max(_CONST.longest_gap, 5 * bar)
    made.block_bars = max(_CONST.block_bars, min(DAY // bar, 86_400) // _CONST.blocks_a_day)
    return made


def table_range() -> tuple[float, float]:
    """The fewest and the most bars between false alerts for which a threshold is known."""
    budgets, _ = _table()
    return budgets[0], budgets[-1]


def _bars_between_false_alerts(bar: int, sensitivity: Sensitivity) -> float:
    every, fleet_size = sensitivity.false_alert_every, sensitivity.fleet_size
    every = default_budget(bar) if every is None else every
    if fleet_size < 1:
        raise InputError(f"fleet_size counts symbols and must be 1 or more, not {fleet_size}")
    bars = every * fleet_size / bar
    fewest, most = table_range()
    if not fewest <= bars <= most:
        fleet = f" over {fleet_size:,} symbols" if fleet_size > 1 else ""
        raise InputError(
            f"one false alert every {format_duration(every)}{fleet} is one in {bars:.3g} bars of "
            f"{format_duration(bar)}, and thresholds are known from {fewest:.0f} to "
            f"{most:.0e} bars: make false_alert_every "
            f"{'longer' if bars < fewest else 'shorter'}"
        )
    return bars


def _ratio(name: str, given: float | None, default: float) -> float:
    if given is not None and not 1 <= given < math.inf:
        raise InputError(f"{name} is a ratio of volatilities and must be 1 or more, not {given}")
    return default if given is None else given


def _by_bar(bar: int, minute: float, day: float) -> float:
    return round(float(np.interp(math.log(bar), np.log([MINUTE, DAY]), [minute, day])), 2)


@cache
def _table() -> tuple[Floats, Floats]:
    budgets, thresholds = np.loadtxt(TABLE, delimiter=",", skiprows=1, unpack=True)
    return budgets, thresholds
