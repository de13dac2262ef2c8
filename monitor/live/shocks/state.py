"""What the shock stage is told, what it remembers about a symbol, and what it reports."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.live.structs import Flag, Struct, array, stored_as

UP, DOWN, BURST = RUNS = 0, 1, 2
"""The three runs that are followed: a rise of the price, a fall, and large bars either way."""
BY_MOVE, BY_GAP, BY_BURST, SUBSIDED = range(4)


class Limits(Struct):
    """The limits for one symbol, which follow from its bar length and its settings."""

    bar: int
    log: Flag  # Whether moves are log returns, and not differences.
    size: float  # A shock is a move of this many usual ones.
    least_usual: float  # The usual move counts as no less, so that a peg has a scale.
    least_steps: float  # Nor as less than this many steps of the price grid.
    gap_weight: float  # Turns a gap, over the root of its bars, into a move of one bar.
    session: float  # Bars in a session.
    allowance: float  # The usual moves that each further bar adds to what is ordinary.
    memory: float  # Bars in the mean that is the usual move.
    recent: float  # Bars in the mean that is the recent move.
    shortest_storm: float  # In bars.
    longest_storm: float


class Shocks(Struct):
    time: int  # Of the latest tick.
    last: float = np.nan  # Its price, which may be a stray print.
    weight: float  # What a move counts for that only this print has shown so far.
    level: float = np.nan  # The price that two prints agree on.
    high: float  # The extremes of `level` in the open bar and at the close before.
    low: float
    bar_move: float = stored_as("travel")  # The weighted move of `level` in the open bar.
    has_range: Flag  # Whether that bar is more than a close.
    last_break: int  # When trading last resumed after a break, or 0.
    returns: int
    usual: float  # The long mean of the absolute returns.
    ranges: int
    usual_range: float  # The same of the true ranges, for daily bars.
    recent: float  # The short mean of the absolute returns.
    last_close: float = np.nan
    step: float  # The smallest recent move other than 0.
    season: float  # How far above its mean volatility usually is at this time of day.
    unit: float  # The move that counts as usual in the open bar, or 0 while warming.
    runs: Floats = array("<f8", len(RUNS))  # Each run's size in such moves, and where it began.
    run_times: Ints = array("<i8", len(RUNS))
    run_prices: Floats = array("<f8", len(RUNS))
    shocks: int  # In the open storm, or 0.
    shock_time: int  # Of the tick that raised its latest shock.
    shock_age: int  # Bars since then.
    peak: float  # The size that a further shock must far exceed.
    storm_began: int  # The bar of its first shock, and that shock's onset.
    storm_onset: int


class Report(Struct):
    """A shock, or the end of a storm."""

    cause: int
    number: int  # Its place in the storm, from 0.
    onset: int  # The time of the tick with which the move began.
    size: float  # As a multiple of the usual.
    from_price: float
    price: float
