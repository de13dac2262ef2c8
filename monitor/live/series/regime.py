"""The regime of a series, which is state: its start moves only on evidence, or with an event."""

import numpy as np

from monitor.arrays import Ints
from monitor.jit import inlined
from monitor.live.series.estimate import Estimate
from monitor.live.series.ring import Position
from monitor.live.structs import Flag, Struct


class Regime(Struct):
    first_bar: int  # How many bars came before it.
    start: int  # Its time, and the ends of the 90% interval of that.
    earliest: int
    latest: int
    before: float = np.nan  # The level before it, or before the open episode. NaN for no change.
    climbing: Flag  # Whether it is a gradual rise that goes on.


@inlined
def age(regime: Regime, window: Position) -> int:
    """The bars of the regime, which may be more than the window holds."""
    return window.bars - regime.first_bar if regime.first_bar <= window.bars else window.bars


@inlined
def describe(regime: Regime, window: Position, times: Ints, out: Estimate) -> int:
    """Write all but the regime's levels, and return how many of the window's bars are in it."""
    bars = age(regime, window)
    if np.isnan(regime.before) or 0 < bars <= len(times):  # The window's times may be mended.
        out.regime_start = times[-min(bars, len(times))]
    else:
        out.regime_start = regime.start
    is_as_opened = out.regime_start == regime.start
    out.regime_earliest = regime.earliest if is_as_opened else out.regime_start
    out.regime_latest = regime.latest if is_as_opened else out.regime_start
    out.regime_climbing = regime.climbing
    return min(bars, len(times))


def open_at(
    regime: Regime, window: Position, times: Ints, onset: int, ends: tuple[int, int]
) -> None:
    """Start the regime at the first bar from `onset` on, which may be yet to close."""
    place = int(np.searchsorted(times, onset))
    is_held = 0 < place < len(times)
    regime.first_bar = window.bars - (len(times) - place) - (onset < times[0])
    regime.first_bar, regime.start = max(regime.first_bar, 0), times[place] if is_held else onset
    regime.earliest, regime.latest = min(ends[0], regime.start), max(ends[1], regime.start)
    regime.climbing = False
