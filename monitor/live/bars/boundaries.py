"""Where bars begin. They lie on a grid from the epoch, but a day is one on the symbol's clock."""

from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.times import DAY, utc_offsets


def starts(times: Ints, final: Bools, bar: int, zone: ZoneInfo) -> Ints:
    """The start of each tick's bar. A finished bar is not built here, so it keeps to the grid."""
    on_grid = times // bar * bar
    if bar % DAY or zone.key == "UTC" or final.all():
        return on_grid
    offsets = utc_offsets(zone, times)
    midnights = (times + offsets) // bar * bar
    # The clocks may have changed since midnight.
    local = midnights - utc_offsets(zone, midnights - utc_offsets(zone, midnights - offsets))
    return np.where(final, on_grid, np.minimum(local, times))
