"""The feature `correlation`: the share of a basket's pairs that move the same way.

Only signs count, so no tail and no change of a member's volatility can pass for a change of
correlation. For elliptical returns with correlation ρ, that share has the mean ½ + arcsin(ρ)/π.
"""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.live.detection import share_test
from monitor.live.features.feature import Feature
from monitor.live.series.ring import Sample
from monitor.live.structs import Rows


def agreement(returns: Floats) -> Floats:
    """Of the pairs in which both members moved, the share that moved the same way, or NaN.

    >>> agreement(np.array([[1.0, 2.0, -1.0], [1.0, 0.0, 0.0]])).round(2)
    array([0.33,  nan])
    """
    up, down = (returns > 0).sum(axis=-1), (returns < 0).sum(axis=-1)
    pairs = (up + down) * (up + down - 1)
    shares: Floats = (up * (up - 1) + down * (down - 1)) / np.where(pairs, pairs, np.nan)
    return shares


def samples(times: Ints, moves: Floats) -> Rows[Sample]:
    """Of a basket's shared bars. `moves` has a row for each, and a column for each member."""
    made = Sample.fresh(len(times))
    made["bar"], made["time"] = np.arange(len(times)), times
    made["value"] = made["shown"] = agreement(moves)
    has_pairs: Bools = ~np.isnan(made["value"])
    return made[has_pairs]


class Correlation(Feature):
    name = "correlation"
    unit = "coefficient"
    test = share_test.TEST

    def min_change(self, setting: float | None) -> float | None:
        return setting

    def level(self, means: Floats) -> Floats:
        return np.asarray(np.sin(np.pi * (means - 0.5)))
