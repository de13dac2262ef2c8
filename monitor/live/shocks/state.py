"""What the shock stage is told, what it remembers about a symbol, and what it reports."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.live.structs import Flag, Struct, array, stored_as

UP, DOWN, BURST = RUNS = 0, 1, 2
"""The three runs that are followed: a rise of the price, a fall, and large bars either way."""
BY_MOVE, BY_GAP, BY_BURST, SUBSIDED, SETTLED = range(5)


class Limits(Struct):
    """The limits for one symbol, which follow from its bar length, its pace and its settings."""

    bar: int
    log: Flag  # Whether moves are log returns, and not differences.
    chosen_size: float  # That of the settings, or 0 for the default.
    pace: float  # The bars from one price to the next, as `spacing.pace` gives them.
    root_pace: float
    is_daily: Flag  # Whether prices are a day or more apart.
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
    moved_at: int  # The time of the latest tick that changed the price, or 0.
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
    lasting: float  # A longer one, with the intraday seasonality divided out.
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
    usual_before: float  # The usual move when the storm began.
    origin: float = np.nan  # The price before the storm, or before its first shock after a lull.
    shock_depth: float = np.inf  # How far the price was from there at the latest shock,
    depth: float = np.inf  # and when the move of that shock paused.
    has_paused: Flag
    is_lull: Flag
    storm_began: int  # The bar of its first shock, and that shock's onset.
    storm_onset: int
    crash_usual: float  # The usual move before the latest crash, or 0 once that is over.
    crash_time: int
    crash_mean: float  # The mean move of the latest `most_recent` bars since then,
    lasting_peak: float  # the highest value of `lasting`,
    lasting_trough: float  # and its lowest since that.
    trough_prices: Floats = array("<f8", 2)  # Where a rise and a fall since then began.
    trough_times: Ints = array("<i8", 2)


class Report(Struct):
    """A shock, or the end of a storm."""

    cause: int
    number: int  # Its place in the storm, from 0.
    onset: int  # The time of the tick with which the move began.
    size: float  # As a multiple of the usual.
    from_price: float
    price: float
