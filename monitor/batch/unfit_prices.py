"""Finds the series that log returns do not suit, and leaves out those that would mislead."""

from dataclasses import replace

import numpy as np

from connectors.ticks import Ticks
from monitor.arrays import Floats
from monitor.batch import notes
from monitor.batch.notes import Note
from monitor.live.config import EngineConfig

_OFTEN = 0.25
"""With more than this share below zero, the positive prices no longer describe a series."""
_SIGN_CHANGES = 0.25
"""Returns change their sign on about half of all rows, and a rate or a spread on very few."""


def looks_like_returns(values: Floats) -> bool:
    """
    >>> looks_like_returns(np.tile([0.01, -0.02], 20)), looks_like_returns(np.linspace(-1, 1, 40))
    (True, False)
    """
    signs = np.sign(values[np.abs(values) > 0])
    return bool(np.count_nonzero(np.diff(signs)) > _SIGN_CHANGES * max(len(signs), 10))


def without_unfit(ticks: Ticks, config: EngineConfig) -> tuple[Ticks, list[Note]]:
    """The ticks of the symbols that are fit, and a note on each that is unfit or in doubt."""
    count = len(ticks.symbols)
    totals = np.bincount(ticks.codes, minlength=count)
    at_most_zero = np.bincount(ticks.codes[ticks.prices <= 0], minlength=count)
    is_often = np.bincount(ticks.codes[ticks.prices < 0], minlength=count) > _OFTEN * totals
    is_fit, doubts = np.ones(count, bool), []
    for code in np.flatnonzero((at_most_zero >= notes.REPEATEDLY) | is_often).tolist():
        symbol = ticks.symbols[code]
        log = config.for_symbol(symbol).log
        is_fit[code] = not (log and is_often[code])
        if is_often[code] and looks_like_returns(ticks.prices[ticks.codes == code]):
            what = f"{symbol} looks like returns, not prices: it is often negative, as returns are"
            advice = "Give its prices, exp(cumsum(returns)), or ask volspan onset when it changed"
            doubts.append(Note(f"{what}. {advice}"))
        elif log:
            doubts.append(notes.not_positive(symbol, int(at_most_zero[code])))
    if not is_fit.all():
        symbols = [symbol for symbol, fit in zip(ticks.symbols, is_fit, strict=True) if fit]
        ticks = ticks[is_fit[ticks.codes]]
        ticks = replace(ticks, symbols=symbols, codes=(np.cumsum(is_fit) - 1)[ticks.codes])
    return ticks, doubts
