"""Infers from the times of ticks whether they are bars or trades, and how long a bar is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from connectors.ticks import Ticks

_SECOND = 10**9
_HOUR = 3600 * _SECOND
_DAY = 24 * _HOUR
# The shortest that a week, a month, a quarter and a year can be, in whole weeks.
_CALENDAR_BARS = ((300, 364), (75, 84), (25, 28), (12, 14), (6, 7), (0, 1))
_TRADE_BARS = (60 * _SECOND, 300 * _SECOND, 900 * _SECOND, _HOUR, _DAY)
_SAMPLE = 50_000


@dataclass(frozen=True)
class Spacing:
    bar: int
    """In nanoseconds: the length of the bars, or a length that suits the trades."""
    trades: bool


def find_spacing(ticks: Ticks, closes: bool) -> Spacing:
    """Infer the spacing of ticks in time order. `closes` says that they are named as bars."""
    steps, clashes = _steps(ticks)
    if len(steps) == 0:
        return Spacing(_DAY, trades=False)
    steps.sort()
    typical = int(steps[len(steps) // 2])
    if typical >= 20 * _HOUR and (closes or steps.min() >= 12 * _HOUR):
        days = next(days for least, days in _CALENDAR_BARS if typical >= least * _DAY)
        return Spacing(days * _DAY, trades=False)
    lengths, counts = np.unique(steps, return_counts=True)
    usual = int(lengths[counts.argmax()])
    # Thin markets skip bars, and summer time shifts long ones by an hour.
    grid = np.mean(steps % usual == 0) > 0.9 and usual >= 60 * _SECOND
    if (closes or clashes < 0.05) and (
        grid or counts.max() > (0.5 if closes else 0.8) * len(steps)
    ):
        return Spacing(usual, trades=False)
    if closes and clashes < 0.05 and lengths[0] >= _SECOND and not (steps % lengths[0]).any():
        return Spacing(int(lengths[0]), trades=False)
    # The shortest usual bar that most often has a trade in it. Nights do not count.
    wait = np.minimum(steps, steps[len(steps) * 99 // 100]).mean()
    return Spacing(next((bar for bar in _TRADE_BARS if bar >= wait), _DAY), trades=True)


def _steps(ticks: Ticks) -> tuple[NDArray[np.int64], float]:
    """A sample of the steps between a symbol's times, and the share with two prices at a time."""
    sample = ticks[: max(_SAMPLE, 20 * len(ticks.symbols))]
    sample = sample[np.argsort(sample.codes, kind="stable")]
    same = sample.codes[1:] == sample.codes[:-1]
    # Unsigned, as the first and the last possible time are further apart than an int64 holds.
    steps = np.minimum(np.diff(sample.times).view(np.uint64), 2**62).view(np.int64)
    clashes = same & (steps == 0) & (sample.prices[1:] != sample.prices[:-1])
    return steps[same & (steps > 0)], clashes.sum() / max(1, same.sum())
