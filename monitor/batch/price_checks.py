"""Finds series that log returns do not suit, and says what to do about each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from connectors.errors import InputError
from connectors.ticks import Ticks
from monitor.arrays import Floats
from monitor.live.config import EngineConfig
from monitor.live.snapshots.types import Snapshot

_OFTEN = 0.25
"""With more than this share below zero, the positive prices no longer describe a series."""
REPEATEDLY = 3
"""Fewer prices of zero or less are taken for bad prints."""
_RESTLESS = 0.25
"""Returns change their sign on about half of all rows, and a rate or a spread on very few."""


@dataclass(frozen=True)
class Advice:
    """How the caller's interface spells the two ways out."""

    for_differences: str
    for_returns: str


@dataclass(frozen=True)
class Problem:
    symbol: str
    message: str
    is_fatal: bool
    """Whether any figure for the symbol would mislead."""


def looks_like_returns(values: Floats) -> bool:
    """
    >>> looks_like_returns(np.tile([0.01, -0.02], 20)), looks_like_returns(np.linspace(-1, 1, 40))
    (True, False)
    """
    signs = np.sign(values[np.abs(values) > 0])
    return bool(np.count_nonzero(np.diff(signs)) > _RESTLESS * max(len(signs), 10))


def find_problems(ticks: Ticks, config: EngineConfig, advice: Advice) -> Iterator[Problem]:
    """A problem for each symbol that looks like returns, or keeps going to zero or below."""
    count = len(ticks.symbols)
    totals = np.bincount(ticks.codes, minlength=count)
    at_most_zero = np.bincount(ticks.codes[ticks.prices <= 0], minlength=count)
    negative = np.bincount(ticks.codes[ticks.prices < 0], minlength=count)
    is_often = negative > _OFTEN * totals
    for code in np.flatnonzero((at_most_zero >= REPEATEDLY) | is_often).tolist():
        symbol = ticks.symbols[code]
        log = config.for_symbol(symbol).log
        if is_often[code] and looks_like_returns(ticks.prices[ticks.codes == code]):
            what = f"{symbol} looks like returns, not prices: it is often negative, as returns are"
            yield Problem(symbol, f"{what}. {advice.for_returns}", is_fatal=log)
        elif log:
            message = (
                f"{symbol}: {at_most_zero[code]:,} of {totals[code]:,} prices are zero or less, "
                "and have no log return. If they are real, as for a rate or a spread, "
                f"{advice.for_differences}"
            )
            yield Problem(symbol, message, bool(is_often[code]))


def suspect_splits(now: Snapshot) -> Sequence[tuple[int, float]]:
    """The times and log returns of a symbol's latest jumps. One that nears zero jumps by nature."""
    return now.suspect_jumps if now.faults.get("not_positive", 0) < REPEATEDLY else ()


def show_jump(move: float) -> str:
    """
    >>> show_jump(-math.log(2))
    'divided by 2'
    """
    return f"{'multiplied' if move > 0 else 'divided'} by {math.exp(min(abs(move), 700)):.3g}"


def without_symbols(ticks: Ticks, problems: Sequence[Problem]) -> Ticks:
    """The ticks of the symbols with no fatal problem. Raises InputError if none is left."""
    unfit = {problem.symbol for problem in problems if problem.is_fatal}
    if not unfit:
        return ticks
    if len(unfit) == len(ticks.symbols):
        raise InputError(problems[0].message)
    kept = np.array([symbol not in unfit for symbol in ticks.symbols])
    ticks = ticks[kept[ticks.codes]]
    symbols = [symbol for symbol in ticks.symbols if symbol not in unfit]
    return replace(ticks, symbols=symbols, codes=(np.cumsum(kept) - 1)[ticks.codes])
