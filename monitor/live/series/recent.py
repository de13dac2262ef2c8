"""What a reading needs to know of the latest bars, and the window does not hold."""

import numpy as np

from monitor.jit import inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.structs import Struct


class Recent(Struct):
    close_before: float = np.nan  # The close before the latest, in the latest bar's shares.
    gap_variance: float  # If the latest bar followed a closure, what was usual across one. Or 0.


@inlined
def close_bar(state: Recent, bar: Bar, gap_variance: float) -> None:
    state.close_before, state.gap_variance = bar.previous, gap_variance
