"""Turns a table of prices into returns for `volspan onset`, which screens out no print."""

import math
from dataclasses import replace

import numpy as np

from connectors.errors import InputError
from connectors.files import Values
from monitor.arrays import Floats, Ints
from monitor.batch.notes import jump
from monitor.cli.output import print_note
from monitor.live.bars.moves import RESCALING, likely_split
from monitor.live.config import EngineConfig

_MOST_NOTES = 4
_SMALLEST_SPLIT = 0.3
"""As a log return."""


def to_returns(table: Values, config: EngineConfig) -> Values:
    """Each return has the time of the price that ends it.

    As on the live path, a declared split is undone, and a roll or a factor of 8 is no return.
    """
    logs = np.array([config.for_symbol(name).log for name in table.names])
    usable = ((table.values > 0) | ~logs).all(axis=1)
    if not usable.any():
        raise InputError(f"{'+'.join(table.names)} has no positive price; try --input values")
    if not usable.all():
        print_note(
            f"rows left out for a price of zero or less: {(~usable).sum():,}. "
            "If those prices are real, pass --returns difference"
        )
    times = None if table.times is None else table.times[usable]
    columns = []
    for name, prices, log in zip(table.names, table.values[usable].T, logs, strict=True):
        earlier = prices[:-1] / _split_ratios(name, times, len(prices), config)
        moves = np.log(prices[1:]) - np.log(earlier) if log else prices[1:] - earlier
        if log:
            _note_jumps(name, moves, times, table.bar or 1)
            moves[np.abs(moves) > RESCALING] = math.nan
        columns.append(moves)
    returns = np.column_stack(columns)
    kept = ~np.isnan(returns).any(axis=1)
    return replace(table, values=returns[kept], times=None if times is None else times[1:][kept])


def _split_ratios(name: str, times: Ints | None, count: int, config: EngineConfig) -> Floats:
    """From each price to the next, how many shares one share becomes. NaN for a roll."""
    ratios = np.ones(count - 1)
    for split in (one for one in config.splits if one.symbol == name):
        if times is None:
            raise InputError(f"{name} has no times, so --split does not apply")
        if 0 < (row := int(np.searchsorted(times, split.time))) < count:
            ratios[row - 1] *= split.ratio
    return ratios


def _note_jumps(name: str, moves: Floats, times: Ints | None, bar: int) -> None:
    large = np.flatnonzero(np.abs(moves) > _SMALLEST_SPLIT).tolist()
    rows = [row for row in large if abs(moves[row]) > RESCALING or likely_split(moves[row])]
    for row in rows[-_MOST_NOTES:]:
        if times is None:
            print_note(f"{name}: price {row + 2:,} jumps as at a split or a change of unit")
        else:
            print_note(jump(name, bar, int(times[row + 1]), float(moves[row])))
