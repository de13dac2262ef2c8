"""The sequential rank test: how much a bar's rank among earlier bars says that the level moved.

While nothing changes, the share s of earlier values above a new one is uniform, whatever their
law. A change of level by a factor c is modelled as P(share < s) = s^(1/c), which is exact for
Laplace returns and close for Student's. The likelihood ratios of the ranks feed Shiryaev-Roberts
sums, R ← (1 + R)·LR, which grow by about one a bar under no change and geometrically after one.
See Gordon and Pollak (1994), Annals of Statistics 22(2).
"""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats
from monitor.jit import inlined

REFERENCE = 512
"""The most earlier values that a new one is ranked among. A power of two."""

Reference = NDArray[np.int16]
"""The keys of earlier values, in any order. Places not yet filled hold zero."""

Rank = tuple[int, int, int]
"""The counts of earlier values above a new one, above or tied with it, and in all."""

_ROOTS = np.arange(REFERENCE + 2.0)[:, None] ** [1 / 2, 1 / 4]


@inlined
def key(value: float) -> int:
    """16 bits that sort as the values do, to within 1%. None may be negative; zero gives zero."""
    return int(np.float32(value).view(np.int32) + 0x8000) >> 16


@inlined
def rank_in(reference: Reference, filled: int, low: float, high: float) -> Rank:
    """The rank of a new value, with which those from `low` to `high` are tied.

    Nothing breaks a tie. The likelihood ratio is averaged over the tied ranks, which keeps its
    mean at one however coarse the values are.
    """
    low_key, high_key = np.int16(key(low)), np.int16(key(high))
    above = tied = np.int16(0)
    # The whole reference in 16-bit arithmetic, so that the loop becomes a few vector instructions.
    for i in range(len(reference)):
        above = np.int16(above + np.int16(reference[i] > high_key))
        tied = np.int16(tied + np.int16(reference[i] >= low_key))
    size = min(filled, len(reference))
    return int(above), min(int(tied), size) + 1, size + 1


@inlined
def update_sr_up(sums: Floats, rank: Rank, ceiling: float) -> None:
    """Advance the two sums for a doubling and a quadrupling."""
    above, tied, size = rank
    doubling = _ROOTS[size, 0] / (_ROOTS[above, 0] + _ROOTS[tied, 0])
    quadrupling = doubling * (_ROOTS[size, 1] / (_ROOTS[above, 1] + _ROOTS[tied, 1]))
    _advance(sums, doubling, quadrupling, ceiling)


@inlined
def update_sr_down(sums: Floats, rank: Rank, ceiling: float) -> None:
    """Advance the two sums for a halving and a quartering."""
    above, tied, size = rank
    share = 1 / size
    halving = (above + tied) * share
    quartering = halving * ((above * above + tied * tied) * (share * share))
    _advance(sums, halving, quartering, ceiling)


@inlined
def _advance(sums: Floats, twofold: float, fourfold: float, ceiling: float) -> None:
    sums[0] = min((1 + sums[0]) * twofold, ceiling)
    sums[1] = min((1 + sums[1]) * fourfold, ceiling)


@inlined
def blend(sums: Floats, fourfold: float) -> float:
    """The two sums as one, given the prior weight of the fourfold change."""
    return float((1 - fourfold) * sums[0] + fourfold * sums[1])
