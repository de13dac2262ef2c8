"""The regimes of one symbol's history, dated and annualised. They use hindsight."""

import math
from dataclasses import dataclass

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.batch.backtest import Backtest
from monitor.batch.notes import Note
from monitor.live.constants import CONSTANTS
from monitor.live.series import lone_jumps
from monitor.live.series.ring import WindowBar
from monitor.live.snapshots.types import WindowSnapshot
from monitor.method.annualisation import bars_per_year
from monitor.method.refine.onset import OnsetInterval
from monitor.method.regimes.segmentation import find_starts
from monitor.method.span.estimator import MIN_BARS


@dataclass(frozen=True)
class PastRegime:
    start: int
    end: int
    """The times of its first and last return."""
    bars: int
    volatility: float
    """Of its close-to-close returns, annualised."""
    interval: tuple[int, int]
    """The 90% interval of `start`. The oldest regime starts with the history, so both are that."""


def regimes_of(test: Backtest) -> tuple[dict[str, list[PastRegime]], list[Note]]:
    """The regimes of each symbol that has enough returns, and a note on each that has not."""
    regimes = {
        symbol: find_regimes(history)
        for symbol, history in test.histories.items()
        if len(history.times) >= MIN_BARS
    }
    text = f"regimes need at least {MIN_BARS} returns"
    too_short = [Note(text, symbol) for symbol in test.run.ticks.symbols if symbol not in regimes]
    if not regimes:
        raise InputError(str(too_short[0]))
    return regimes, too_short


def find_regimes(history: WindowSnapshot) -> list[PastRegime]:
    """Oldest first. The history must have two returns or more."""
    returns, times = _without_lone_jumps(history), history.times.tolist()
    estimate = history.snapshot.estimate
    per_year = estimate.bars_per_year if estimate else bars_per_year(history.times)
    starts = [OnsetInterval(0, 0, 0), *find_starts(returns)]
    ends = [*(start.row for start in starts[1:]), len(returns)]
    return [
        PastRegime(
            start=times[row],
            end=times[end - 1],
            bars=end - row,
            volatility=math.sqrt(np.mean(returns[row:end] ** 2) * per_year),
            interval=(times[low], times[high]),
        )
        for (row, low, high), end in zip(starts, ends, strict=True)
    ]


def _without_lone_jumps(history: WindowSnapshot) -> Floats:
    """As in the live window, a huge return that no volatility came with counts as a large one."""
    bars = WindowBar.fresh(len(history.returns))
    bars["price"], bars["value"] = history.prices, history.returns
    lone_jumps.discount_all(bars, history.snapshot.log, CONSTANTS.window)
    return bars["value"].copy()
