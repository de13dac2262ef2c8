"""What a symbol has learned of its scheduled events, and what its open bar holds."""

from monitor.arrays import Floats, Ints
from monitor.live.structs import Flag, Struct, array

LEARNED = 24
"""A symbol remembers the sizes of so many slots. See `slots`."""
GIVEN = 16


class Schedule(Struct):
    # The latest closed bar, with its date and the two dates of trading before that.
    time: int
    days: Ints = array("<i8", 3)
    weekend: Ints = array("<i8", 2)  # The latest Saturday and Sunday that had a bar.

    # For each slot: its mean excess, and how many events that rests on.
    keys: Ints = array("<i8", LEARNED)
    excesses: Floats = array("<f4", LEARNED)
    events: Floats = array("<f4", LEARNED)

    # The open bar, or else the latest.
    name: int  # The code of its largest event, or 0.
    key: int  # That event's slot, which is the one that learns from the bar.
    weight: float  # The bar's share of that slot.
    is_gap: Flag
    ordinary: float  # The variance that it would have without events.
    multiple: float = 1.0  # Its expected variance over that.
    own_excess: float  # The variance that the symbol's own events add.
    leeway: float = 1.0  # By this factor a shock must be larger than on other bars.
    shock_name: int  # The event that a shock is put down to.

    # A portfolio's members add these variances: to its next bar, and over each horizon asked for.
    given_now: float
    given: Floats = array("<f8", GIVEN)
