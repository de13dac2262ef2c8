"""Turns a false-alert budget, which is an average run length, into the thresholds of a test."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats, Record
from monitor.jit import inlined
from monitor.live.detection.sensitivity import Sensitivity
from monitor.times import DAY, MINUTE, WEEK, format_duration

TABLE = Path(__file__).with_name("thresholds.csv")
"""Thresholds by the mean number of bars between false alerts.

`python -m benchmarks.alerts_table` makes it.
"""

PLAN = np.dtype(
    [
        ("bar", "f8"),
        ("bars", "f8"),  # Between one symbol's false alerts, if no bar were ever missing.
        ("threshold", "f8"),  # For that many bars.
        ("lowest", "f8"),  # The table's lowest threshold.
        ("min_change", "f8"),
        ("recent_weight", "f8"),
        ("major", "f8"),
        ("baseline_bars", "f8"),
        ("calendar_bars", "f8"),
        ("longest_gap", "f8"),
    ],
    align=True,
)

RECENT_WEIGHTS = (0.1, 0.8)
"""The range of the recent bars' weight as a reference. The table is for the upper end, where false
alerts are a few percent more frequent than at the lower."""


def default_budget(bar: int) -> int:
    """30 days, or 1,095 bars if that is longer: three years of daily bars."""
    return max(30 * DAY, 1095 * bar)


def default_min_change(bar: int) -> float:
    return _by_bar(bar, minute=1.5, day=1.85)


def default_major(bar: int) -> float:
    """Volatility swings more from minute to minute than from month to month."""
    return _by_bar(bar, minute=5.0, day=3.0)


def plan(bar: int, sensitivity: Sensitivity) -> Record:
    """The thresholds for one symbol with bars of `bar` nanoseconds."""
    bars = _bars_between_false_alerts(bar, sensitivity)
    min_change = _ratio("min_change", sensitivity.min_change, default_min_change(bar))
    budgets, thresholds = _table()
    made = np.zeros(1, PLAN)[0]
    made["bar"] = bar
    made["bars"] = bars
    made["threshold"] = np.exp(np.interp(math.log(bars), np.log(budgets), np.log(thresholds)))
    made["lowest"] = thresholds[0]
    made["min_change"] = min_change
    # A small change needs the long reference; a large one is clear against the recent bars.
    made["recent_weight"] = np.clip(min_change - 1, *RECENT_WEIGHTS)
    made["major"] = _ratio("major", sensitivity.major, default_major(bar))
    made["baseline_bars"] = max(250, DAY / bar)
    made["calendar_bars"] = max(1000, 30 * DAY / bar)
    made["longest_gap"] = max(WEEK, 5 * bar)
    return made


@inlined
def update_mean_spacing(state: Record, plan: Record, previous: int, time: int) -> None:
    """Update the mean time from bar to bar, nights and weekends included."""
    if state["count"] > 0:
        gap = min(max(float(time) - float(previous), plan["bar"]), plan["longest_gap"])
        state["mean_spacing"] += (gap - state["mean_spacing"]) / min(
            state["count"], plan["calendar_bars"]
        )


@inlined
def adjust_for_trading_hours(state: Record, plan: Record, threshold: float) -> float:
    """Lower a threshold for a market that does not trade around the clock.

    Such a market, say one that trades 390 minutes on 252 days, has fewer bars in which to spend
    a budget that is stated in time. In the table a threshold grows like those bars to a power
    from 7/8 to 1, and the lower power errs towards fewer alerts.
    """
    share = plan["bar"] / max(state["mean_spacing"], plan["bar"])
    return float(max(threshold * share ** (7 / 8), plan["lowest"]))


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
