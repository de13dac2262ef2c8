"""Reads the ratio of a stock split, and checks it against the prices."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from connectors.ticks import Ticks

_RATIO = re.compile(r"(\d+(?:\.\d*)?|\.\d+)(?:\s*(?::|/|-?for-?|-to-)\s*(\d+(?:\.\d*)?))?")
_CLEAR_RATIO = 1.4
"""From this size on, a jump the other way shows a ratio that is written as old for new."""


def parse_split(text: str) -> float:
    """The new shares for one old share, or NaN where the text names no split.

    >>> [parse_split(text) for text in ("2:1", "1-for-4", "1,5", "0.0", "1", "")]
    [2.0, 0.25, 1.5, nan, nan, nan]
    """
    found = _RATIO.fullmatch(text[:60].strip().lower().replace(",", "."))
    new, old = (float(found[1]), float(found[2] or 1)) if found else (0, 0)
    return new / old if new and old and new != old else math.nan


def confirmed_splits(ticks: Ticks) -> NDArray[np.float64]:
    """The field `split`, but only where the price jumps by it. `ticks` are in time order.

    Many vendors list a split beside prices that they have already adjusted for it.
    """
    order = np.argsort(ticks.codes, kind="stable")
    ratios, prices, codes = ticks.fields["split"][order], ticks.prices[order], ticks.codes[order]
    # A ratio that repeats on the next row is a running adjustment factor, and no new split.
    listed = np.isfinite(ratios[1:]) & (ratios[1:] != ratios[:-1]) & (codes[1:] == codes[:-1])
    rows = np.flatnonzero(listed) + 1
    size = np.log(ratios[rows])
    with np.errstate(all="ignore"):
        fall = np.log(prices[rows - 1] / prices[rows])
    shown = np.abs(fall - size) < np.abs(size) / 2
    inverted = (np.abs(fall + size) < np.abs(size) / 3) & (np.abs(size) > math.log(_CLEAR_RATIO))
    confirmed = np.full(len(ticks), np.nan)
    confirmed[order[rows]] = np.select([shown, inverted], [ratios[rows], 1 / ratios[rows]], np.nan)
    return confirmed
