"""Build and search one side of the convex hull of the points (k, S_k), as a stack of indices k.

`side` is +1 for the upper hull and −1 for the lower.
"""

from monitor.arrays import Floats, Ints
from monitor.jit import inlined

_WORTH_THINNING = 8


@inlined
def extend(hull: Ints, size: int, sums: Floats, last: int, side: float) -> int:
    """Add the points after the hull's end, up to `last`, and return the hull's new size."""
    start = size
    end = start + last - hull[size - 1]
    for i in range(start, end):
        hull[i] = last + 1 + i - end
    # The stack below mispredicts a branch for most points. So branch-free passes first drop the
    # points that lie inside the chord of their neighbours. On noise, each pass drops about half.
    while end - start >= _WORTH_THINNING:
        before, end = end, _thin(hull, start, end, sums, side)
        if 4 * (before - end) < before - start:
            break
    for i in range(start, end):
        k = hull[i]
        while size > 1 and not _is_outside_chord(sums, hull[size - 2], hull[size - 1], k, side):
            size -= 1
        hull[size] = k
        size += 1
    return size


@inlined
def tangent(hull: Ints, size: int, sums: Floats, slope: float, side: float, near: int) -> int:
    """The position in the hull of the vertex that maximises side·(S_k − k·slope).

    The search doubles its step away from `near`, so a move of d vertices costs log d steps.
    """
    low = high = min(near, size - 1)
    step = 1
    while low > 0 and side * edge_slope(hull, sums, low - 1) <= side * slope:
        low, high, step = max(low - step, 0), low - 1, 2 * step
    while high < size - 1 and side * edge_slope(hull, sums, high) > side * slope:
        low, high, step = high + 1, min(high + step, size - 1), 2 * step
    while low < high:
        middle = (low + high) // 2
        if side * edge_slope(hull, sums, middle) > side * slope:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def edge_slope(hull: Ints, sums: Floats, position: int) -> float:
    """The slope from the vertex at `position` to the next."""
    left, right = hull[position], hull[position + 1]
    slope: float = (sums[right] - sums[left]) / (right - left)
    return slope


@inlined
def _thin(hull: Ints, start: int, end: int, sums: Floats, side: float) -> int:
    kept = start
    left, middle = hull[start - 1], hull[start]
    for right in hull[start + 1 : end]:
        hull[kept] = middle
        kept += _is_outside_chord(sums, left, middle, right, side)
        left, middle = middle, right
    hull[kept] = middle
    return kept + 1


@inlined
def _is_outside_chord(sums: Floats, left: int, middle: int, right: int, side: float) -> bool:
    before = (sums[middle] - sums[left]) * (right - middle)
    after = (sums[right] - sums[middle]) * (middle - left)
    outside: bool = side * (before - after) > 0
    return outside
