"""Clips a value that stands far from those just before it. A lasting step passes in three bars."""

from monitor.arrays import Floats
from monitor.jit import inlined
from monitor.live.features.constants import FeatureConstants
from monitor.live.structs import Struct, array


class Outliers(Struct):
    clipped: int  # How many values have been seen.
    latest: Floats = array("<f8", 4)
    differences: int  # How many differed from the one before.
    scale: float  # The mean size of those differences.


@inlined
def clip(state: Outliers, value: float, const: FeatureConstants) -> float:
    """The value, brought within some usual differences of the median of the latest five."""
    latest, count = state.latest, state.clipped
    if count == 0:
        latest[0] = latest[1] = latest[2] = latest[3] = value
    low = max(min(latest[0], latest[1]), min(latest[2], latest[3]))
    high = min(max(latest[0], latest[1]), max(latest[2], latest[3]))
    median = max(min(low, high), min(max(low, high), value))
    difference, room = abs(value - latest[(count - 1) & 3]), const.outlier_limit * state.scale
    latest[count & 3], state.clipped = value, count + 1
    if state.differences >= const.outlier_warm_up:
        difference, value = min(difference, room), min(max(value, median - room), median + room)
    if difference > 0:
        state.differences += 1
        state.scale += (difference - state.scale) / min(state.differences, const.outlier_bars)
    return value
