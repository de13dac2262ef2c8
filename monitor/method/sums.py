"""Sums in four lanes, which is several times faster and still the same on every processor."""

from monitor.arrays import Floats
from monitor.jit import inlined


@inlined
def mean(values: Floats) -> float:
    """Of at least one value.

    >>> import numpy as np
    >>> mean(np.arange(7.0))
    3.0
    """
    a = b = c = d = 0.0
    whole = len(values) // 4
    for k in range(whole):
        a, b = a + values[4 * k], b + values[4 * k + 1]
        c, d = c + values[4 * k + 2], d + values[4 * k + 3]
    for k in range(4 * whole, len(values)):
        a += values[k]
    return float((a + b + (c + d)) / len(values))


@inlined
def dot(one: Floats, other: Floats) -> float:
    """Over the length of the first.

    >>> import numpy as np
    >>> dot(np.arange(5.0), np.arange(9.0))
    30.0
    """
    a = b = c = d = 0.0
    whole = len(one) // 4
    for k in range(whole):
        a, b = a + one[4 * k] * other[4 * k], b + one[4 * k + 1] * other[4 * k + 1]
        c, d = c + one[4 * k + 2] * other[4 * k + 2], d + one[4 * k + 3] * other[4 * k + 3]
    for k in range(4 * whole, len(one)):
        a += one[k] * other[k]
    return float(a + b + (c + d))
