"""Sorts ticks by time, and removes repeated bars."""

import numpy as np

from connectors.ticks import Ticks


def in_time_order(ticks: Ticks) -> Ticks:
    """Sort by time. Ticks of one time keep their true order, also in a newest-first file."""
    times = ticks.times
    falls = np.count_nonzero(times[1:] < times[:-1])
    if falls == 0:
        return ticks
    if falls > np.count_nonzero(times[1:] > times[:-1]):
        order = len(times) - 1 - np.argsort(times[::-1], kind="stable")
    else:
        order = np.argsort(times, kind="stable")
    return ticks[order]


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
    dropped = order[repeated]
    differs = ticks.prices[dropped] != ticks.prices[order[repeated + 1]]
    keep = np.ones(len(ticks), np.bool_)
    keep[dropped] = False
    return ticks[keep], int((~differs).sum()), ticks[dropped[differs]]
