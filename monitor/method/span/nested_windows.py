"""The default span: the `volatility` estimator on reversed time, over windows that all end now.

One long window is slow to see a fresh regime, because its threshold grows with √T. So shorter
ones look too, each with an equal share of α, and the shortest span that any of them finds counts.
"""

from functools import lru_cache

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import compiled
from monitor.method.changepoint.bounded import WindowEstimate, estimate_window
from monitor.method.changepoint.quantiles import by_length
from monitor.method.span.volatility_scale import scales, variation

_MOST_WINDOWS = 16

_OWN_SHARE = 0.25
"""How much of a short window's cv² is its own. The rest is the whole sample's, which is steadier
but takes too little notice of one huge return."""


@compiled
def nested_windows(count: int) -> Ints:
    """The windows for a sample, shortest first. The last is the sample itself.

    >>> [nested_windows(count).tolist() for count in (80, 500, 10_000)]
    [[80], [60, 250, 500], [60, 250, 1000, 4000, 10000]]
    """
    windows, found, window = np.empty(_MOST_WINDOWS, np.int64), 0, 60
    while 1.5 * window <= count:  # A window close to the whole would spend α on the same view.
        windows[found] = window
        found, window = found + 1, max(4 * window, 250)
    windows[found] = count
    return windows[: found + 1]


@lru_cache(maxsize=64)
def critical_values(alpha: float) -> Floats:
    """Row 0 holds −1/√T for some lengths T, and row k their q(1) at the level α/k."""
    rows = [by_length(alpha / windows) for windows in range(1, _MOST_WINDOWS + 1)]
    return np.array([rows[0][0], *(row for _, row in rows)])


@compiled
def critical_value(critical: Floats, windows: int, length: int) -> float:
    """q(1) for one of so many windows."""
    places, row, place = critical[0], critical[windows], -(max(length, 1) ** -0.5)
    i = 1
    while i < len(places) - 1 and places[i] < place:
        i += 1
    share = max((place - places[i - 1]) / (places[i] - places[i - 1]), 0.0)
    return float(row[i - 1] + share * (row[i] - row[i - 1]))


@compiled
def search(root_sums: Floats, size_sums: Floats, critical: Floats) -> WindowEstimate:
    """The estimate of the window that decides the span.

    `root_sums[k]` is the sum of √|r| over the latest k returns. `size_sums` is the same for the
    sizes of whole bars, and serves in every window that it covers.
    """
    windows = nested_windows(len(root_sums) - 1)
    source = size_sums if len(size_sums) == len(root_sums) else root_sums
    cv = variation(source)
    quantile = critical_value(critical, len(windows), windows[-1])
    shortest = estimate_window(source, scales(source, cv), quantile)
    size_cv = cv if len(size_sums) in (1, len(root_sums)) else variation(size_sums)
    for window in windows[:-1]:
        is_whole = window < len(size_sums)
        sums, overall = (size_sums, size_cv) if is_whole else (root_sums, cv)
        sums = sums[: window + 1]
        pooled = np.sqrt(_OWN_SHARE * variation(sums) ** 2 + (1 - _OWN_SHARE) * overall**2)
        quantile = critical_value(critical, len(windows), window)
        found = estimate_window(sums, scales(sums, pooled), quantile)
        if found.bars < min(window, shortest.bars):
            shortest = found
    return shortest
