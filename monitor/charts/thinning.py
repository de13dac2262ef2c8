"""Chooses the points to draw of a series that is too long for a browser."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats, Ints

MOST_POINTS = 20_000
"""A browser draws a line of this many points at once, and eighty years of days fit."""


def outline(columns: Sequence[Floats]) -> Ints:
    """Rows to draw: both ends, and each column's extremes in each stretch, so no spike is lost.

    >>> outline([np.arange(3.0)])
    array([0, 1, 2])
    """
    count = len(columns[0])
    if count <= MOST_POINTS:
        return np.arange(count)
    size = -(-2 * len(columns) * count // (MOST_POINTS - 2))
    starts = np.arange(0, count, size)
    rows = [np.array([0, count - 1])]
    for column in columns:
        padded = np.pad(column, (0, -count % size), mode="edge").reshape(-1, size)
        rows.append(starts + np.where(np.isnan(padded), np.inf, padded).argmin(axis=1))
        rows.append(starts + np.where(np.isnan(padded), -np.inf, padded).argmax(axis=1))
    return np.unique(np.concatenate(rows))


def titled(title: str, drawn: int, count: int) -> str:
    """A panel's title, which says if only some of its points are drawn.

    >>> titled("Price", 19_000, 60_000)
    'Price (thinned to 19,000 of 60,000 points)'
    """
    return title if drawn == count else f"{title} (thinned to {drawn:,} of {count:,} points)"
