"""What the shock stage remembers about a symbol, and the records in which it reports."""

import numpy as np

from monitor.live.events import Cause
from monitor.live.state_table import Section

UP, DOWN, BURST = range(3)
"""The three runs that are followed: a rise of the price, a fall, and large bars either way."""

CAUSES: tuple[Cause, ...] = ("move", "gap", "burst")
BY_MOVE, BY_GAP, BY_BURST, SUBSIDED = range(4)

SECTION = Section(
    np.dtype(
        [
            ("time", "<i8"),  # Of the latest tick.
            ("last", "<f8"),  # Its price, which may be a stray print.
            ("weight", "<f8"),  # What a move counts for that only this print has shown so far.
            ("level", "<f8"),  # The price that two prints agree on.
            ("high", "<f8"),  # The extremes of `level` in the open bar and at the close before.
            ("low", "<f8"),
            ("travel", "<f8"),  # The weighted move of `level` in the open bar.
            ("has_range", "<i8"),  # Whether that bar is more than a close.
            ("last_break", "<i8"),  # When trading last resumed after a break, or 0.
            ("returns", "<i8"),
            ("usual", "<f8"),  # The long mean of the absolute returns.
            ("ranges", "<i8"),
            ("usual_range", "<f8"),  # The same of the true ranges, for daily bars.
            ("recent", "<f8"),  # The short mean of the absolute returns.
            ("last_close", "<f8"),
            ("step", "<f8"),  # The smallest recent move other than 0.
            ("season", "<f8"),  # How far above its mean volatility usually is at this time of day.
            ("unit", "<f8"),  # The move that counts as usual in the open bar, or 0 while warming.
            ("runs", "<f8", (3,)),  # Each run's size in such moves, and where it began.
            ("run_times", "<i8", (3,)),
            ("run_prices", "<f8", (3,)),
            ("shocks", "<i8"),  # In the open storm, or 0.
            ("shock_time", "<i8"),  # Of the tick that raised its latest shock.
            ("shock_age", "<i8"),  # Bars since then.
            ("peak", "<f8"),  # The size that a further shock must far exceed.
        ]
    ),
    unknown=("last", "level", "last_close"),
)

REPORT = np.dtype(
    [
        ("row", "<i8"),
        ("tick", "<i8"),  # The tick of the batch that raised it.
        ("returns", "<i8"),  # How many of the batch's returns were known by then.
        ("cause", "<i8"),
        ("number", "<i8"),  # Its place in the storm, from 0.
        ("onset", "<i8"),
        ("size", "<f8"),  # As a multiple of the usual.
        ("from_price", "<f8"),
        ("price", "<f8"),
    ]
)
