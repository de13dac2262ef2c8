"""Plain twins of the method's kernels: slow, direct formulas that the tests compare them with."""

import math

import numpy as np

from monitor.method.changepoint.quantiles import quantile
from monitor.method.refine.scale_ramps import CLEAR_CHANGE, STAIRS


def direct_curve(values):
    """√T·D̂ by the paper's formula as it is printed. The twin of `cusum.curve`."""
    length = len(values)
    sums = np.cumsum(values.reshape(length, -1) - values[0], axis=0)
    k = np.arange(1, length + 1)[:, np.newaxis]
    farthest = [np.abs(sums[:n] - k[:n] / n * sums[n - 1]).max() for n in range(1, length + 1)]
    return np.array(farthest) / np.sqrt(length)


def running_suprema(steps):
    """The running maximum of every bridge, formed one by one."""
    walks = np.cumsum(steps, axis=2)
    k = np.arange(1, steps.shape[2] + 1)
    bridges = [np.abs(walks[..., :n] - k[:n] / n * walks[..., n - 1 : n]).max((1, 2)) for n in k]
    return np.maximum.accumulate(np.transpose(bridges), axis=1)


def log_evidence(values, ramp):
    """The evidence for one ramp in the mean, fitted by least squares."""
    size, width = len(values), len(values.T)
    design = np.column_stack([np.ones(size), ramp.progress(size)])
    fitted = design @ np.linalg.lstsq(design, values)[0]
    explained = float(((fitted - values.mean(axis=0)) ** 2).sum())
    return (explained - width * math.log(1 + explained / width)) / 2


def start_evidence(sums, direction):
    """The evidence for every ramp in the scale, summed bar by bar. Its largest value is 1."""
    each = np.diff(sums, axis=0)
    size, count = each.shape
    lengths = [STAIRS << k for k in range(size) if k == 0 or STAIRS << k <= size]
    logs = np.full((1 + len(lengths), size), -np.inf)
    for kind, length in enumerate([0, *lengths]):
        stride = max(length // 12, 1)
        for first in range(1, size - max(length // 2, 1) + 1, stride):
            start = first + stride // 2
            bars = min(length, size - start)
            base = int(each[:start].sum(axis=0).argmax())
            climbs = np.array([k - base for k in range(count) if (k - base) * direction >= 0])
            widths = np.diff(np.arange(STAIRS + 1) * bars // STAIRS)
            paths = np.outer(np.arange(size) >= start, climbs)
            stairs = np.floor(np.outer(np.arange(STAIRS) + 0.5, climbs) / STAIRS + 0.5)
            paths[start : start + bars] = np.repeat(stairs, widths, axis=0)
            fits = np.take_along_axis(each, base + paths, axis=1).sum(axis=0)
            fits += np.log(np.minimum((1 + climbs**2) / CLEAR_CHANGE**2, 1))
            logs[kind, first : first + stride] = np.logaddexp.reduce(fits)
    return np.exp(logs - logs.max())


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


def agreement(returns):
    """Of the pairs in which both members moved, the share that moved the same way, or NaN."""
    up, down = (returns > 0).sum(axis=-1), (returns < 0).sum(axis=-1)
    pairs = (up + down) * (up + down - 1)
    return (up * (up - 1) + down * (down - 1)) / np.where(pairs, pairs, np.nan)
