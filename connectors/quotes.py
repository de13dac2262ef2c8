"""The mid of a bid and an ask, for files and messages alike."""

import numpy as np
from numpy.typing import NDArray


def mid(bid: NDArray[np.float64], ask: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean of the two, or NaN where the book is crossed or has an empty side.

    >>> mid(np.array([1.0, -2.0, 0.0, -1.0, 3.0]), np.array([2.0, -1.0, 2.0, 74.7, 2.0])).tolist()
    [1.5, -1.5, nan, nan, nan]
    """
    with np.errstate(invalid="ignore"):
        return np.where(_is_one_sided(bid, ask) | (bid > ask), np.nan, bid / 2 + ask / 2)


def is_crossed(bid: NDArray[np.float64], ask: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether both sides are quoted and the bid is above the ask, so that one of them is stale."""
    return np.asarray((bid > ask) & np.isfinite(bid) & ~_is_one_sided(bid, ask))


def _is_one_sided(bid: NDArray[np.float64], ask: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Vendors write an empty side as 0, or beside a positive price as -1, -99, -999 and so on."""
    lower, upper = np.minimum(bid, ask), np.maximum(bid, ask)
    is_marked = ((lower == -1) | (lower <= -99)) & (upper > 0)
    # A spread near zero may truly be bid at -1, and is then offered a few round ticks higher.
    is_marked &= ~((bid == -1) & np.isin(ask, np.arange(1, 9) / 4))
    return np.asarray(((bid == 0) != (ask == 0)) | is_marked)
