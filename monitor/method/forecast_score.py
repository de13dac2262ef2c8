"""Scores forecasts of variance beside RiskMetrics' EWMA, and counts breaches of a value at risk.

The loss is QLIKE: log(forecast) + outcome / forecast, where the outcome is the mean square of the
returns that came. Unlike a squared error, it is not decided by a few wild bars.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import compiled

EWMA_DECAY = 0.94
_EWMA_START = 20


@dataclass(frozen=True, slots=True)
class Loss:
    """Summed over the bars that can be judged. Add those of several series with `+`."""

    bars: int = 0
    ours: float = 0.0
    ewma: float = 0.0

    def __add__(self, other: "Loss") -> "Loss":
        return Loss(self.bars + other.bars, self.ours + other.ours, self.ewma + other.ewma)


def losses(returns: Floats, rows: Ints, variances: Floats, horizons: Sequence[int]) -> list[Loss]:
    """A loss for each horizon. `variances[i, k]` was forecast after the return `rows[i]`.

    >>> losses(np.ones(9), np.arange(9), np.full((9, 1), 1.0), [5])
    [Loss(bars=4, ours=4.0, ewma=4.0)]
    """
    squares = returns**2
    sums, peer = np.concatenate([[0.0], np.cumsum(squares)]), _ewma(squares)[rows]
    found = []
    for ours, horizon in zip(variances.T, horizons, strict=True):
        judged = (rows + horizon < len(returns)) & (ours > 0) & (peer > 0)
        after = rows[judged] + 1
        outcome = (sums[after + horizon] - sums[after]) / horizon
        both = (np.log(one[judged]) + outcome / one[judged] for one in (ours, peer))
        found.append(Loss(len(after), *(float(loss.sum()) for loss in both)))
    return found


def breaches(changes: Floats, rows: Ints, values_at_risk: Floats) -> tuple[int, int]:
    """How many values at risk can be judged, and after how many the next bar lost more.

    >>> breaches(np.array([0.0, -0.03, -0.01]), np.arange(3), np.full(3, 0.02))
    (2, 1)
    """
    judged = (rows + 1 < len(changes)) & ~np.isnan(values_at_risk)
    return int(judged.sum()), int(np.sum(-changes[rows[judged] + 1] > values_at_risk[judged]))


@compiled
def _ewma(squares: Floats) -> Floats:
    means = np.empty(len(squares))
    mean = squares[:_EWMA_START].sum() / max(min(len(squares), _EWMA_START), 1)
    for i in range(len(squares)):
        means[i] = mean = EWMA_DECAY * mean + (1 - EWMA_DECAY) * squares[i]
    return means
