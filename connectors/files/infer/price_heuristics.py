"""Recognises prices, bars and quotes by their numbers, for files whose names do not help."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

_NEAR = 1.25
"""Gaps to the next open that differ by less than this factor do not tell prices apart."""


def is_price_like(values: Numbers) -> bool:
    """Whether the values move in small steps, unlike volumes, and are not serial numbers."""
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


def find_bar(
    columns: Sequence[Numbers], trust_order: bool, others: Sequence[Numbers] = ()
) -> tuple[int, ...] | None:
    """The places of the open, high, low and close, if four of the columns move like bars.

    Rows are oldest first. The high and the low enclose the other two, and of those the close is
    the one that the next bar opens near. `trust_order` accepts the usual order on less evidence.
    `others` are no part of the bar, but may hold the previous close.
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
                opens, closes = (b, a) if _closes(bars[a], bars[b]) else (a, b)
                bar = four[opens], four[high], four[low], four[closes]
                return bar if usual else (*bar[:3], _best_close(columns, others, bar))
    return None


def _best_close(columns: Sequence[Numbers], others: Sequence[Numbers], bar: Sequence[int]) -> int:
    """Tell the close from the other columns inside the range, such as an average, a bid or an ask.

    The next bar opens near it, it never leaves the range, and the quotes lie on both sides of it.
    """
    opens, high, low, close = bar
    inside = {
        i: enclosed_share(one, columns[high], columns[low])
        for i, one in enumerate(columns)
        if i not in (opens, high, low)
    }
    gaps = {i: _gap(columns[i], columns[opens]) for i in inside if inside[i] >= 0.9 * inside[close]}
    near = [i for i, gap in gaps.items() if gap <= _NEAR * min(gaps.values())] or [close]
    middle = np.median([columns[i] for i in near], axis=0)

    def rank(i: int) -> tuple[bool, float, float]:
        off_middle = float(np.nansum(np.abs(columns[i] - middle))) if len(near) > 2 else 0.0
        return _is_repeated_next(columns[i], [*columns, *others]), inside[i], -off_middle

    return max(near, key=rank)


def is_surely_the_close(
    close: Numbers, opens: Numbers, rivals: Sequence[Numbers], columns: Sequence[Numbers]
) -> bool:
    """Whether the next bar opens near it, and clearly nearer than to any of its rivals."""

    def beats(rival: Numbers) -> bool:
        if _is_repeated_next(close, columns) and not _is_repeated_next(rival, columns):
            return True
        return _NEAR * _gap(close, opens) < _gap(rival, opens)

    return (
        len(close) > 5
        and _NEAR * _gap(close, opens) < _gap(opens, close)
        and all(map(beats, rivals))
    )


def _gap(close: Numbers, opens: Numbers) -> float:
    """How far the next bars open from these prices."""
    return float(np.nansum(np.abs(opens[1:] / 2 - close[:-1] / 2) / len(close)))


def _is_repeated_next(values: Numbers, columns: Sequence[Numbers]) -> bool:
    """Whether a column has these values a row later, as a previous close does."""
    moved = values[1:] != values[:-1]
    return any(np.sum(moved & (one[1:] == values[:-1])) > 0.9 * moved.sum() for one in columns)


def enclosed_share(values: Numbers, a: Numbers, b: Numbers) -> float:
    """The share of rows in which the value lies between `a` and `b`."""
    return float(np.mean((np.minimum(a, b) <= values) & (values <= np.maximum(a, b))))


def is_range_of(close: Numbers, high: Numbers, low: Numbers) -> bool:
    """Whether the high and low are those of each row's own bar, and not of a longer period."""
    known = np.isfinite([close, high, low]).all(axis=0) & (high != 0)
    close, high, low = close[known] / 2, high[known] / 2, low[known] / 2
    if len(close) == 0 or enclosed_share(close, high, low) < 0.7 or np.mean(high >= low) < 0.7:
        return False
    repeated = (np.diff(high) == 0) & (np.diff(low) == 0) & (np.diff(close) != 0)
    tight = len(close) < 5 or np.median(high - low) <= 8 * np.abs(np.diff(close)).mean()
    return bool(tight and 2 * repeated.sum() < len(close))


def _are_bars(ranges: Numbers, a: Numbers, b: Numbers) -> bool:
    """Whether the range is narrow and `a` and `b` often cross, unlike four separate series."""
    tight = len(b) > 1 and ranges.mean() <= 8 * np.abs(np.diff(b)).mean()
    return bool(tight and min(np.mean(a >= b), np.mean(a <= b)) > 0.15)


def _closes(a: Numbers, b: Numbers) -> bool:
    """Whether `a` is the close: `b` lies nearer to the previous `a` than the other way round."""
    return len(a) > 5 and np.abs(b[1:] - a[:-1]).sum() < 0.8 * np.abs(a[1:] - b[:-1]).sum()


def are_quotes(bid: Numbers, ask: Numbers) -> bool:
    """Whether one column stays just above the other."""
    with np.errstate(all="ignore"):
        gap = (ask - bid) / np.abs(bid)
    return bool(np.mean((gap >= 0) & (gap < 0.01)) > 0.95 and (gap > 0).any())


def is_previous_close(close: Numbers, live: Numbers) -> bool:
    """Whether a close stands still while the live price moves away, as in snapshots of a ticker."""
    known = np.isfinite(close) & (live > 0) & np.isfinite(live)
    close, live = close[known] / 2, live[known] / 2
    steps = np.abs(np.diff(live))
    stands = np.count_nonzero(steps) > 10 + 3 * np.count_nonzero(np.diff(close))
    return bool(stands and is_price_like(live) and np.abs(live - close).mean() > steps.mean())


def is_rate_beside_returns(values: Numbers, others: Sequence[Numbers]) -> bool:
    """Whether the one steady column is a risk-free rate, and no price that the returns are of.

    Such a rate is no larger than the returns, or seldom changes.
    """
    values, others = np.nan_to_num(values, posinf=0), [np.nan_to_num(c, posinf=0) for c in others]
    returns = [c for c in others if np.count_nonzero(np.diff(c < 0)) > max(5, len(c) / 4)]
    signs = np.sign(np.diff(values))
    if not returns or any(
        (signs * np.sign(c[1:])).sum() > max(10, np.abs(signs).sum() / 2) for c in returns
    ):
        return False
    is_small = np.median(values) < 2 * max(np.median(np.abs(column)) for column in returns)
    return bool(is_small or np.abs(signs).mean() < 0.25)
