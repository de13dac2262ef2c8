"""The episode machine, which every series shares: an episode begins, may escalate, and ends.

A sequential test records each value here and calls the transitions. `transitions.py` then turns
those of a bar into changes, each with its onset.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import inlined
from monitor.live.structs import Flag, Struct, array

HISTORY = 256
"""The latest bars whose values and times are remembered. A power of two."""

WARM_UP = 140
"""The bars that a series needs before it raises events."""

RISE, FALL = 1, -1

ENDED, BEGAN, ESCALATED, TURNED_MAJOR, SETTLED = 1, 2, 4, 8, 16
"""The bits of `transitions`. ESCALATED has an onset of its own, and TURNED_MAJOR keeps the last."""


class Thresholds(Struct):
    """What a test is told about one series, by its bar length and its settings."""

    bar: float
    run_length: float  # Bars between its false alerts, if no bar were ever missing.
    threshold: float  # For that run length.
    lowest: float  # The table's lowest threshold.
    power: float  # How a threshold grows with the run length.
    min_change: float
    recent_weight: float
    major: float
    baseline_bars: float
    calendar_bars: float
    longest_gap: float
    gradual: float  # The ratio from which a gradual rise pages.
    block_bars: int  # Of the test for that.


class Onset(NamedTuple):
    """When a change began: the bars before it, its time, and the ends of its 90% interval."""

    row: int
    time: int
    earliest: int
    latest: int


class Episodes(Struct):
    """The state of every test has these fields."""

    count: int  # The values seen so far.
    mean_spacing: float  # The mean time from bar to bar, nights and weekends included.
    direction: int  # Of the open episode, or 0.
    major: Flag
    base: float  # The level before the episode.
    transitions: int  # Those of the latest bar.
    # The open episode as its latest event described it.
    reported_direction: int
    reported_major: Flag
    reported_gradual: Flag
    reported_began: int
    reported_base: float
    reported_row: int  # The onset, counted in bars.
    reported_onset: Ints = array("<i8", 3)  # Its time, and the two ends of its interval.
    # For any feature but volatility: the values that people see, since the regime began.
    shown_total: float
    shown_bars: int
    shown_least: float  # Their mean must stay beyond this, or the open episode has faded.
    times: Ints = array("<i8", HISTORY)  # Rings: bar i is at i modulo the length.
    values: Floats = array("<f4", HISTORY)


@inlined
def record(state: Episodes, thresholds: Thresholds, time: int, value: float) -> None:
    count = state.count
    if count > 0:
        gap = float(time) - float(state.times[(count - 1) & (HISTORY - 1)])
        gap = min(max(gap, thresholds.bar), thresholds.longest_gap)
        state.mean_spacing += (gap - state.mean_spacing) / min(count, thresholds.calendar_bars)
    state.times[count & (HISTORY - 1)] = time
    state.values[count & (HISTORY - 1)] = value
    state.count = count + 1


@inlined
def adjust_for_trading_hours(state: Episodes, thresholds: Thresholds, threshold: float) -> float:
    """Lower a threshold for a market that does not trade around the clock.

    Such a market, say one that trades 390 minutes on 252 days, has fewer bars in which to spend
    a budget that is stated in time. In the table a threshold grows like those bars to a power
    from 7/8 to 1, and the lower power errs towards fewer alerts.
    """
    share = thresholds.bar / max(state.mean_spacing, thresholds.bar)
    return float(max(threshold * share**thresholds.power, thresholds.lowest))


@inlined
def begin(state: Episodes, direction: int, base: float) -> None:
    """Begin an episode, and end the open one if there is one."""
    state.transitions = BEGAN | ENDED if state.direction else BEGAN
    state.direction, state.major, state.base = direction, False, base


@inlined
def escalate(state: Episodes) -> None:
    state.transitions = ESCALATED


@inlined
def turn_major(state: Episodes) -> None:
    state.major = True
    if not state.transitions:
        state.transitions = TURNED_MAJOR


@inlined
def end(state: Episodes) -> None:
    state.direction, state.transitions = 0, ENDED


@inlined
def follow_level(state: Episodes, shown: float) -> bool:
    """Take a value once the test has, and end a faded episode. True for any transition."""
    state.shown_total, state.shown_bars = state.shown_total + shown, state.shown_bars + 1
    margin = state.direction * (state.shown_total / state.shown_bars - state.shown_least)
    if margin < 0 and not state.transitions:
        end(state)
    return state.transitions != 0


@inlined
def settle(state: Episodes) -> None:
    """End the episode because its level has lasted, and is now the normal one."""
    state.direction, state.transitions = 0, ENDED | SETTLED


def warmth(bars: int) -> float:
    """From 0 to 1. Below 1 there are no events."""
    return min(bars / WARM_UP, 1.0)


def latest(state: Episodes, bars: int, ring: Floats | None = None) -> Floats:
    """The latest `bars` of `values` or another ring, or all that are remembered, oldest first."""
    rows = np.arange(state.count - min(bars, state.count, HISTORY), state.count)
    return (state.values if ring is None else ring)[rows % HISTORY].astype(np.float64)


def onset_at(state: Episodes, rows: tuple[int, int, int]) -> Onset:
    """From the rows of an onset and of the ends of its interval, which must be remembered."""
    return Onset(rows[0], *state.times[np.array(rows) % HISTORY].tolist())


def bars_since_onset(state: Episodes) -> int:
    return int(state.count - state.reported_row)
