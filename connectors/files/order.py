"""Ticks into the order of time, and what their spacing says: bars or trades, and how long a bar."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.files.dates import DAY, HOUR, SECOND
from connectors.ticks import Ticks

# The shortest that a week, a month, a quarter and a year can be, in whole weeks.
_CALENDAR_BARS = ((300, 364), (75, 84), (25, 28), (12, 14), (6, 7), (0, 1))
_TRADE_BARS = (60 * SECOND, 300 * SECOND, 900 * SECOND, HOUR, DAY)
_SAMPLE = 50_000
_LONG = 100_000
"""From so many ticks on, it pays to reorder the columns side by side."""


def in_time_order(ticks: Ticks) -> Ticks:
    """Ticks of one time keep the order in which they happened, also in a newest-first file."""
    times = ticks.times
    falls = np.count_nonzero(times[1:] < times[:-1])
    if falls == 0:
        return ticks
    if falls > np.count_nonzero(times[1:] > times[:-1]):
        order = len(times) - 1 - np.argsort(times[::-1], kind="stable")
    else:
        order = np.argsort(times, kind="stable")
    if len(order) < _LONG:
        return ticks[order]
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor() as pool:
        columns: list[Any] = list(pool.map(lambda column: column.take(order), ticks.columns[1:]))
    return Ticks(ticks.symbols, *columns)


@dataclass(frozen=True)
class Spacing:
    bar: int
    trades: bool


def find_spacing(ticks: Ticks, closes: bool) -> Spacing:
    """`ticks` are in time order. `closes` says that the header speaks of bars."""
    steps, clashes = _steps(ticks)
    if len(steps) == 0:
        return Spacing(DAY, trades=False)
    steps.sort()
    typical = int(steps[len(steps) // 2])
    if typical >= 20 * HOUR and (closes or steps.min() >= 12 * HOUR):
        days = next(days for least, days in _CALENDAR_BARS if typical >= least * DAY)
        return Spacing(days * DAY, trades=False)
    lengths, counts = np.unique(steps, return_counts=True)
    usual = int(lengths[counts.argmax()])
    # Thin markets skip bars, and summer time shifts long ones by an hour.
    grid = np.mean(steps % usual == 0) > 0.9 and usual >= 60 * SECOND
    if (closes or clashes < 0.05) and (
        grid or counts.max() > (0.5 if closes else 0.8) * len(steps)
    ):
        return Spacing(usual, trades=False)
    if closes and clashes < 0.05 and lengths[0] >= SECOND and not (steps % lengths[0]).any():
        return Spacing(int(lengths[0]), trades=False)
    # The shortest usual bar that most often has a trade in it. Nights do not count.
    wait = np.minimum(steps, steps[len(steps) * 99 // 100]).mean()
    return Spacing(next((bar for bar in _TRADE_BARS if bar >= wait), DAY), trades=True)


def _steps(ticks: Ticks) -> tuple[NDArray[np.int64], float]:
    """A sample of the steps between a symbol's times, and the share with two prices at a time."""
    sample = ticks[: max(_SAMPLE, 20 * len(ticks.symbols))]
    sample = sample[np.argsort(sample.codes, kind="stable")]
    same = sample.codes[1:] == sample.codes[:-1]
    # Unsigned, as the first and the last possible time are further apart than an int64 holds.
    steps = np.minimum(np.diff(sample.times).view(np.uint64), 2**62).view(np.int64)
    clashes = same & (steps == 0) & (sample.prices[1:] != sample.prices[:-1])
    return steps[same & (steps > 0)], clashes.sum() / max(1, same.sum())


def without_repeats(ticks: Ticks) -> tuple[Ticks, int, Ticks]:
    """Keep the last bar of a symbol at each time. `ticks` are in time order.

    Also returns how many others had the same price, and those that had another.
    """
    later = ticks.times[1:] != ticks.times[:-1]
    if later.all() or (later | (ticks.codes[1:] > ticks.codes[:-1])).all():
        return ticks, 0, ticks[:0]
    keys = np.concatenate([[0], np.cumsum(later)]) * len(ticks.symbols) + ticks.codes
    order = np.argsort(keys, kind="stable")
    repeated = np.flatnonzero(np.diff(keys[order]) == 0)
    if len(repeated) == 0:
        return ticks, 0, ticks[:0]
    dropped = order[repeated]
    differs = ticks.prices[dropped] != ticks.prices[order[repeated + 1]]
    keep = np.ones(len(ticks), np.bool_)
    keep[dropped] = False
    return ticks[keep], int((~differs).sum()), ticks[dropped[differs]]
