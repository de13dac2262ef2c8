"""The records of a join: its progress, its members, their waiting bars, and its results."""

from typing import TypeAlias

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.live.portfolios.member_bars import AHEAD, FOREVER, NEVER
from monitor.live.structs import Flag, Float32, Rows, Struct, array

BASKET, MARKET, WEIGHTS, VALUES, QUANTITIES = range(5)
DRIVERS = 5
UNKNOWN = -1


class Progress(Struct):
    """The stored state of a join."""

    closes: int
    closed: int = NEVER  # The start of the latest bar that has closed.
    overdue: int = NEVER  # Bars that start before this wait no longer.
    bars: int  # Of the closed bars, those that had enough members.
    time: int = NEVER  # Of the latest of those.
    is_aligned: Flag = True  # Whether a basket's next moves cover the same time.
    level: float = 100.0  # An index, or a value in money.
    move: float
    coverage: float = np.nan
    held_from: int = NEVER  # The date of the latest positions that are in force.
    restated: int = NEVER  # The bar after which its row was last made anew.


class Join(Struct):
    progress: Progress
    kind: int
    bar: int
    change_at: int = FOREVER  # When the positions change next.
    has_split: Flag  # Whether a split has changed what an undated quantity is worth.
    free: int = -1  # The first unused place among the waiting bars.
    taken: int  # Of the batch.
    tick: int  # That of the latest bar taken.
    written: int
    next: int = FOREVER  # The start of the earliest open bar. The rest count members.
    awaited: int
    missing: int  # Awaited, and yet to reach that bar.
    beyond: int  # Awaited, and past it.
    arrived: int  # At it or past it.


class Member(Struct):
    # These come from the settings, or from the places of its waiting bars.
    log: Flag = True
    size: float  # Of the position.
    is_dated: Flag
    head: int = -1
    tail: int = -1
    waiting: int

    day: int  # That of its latest daily bar.
    is_eve: int = UNKNOWN  # Whether its daily bars are stamped on the eve of their date.
    reached: int = NEVER  # The start of its latest bar.
    close: float = np.nan  # Of that bar.
    sent: int  # Its bars since the join last closed one.
    missed: int  # The closed bars in a row in which it had no part.

    price: float = np.nan  # As of the latest closed bar of the join.
    shares: float = 1.0  # What one share of a dated quantity has become.
    exposure: float  # What its next move is multiplied by.
    ahead: Floats = array("<f4", AHEAD)  # As of its latest bar that has been counted.
    moves: int  # The bars that the next three sum up, and that no result has counted yet.
    move: float
    square: float
    extra: float

    latest: float = np.nan  # Its move in the latest result, or NaN if it had none.
    covariance: float  # Of its moves with the portfolio's.
    drive: float  # The same for its gains, over the last few bars.
    seen: int
    recent: float  # Mean squares of its moves.
    usual: float


class Waiting(Struct):
    """A member's bar that the join has yet to close."""

    start: int
    time: int
    known_at: int
    close: float
    move: float  # NaN if it has none.
    split: Float32 = 1.0
    square: Float32
    extra: Float32
    ahead: Floats = array("<f4", AHEAD)
    next: int = -1


class Past(Struct):
    """A member's part in one closed bar of a portfolio."""

    move: Float32 = np.nan
    square: Float32
    extra: Float32


Pasts: TypeAlias = Rows[Past]
"""A ring of the latest closed bars, each with a record for every member."""


class Joined(Struct):
    """A bar of a composite."""

    tick: int
    time: int
    known_at: int
    value: float  # A portfolio's level, or the share of a basket's pairs that agree.
    squares: float  # These three are sums over the members, by their squared exposures.
    extra: float
    ahead: Floats = array("<f8", AHEAD)
    coverage: float
    breadth: float
    drivers: Ints = array("<i8", DRIVERS)  # Places among the members, then -1.
