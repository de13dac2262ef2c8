"""The default span: the `volatility` estimator on reversed time, over windows that all end now.

One long window is slow to see a fresh regime, because its threshold grows with √T. So shorter
ones look too, each with an equal share of α, and the shortest span that any of them finds counts.
"""

from functools import lru_cache

import numpy as np

from monitor.method.arrays import Floats, Ints
from monitor.method.compiled import compiled
from monitor.method.quantiles import quantile, quantile_path
from monitor.method.threshold import two_step
from monitor.method.volatility import scaled_curve, variation

_OWN_SHARE = 0.25
"""How much of a short window's cv² is its own. The rest is the whole sample's, which is steadier
but takes too little notice of one huge return."""


def nested_windows(count: int) -> list[int]:
    """The windows for a sample, shortest first. The last is the sample itself.

    >>> nested_windows(80), nested_windows(500), nested_windows(10_000)
    ([80], [60, 250, 500], [60, 250, 1000, 4000, 10000])
    """
    windows, window = [], 60
    while 1.5 * window <= count:  # A window close to the whole would spend α on the same view.
        windows.append(window)
        window = max(4 * window, 250)
    return [*windows, count]


@lru_cache(maxsize=4096)
def plan(count: int, alpha: float) -> tuple[Ints, Floats]:
    """The windows for a sample, and q(1) for each at its share of α."""
    windows = nested_windows(count)
    return np.array(windows), np.array([quantile(size, alpha / len(windows)) for size in windows])


@compiled
def search(root_sums: Floats, windows: Ints, quantiles: Floats) -> tuple[int, Floats, float]:
    """The span's length, and the curve and threshold of the window that decided it.

    `root_sums[k]` is the sum of √|r| over the latest k returns.
    """
    cv = variation(root_sums)
    curve = scaled_curve(root_sums, cv)
    bars, threshold = two_step(curve, quantile_path(quantiles[-1], windows[-1]))
    for i in range(len(windows) - 1):
        sums = root_sums[: windows[i] + 1]
        pooled = np.sqrt(_OWN_SHARE * variation(sums) ** 2 + (1 - _OWN_SHARE) * cv**2)
        candidate = scaled_curve(sums, pooled)
        count, level = two_step(candidate, quantile_path(quantiles[i], windows[i]))
        if count < min(windows[i], bars):
            bars, curve, threshold = count, candidate, level
    return bars, curve, threshold
