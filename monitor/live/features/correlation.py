"""The feature `correlation`: the share of a basket's pairs that move the same way.

Only signs count, so no tail and no change of a member's volatility can pass for a change of
correlation. For elliptical returns with correlation ρ, that share has the mean ½ + arcsin(ρ)/π.
"""

import numpy as np

from monitor.arrays import Floats, Ints, Records
from monitor.live.detection import share_test
from monitor.live.features.feature import SAMPLE, Feature


def agreement(returns: Floats) -> Floats:
    """Of the pairs in which both members moved, the share that moved the same way, or NaN.

    >>> agreement(np.array([[1.0, 2.0, -1.0], [1.0, 0.0, 0.0]])).round(2)
    array([0.33,  nan])
    """
    up, down = (returns > 0).sum(axis=-1), (returns < 0).sum(axis=-1)
    pairs = (up + down) * (up + down - 1)
    shares: Floats = (up * (up - 1) + down * (down - 1)) / np.where(pairs, pairs, np.nan)
    return shares


def samples(times: Ints, moves: Floats) -> Records:
    """Of a basket's shared bars. `moves` has a row for each, and a column for each member."""
    made = np.zeros(len(times), SAMPLE)
    made["bar"], made["time"] = np.arange(len(times)), times
    made["value"] = made["shown"] = agreement(moves)
    return np.compress(~np.isnan(made["value"]), made)


def from_share(share: Floats) -> Floats:
    return np.asarray(np.sin(np.pi * (share - 0.5)))


CORRELATION = Feature("correlation", level=from_share, test=share_test.TEST)
