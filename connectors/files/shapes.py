"""What the numbers in a column say about it, for files whose names say nothing."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]


def is_price_like(values: Numbers) -> bool:
    """Prices move in small steps. Volumes jump, and the numbers of rows or trades only climb."""
    known = values[np.isfinite(values)] / 2  # Halved, so that no difference overflows.
    steps = np.diff(known)
    if not known.any() or is_counter(values):
        return False
    if len(steps) >= 20 and (steps > 0).all() and known[0] > 1e5 and not (known % 0.5).any():
        return False
    sizes = np.maximum(np.abs(known[1:]), np.abs(known[:-1]))
    small = np.abs(steps) < 0.15 * sizes
    return bool(2 * np.count_nonzero(small & (steps != 0)) >= np.count_nonzero(steps))


def is_counter(values: Numbers) -> bool:
    """Whether the values number the rows, in either direction."""
    start = min(values[0], values[-1])
    counted = np.arange(len(values)) + start
    either = np.array_equal(values, counted) or np.array_equal(values[::-1], counted)
    return len(values) > 2 and either and bool(start <= 1 or len(values) >= 20)


def find_close(columns: Sequence[Numbers], trust_order: bool) -> int | None:
    """Which of the columns closes the bars, if four of them are open, high, low and close.

    Rows are oldest first. The high and the low enclose the other two, and of those the close is
    the one that the next bar opens near. `trust_order` accepts the usual order on less evidence.
    """
    for four in combinations(range(min(len(columns), 7)), 4):
        bars = np.array([columns[i] for i in four])
        bars = bars[:, np.isfinite(bars).all(axis=0)]
        if bars.shape[1] == 0:
            continue
        for high, low in permutations(range(4), 2):
            a, b = (i for i in range(4) if i not in (high, low))
            inner = bars[[a, b]]
            if np.mean((bars[high] >= inner.max(0)) & (bars[low] <= inner.min(0))) < 0.95:
                continue
            usual = trust_order and (a, b) == (0, 3) and four[3] - four[0] == 3
            if usual or _are_bars(bars[high] - bars[low], bars[a], bars[b]):
                return four[a if _closes(bars[a], bars[b]) else b]
    return None


def _are_bars(ranges: Numbers, a: Numbers, b: Numbers) -> bool:
    """Four separate series may also enclose each other, but not this tightly, nor crossing."""
    tight = len(b) > 1 and ranges.mean() <= 8 * np.abs(np.diff(b)).mean()
    return bool(tight and min(np.mean(a >= b), np.mean(a <= b)) > 0.15)


def _closes(a: Numbers, b: Numbers) -> bool:
    """Whether `b` opens clearly nearer to the last `a` than the other way round."""
    return len(a) > 5 and np.abs(b[1:] - a[:-1]).sum() < 0.8 * np.abs(a[1:] - b[:-1]).sum()


def are_quotes(bid: Numbers, ask: Numbers) -> bool:
    """Whether one column stays just above the other."""
    with np.errstate(all="ignore"):
        gap = (ask - bid) / np.abs(bid)
    return bool(np.mean((gap >= 0) & (gap < 0.01)) > 0.95 and (gap > 0).any())
