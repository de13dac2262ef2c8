"""What the test for a change of scale remembers about one series."""

from monitor.arrays import Floats, Ints
from monitor.live.detection.episodes import HISTORY, Episodes
from monitor.live.detection.gradual import Blocks
from monitor.live.detection.price_grid import PriceGrid
from monitor.live.detection.ranks import REFERENCE, Reference
from monitor.live.structs import Flag, array, stored_as

RECENT = 128
"""The bars of the short reference. A power of two."""


class ScaleState(Blocks, PriceGrid, Episodes):
    unit: float  # The first |r| above zero. All values are multiples of it.
    baseline: float  # The long mean of |r| that severity is measured against.
    active: int  # Which reference is the present regime. The other is the one before.
    filled: Ints = array("<i8", 2)
    recent_rise: Floats = array("<f8", 2)  # Shiryaev-Roberts sums.
    regime_rise: Floats = array("<f8", 2)
    regime_fall: Floats = array("<f8", 2)
    age: int  # Bars since the latest segment began.
    segment_total: float = stored_as("leg_total")  # The sum of |r| in that segment.
    reversion_cusum: float  # The evidence that the level is back at `base`.
    sized_bars: int = stored_as("whole")  # The latest bars in a row that had an OHLC size.
    ranks_sizes: Flag = stored_as("ranks_whole")  # Whether those are ranked, in place of |r|.
    sizes: Floats = array("<f4", HISTORY, stored_as="whole_sizes")
    recent: Reference = array("<i2", RECENT)
    references: Reference = array("<i2", 2, REFERENCE)
