"""Plain twins of the kernels behind the default span, in quadratic time."""

import numpy as np

from monitor.method.curve import direct_curve
from monitor.method.quantiles import quantile


def variation(roots):
    t = np.arange(len(roots))
    kernel = np.maximum(0, 1 - ((t[:, None] - t) / max(0.1 * len(t), 50)) ** 2)
    means = kernel @ roots / kernel.sum(axis=1)
    relative = np.divide(roots, means, out=np.zeros(len(t)), where=roots > 0)
    differences = np.convolve(relative, [1, 1, 1, -1, -1, -1], "valid")
    return max(np.sqrt(np.mean(differences**2) / 6 / relative.mean()), 0.1)


def scaled_curve(roots, cv):
    fewest = max(10, len(roots) // 20)
    levels = np.array([roots[: max(n, fewest)].mean() for n in range(1, len(roots) + 1)])
    return np.divide(direct_curve(roots), cv * levels, out=np.zeros(len(roots)), where=levels > 0)


def span_bars(returns, windows, alpha):
    roots = np.sqrt(np.abs(returns[::-1]))
    found = [len(roots)]
    for window in windows:
        cv = np.sqrt(0.25 * variation(roots[:window]) ** 2 + 0.75 * variation(roots) ** 2)
        curve, top = scaled_curve(roots[:window], cv), quantile(window, alpha / len(windows))
        count = (curve <= top * np.sqrt(np.mean(curve <= top))).sum()
        found += [count] * int(count < window)
    return min(found)
