"""The mid of a bid and an ask, for files and messages alike."""

import numpy as np
from numpy.typing import NDArray


def mid(bid: NDArray[np.float64], ask: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean of the two. A zero on one side only is an empty side of the book, and gives NaN.

    >>> mid(np.array([1.0, -2.0, 0.0]), np.array([2.0, -1.0, 2.0])).tolist()
    [1.5, -1.5, nan]
    """
    with np.errstate(invalid="ignore"):
        return np.where((bid == 0) != (ask == 0), np.nan, bid / 2 + ask / 2)
