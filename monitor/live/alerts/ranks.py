"""The sequential rank test: how much a bar's rank among earlier bars says that the level moved.

While nothing changes, the share s of earlier values above a new one is uniform, whatever their
law. A change of level by a factor c is modelled as P(share < s) = s^(1/c), which is exact for
Laplace returns and close for Student's. The likelihood ratios of the ranks feed Shiryaev-Roberts
sums, R ← (1 + R)·LR, which grow by about one a bar under no change and geometrically after one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.method.arrays import Floats
from monitor.method.compiled import inlined

Pool = NDArray[np.float32]
"""Earlier values, none negative, in any order. Places not yet filled hold zero."""

FOURFOLD = 0.25
"""The prior weight of a fourfold change against a twofold one."""


@inlined
def standing(pool: Pool, filled: int, low: float, high: float) -> tuple[float, float]:
    """The shares of the pool, new value included, that are above it, and above or tied with it.

    Values from `low` to `high` are ties. Nothing breaks a tie: the likelihood ratio is averaged
    over the tied ranks, which keeps its mean at one however coarse the values are.
    """
    low32, high32 = np.float32(low), np.float32(high)
    above = level = np.int32(0)
    # The whole pool in 32-bit arithmetic, so that the loop becomes a few vector instructions.
    for i in range(len(pool)):
        above = np.int32(above + np.int32(pool[i] > high32))
        level = np.int32(level + np.int32(pool[i] >= low32))
    size = min(filled, len(pool))
    share = 1 / (size + 1)
    return int(above) * share, (min(int(level), size) + 1) * share


@inlined
def weigh_rise(sums: Floats, above: float, level: float, ceiling: float) -> float:
    """Advance the two sums for a doubling and a quadrupling, and return their blend."""
    root_above, root_level = math.sqrt(above), math.sqrt(level)
    doubling = 1 / (root_above + root_level)
    quadrupling = doubling / (math.sqrt(root_above) + math.sqrt(root_level))
    sums[0] = min((1 + sums[0]) * doubling, ceiling)
    sums[1] = min((1 + sums[1]) * quadrupling, ceiling)
    return float((1 - FOURFOLD) * sums[0] + FOURFOLD * sums[1])


@inlined
def weigh_fall(sums: Floats, above: float, level: float, ceiling: float) -> float:
    """Advance the two sums for a halving and a quartering, and return their blend."""
    halving = above + level
    quartering = halving * (above * above + level * level)
    sums[0] = min((1 + sums[0]) * halving, ceiling)
    sums[1] = min((1 + sums[1]) * quartering, ceiling)
    return float((1 - FOURFOLD) * sums[0] + FOURFOLD * sums[1])
