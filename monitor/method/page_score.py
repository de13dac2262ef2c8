"""Scores pages on real data. Its labels are a formula on later returns, not anyone's judgement.

The usual size is the mean |r| of the 250 bars before. A *turbulence* begins at a bar of three times
that size which opens ten bars that average as much, if there was no such bar in the 40 before. It
is *caught* by a page from 20 bars before it to 20 after, and caught *early* by one up to 5 after.
A page *held* if the next ten bars average 1.5 times the size that was usual eleven bars before it.
"""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from monitor.arrays import Floats

USUAL, AHEAD = 250, 10
WILD, HELD = 3.0, 1.5
APART, NEAR, EARLY = 40, 20, 5


@dataclass(frozen=True, slots=True)
class PageScore:
    """Counts over the bars that can be judged. Add the scores of several series with `+`."""

    bars: int = 0
    pages: int = 0
    held: int = 0
    turbulences: int = 0
    caught: int = 0
    early: int = 0

    def __add__(self, other: "PageScore") -> "PageScore":
        return PageScore(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def shares(self) -> tuple[float, float, float]:
        """Of the pages those that held, and of the turbulences those caught and caught early."""
        found = self.turbulences or np.nan
        return self.held / (self.pages or np.nan), self.caught / found, self.early / found


def score_pages(returns: Floats, pages: Iterable[int], start: int = 0) -> PageScore:
    """Judge `pages`, given as rows of `returns`. The first 260 and last 10 rows are left out.

    Only the pages and the turbulences from the row `start` on are counted.

    >>> score_pages(np.repeat([1.0, 4.0], [300, 30]), [270, 302])
    PageScore(bars=60, pages=2, held=1, turbulences=1, caught=1, early=1)
    """
    first, end = USUAL + AHEAD, len(returns) - AHEAD
    if end <= max(first, start):
        return PageScore()
    sums = np.concatenate([[0.0], np.cumsum(np.abs(returns))])

    def mean(start: np.ndarray, bars: int) -> Floats:
        level: Floats = (sums[start + bars] - sums[start]) / bars
        return level

    rows = np.unique(np.array([row for row in pages if first <= row < end], np.int64))
    own = rows[rows >= start]
    held = mean(own + 1, AHEAD) >= HELD * mean(own - first, USUAL)
    every = np.arange(USUAL, end + 1)
    wild = every[
        np.minimum(mean(every, 1), mean(every, AHEAD)) >= WILD * mean(every - USUAL, USUAL)
    ]
    starts = wild[np.diff(wild, prepend=-APART - 1) > APART]
    starts = starts[starts >= start]
    delays = np.append(rows, 2 * len(returns))[np.searchsorted(rows, starts - NEAR)] - starts
    caught, early = (int(np.sum(delays <= most)) for most in (NEAR, EARLY))
    return PageScore(end - max(first, start), len(own), int(held.sum()), len(starts), caught, early)
