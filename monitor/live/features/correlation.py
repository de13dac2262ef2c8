"""The feature `correlation`: the share of a basket's pairs that move the same way.

Only signs count, so no tail and no change of a member's volatility can pass for a change of
correlation. For elliptical returns with correlation ρ, that share has the mean ½ + arcsin(ρ)/π.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.live.detection import share_test
from monitor.live.features.feature import Feature


class Correlation(Feature):
    name = "correlation"
    unit = "coefficient"
    test = share_test.TEST

    def min_change(self, setting: float | None) -> float | None:
        return setting

    def level(self, means: Floats) -> Floats:
        return np.asarray(np.sin(np.pi * (means - 0.5)))
