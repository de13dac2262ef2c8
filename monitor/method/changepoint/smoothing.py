"""Estimate E[f(X_t)] by smoothing with the Epanechnikov kernel, in linear time.

The bandwidth h is a share of the sample: the kernel reaches h·T observations to either side.
The columns of a matrix are smoothed one by one.
"""

from collections.abc import Callable

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled


def nadaraya_watson(values: Floats, bandwidth: float) -> Floats:
    """The kernel-weighted mean around each observation."""
    return _by_column(local_mean, values, bandwidth)


def local_linear(values: Floats, bandwidth: float) -> Floats:
    """The kernel-weighted straight line at each observation, which has no bias at the ends."""
    return _by_column(_local_line, values, bandwidth)


def _by_column(fit: Callable[[Floats, float], Floats], values: Floats, bandwidth: float) -> Floats:
    values = np.asarray(values, dtype=np.float64)
    if values.ndim == 2:
        return np.column_stack([_by_column(fit, column, bandwidth) for column in values.T])
    # The shift keeps an offset from costing precision, and a constant series exactly constant.
    fitted: Floats = values[0] + fit(values - values[0], bandwidth * len(values))
    return fitted


@compiled
def local_mean(values: Floats, width: float) -> Floats:
    """Nadaraya–Watson for one series, with the kernel's reach given in observations."""
    length = len(values)
    fitted = _kernel_sums(values, width)[0]
    weights = _one_sided_weights(width, length, 0)
    reach = len(weights) - 1
    for t in range(length):
        fitted[t] /= weights[min(t, reach)] + weights[min(length - 1 - t, reach)] + 1
    return fitted


def _local_line(values: Floats, width: float) -> Floats:
    length = len(values)
    if width <= 1 or length == 1:  # One point under the kernel fixes no slope.
        return values
    w0, w1, w2 = (_one_sided_weights(width, length, power) for power in range(3))
    left = np.minimum(np.arange(length), len(w0) - 1)
    right = left[::-1]
    s0, s1, s2 = w0[left] + w0[right] + 1, w1[right] - w1[left], w2[left] + w2[right]
    level, moment = _kernel_sums(values, width)
    fitted: Floats = (s2 * level - s1 * moment) / (s0 * s2 - s1**2)
    return fitted


@compiled
def _one_sided_weights(width: float, length: int, power: int) -> Floats:
    """The sum of K(j/width)·j^power over j = 1…d, for each d within the kernel's reach."""
    weights = np.zeros(_reach(width, length) + 1)
    for j in range(1, len(weights)):
        weights[j] = weights[j - 1] + (1 - (j / width) ** 2) * float(j) ** power
    return weights


@compiled
def _kernel_sums(values: Floats, width: float) -> tuple[Floats, Floats]:
    """The sums of K(j/width)·x[t + j] and of K(j/width)·j·x[t + j] over j, for each t.

    K is a polynomial, so the moments m_p = Σ j^p·x[t + j] give both, and they slide along in
    constant time. They start afresh every few widths, before rounding can build up.
    """
    length = len(values)
    reach = _reach(width, length)
    level, moment = np.empty(length), np.empty(length)
    curvature = 1 / width**2
    stride = 10 * (reach + 1)
    for start in range(0, length, stride):
        m0 = m1 = m2 = m3 = 0.0
        for s in range(max(start - reach, 0), min(start + reach + 1, length)):
            x, j = values[s], float(s - start)
            m0, m1, m2, m3 = m0 + x, m1 + j * x, m2 + j * j * x, m3 + j * j * j * x
        j = float(reach)
        for t in range(start, min(start + stride, length)):
            level[t], moment[t] = m0 - curvature * m2, m1 - curvature * m3
            leaving = values[t - reach] if t >= reach else 0.0
            entering = values[t + reach + 1] if t + reach + 1 < length else 0.0
            # Drop the oldest value, move every j down by one, and take in the newest.
            m0, m1, m2, m3 = (
                m0 + (entering - leaving),
                m1 - m0 + (j * entering + (j + 1) * leaving),
                m2 - 2 * m1 + m0 + (j**2 * entering - (j + 1) ** 2 * leaving),
                m3 - 3 * (m2 - m1) - m0 + (j**3 * entering + (j + 1) ** 3 * leaving),
            )
    return level, moment


@compiled
def _reach(width: float, length: int) -> int:
    return min(max(int(np.ceil(width)) - 1, 0), length - 1)
