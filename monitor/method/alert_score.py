"""Score rise alerts on real data, against labels that a formula computes from later returns.

A *surge* is a bar after which the mean |r| of 20 bars is at least twice that of the 120 up to it,
and no bar within 40 has a higher ratio. It is *caught* by an alert from 10 bars before it to 19
after. An alert *held* if the mean |r| of the next 20 bars is at least 1.25 times that of the 120
bars that ended 20 bars before it.
"""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arrays import Floats, Ints

AHEAD, BEHIND = 20, 120
FIRST = AHEAD + BEHIND
EARLY, APART = 10, 40
SURGE, HELD = 2.0, 1.25


@dataclass(frozen=True, slots=True)
class Score:
    """Counts over the bars that can be judged. Add the scores of several series with `+`."""

    bars: int = 0
    alerts: int = 0
    held: int = 0
    surges: int = 0
    caught: int = 0
    delays: int = 0
    """The bars from each caught surge to its first alert, summed."""

    def __add__(self, other: "Score") -> "Score":
        return Score(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def held_share(self) -> float | None:
        return self.held / self.alerts if self.alerts else None

    @property
    def caught_share(self) -> float | None:
        return self.caught / self.surges if self.surges else None

    @property
    def mean_delay(self) -> float | None:
        return self.delays / self.caught if self.caught else None

    def alerts_a_year(self, bars_per_year: float) -> float | None:
        return bars_per_year * self.alerts / self.bars if self.bars else None


def score(returns: Floats, alerts: Iterable[int], start: int = 0) -> Score:
    """Judge `alerts`, given as rows of `returns`. The first 140 and last 20 rows are left out.

    Only the alerts and the surges from the row `start` on are counted.

    >>> returns = np.repeat([1.0, 3.0], 200)
    >>> score(returns, [150, 205])
    Score(bars=240, alerts=2, held=1, surges=1, caught=1, delays=6)
    """
    end = len(returns) - AHEAD
    if end <= max(FIRST, start):
        return Score()
    rows = np.array(sorted(row for row in alerts if FIRST <= row < end), dtype=np.int64)
    coming, past = _levels(np.abs(returns))
    surges = _surges(coming, past)
    surges = surges[surges >= start]
    first = np.append(rows, len(returns) + AHEAD)[np.searchsorted(rows, surges - EARLY)]
    delays = (first - surges)[first < surges + AHEAD]
    rows = rows[rows >= start]
    held = int((coming[rows] >= HELD * past[rows - AHEAD]).sum())
    return Score(
        end - max(FIRST, start), len(rows), held, len(surges), len(delays), int(delays.sum())
    )


def _levels(sizes: Floats) -> tuple[Floats, Floats]:
    """At each row, the mean of the 20 after it and of the 120 up to it. Zero where unknown."""
    coming = sliding_window_view(sizes[1:], AHEAD).mean(axis=1)
    past = sliding_window_view(sizes, BEHIND).mean(axis=1)
    return np.pad(coming, (0, AHEAD)), np.pad(past, (BEHIND - 1, 0))


def _surges(coming: Floats, past: Floats) -> Ints:
    ratio = np.divide(coming, past, out=np.zeros_like(past), where=past > 0)
    rows = np.flatnonzero(ratio >= SURGE)
    peaks = sliding_window_view(np.pad(ratio, APART), 2 * APART + 1)[rows].max(axis=1)
    surges: Ints = rows[(ratio[rows] == peaks) & (rows >= FIRST)]
    return surges
