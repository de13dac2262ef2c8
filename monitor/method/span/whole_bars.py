"""Puts the sizes of whole bars into the units of close-to-close returns.

A range's scale differs by market, feed and ticks a bar. So the sizes are rescaled until their mean
square is that of the same bars' returns.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled
from monitor.method.sums import mean

FEWEST = 30
"""With fewer sizes the scale is too uncertain, and closes are used."""
DECAY = 0.998
"""In that comparison each bar counts for this share of the next."""
CLIP = 25.0
"""And for at most this many times the square of the mean size."""


@compiled
def squared_sizes(latest: Floats, sizes: Floats) -> Floats:
    """For each return, newest first, its bar's rescaled size or else the return itself, squared.

    `sizes` are those of the latest bars, and may be fewer than the returns.
    """
    squares = np.empty(len(latest))
    for age in range(len(latest)):
        squares[age] = latest[age] ** 2
    if len(sizes) == 0:
        return squares
    most, closes, ranges, weight = CLIP * mean(sizes) ** 2, 0.0, 0.0, 1.0
    for age in range(len(sizes)):
        square = sizes[age] ** 2
        share = weight if square <= most else weight * most / square
        closes, ranges = closes + share * squares[age], ranges + share * square
        weight *= DECAY
    for age in range(len(sizes) if ranges > 0 else 0):
        squares[age] = sizes[age] ** 2 * (closes / ranges)
    return squares
