"""A tick as the stages take it, and the splits that restate its price."""

import numpy as np

from monitor.jit import inlined
from monitor.live.structs import Flag, Rows, Struct


class RawTick(Struct):
    """A tick as its source sent it. A field that the source lacks is NaN."""

    row: int  # Of its symbol in the state table.
    index: int  # Its place in the batch.
    time: int
    price: float
    final: Flag  # Whether it is the close of a finished bar.
    open: float = np.nan
    high: float = np.nan
    low: float = np.nan
    split_field: float = np.nan
    contract: float = np.nan
    start: int  # Of its bar. The stages fill this in.


class Tick(Struct):
    """A tick that the filter has accepted."""

    time: int
    start: int  # Of its bar.
    price: float
    final: Flag
    open: float  # These three are NaN unless the source sent an OHLC bar.
    high: float
    low: float
    split: float  # The shares that one of the previous tick has become. NaN at a future's roll.
    silence: float  # The time since the previous tick, in usual spacings.
    confirmed: Flag  # Whether it was held, and the next tick stayed at its level.


class DeclaredSplit(Struct):
    time: int
    ratio: float


@inlined
def split_between(splits: Rows[DeclaredSplit], since: int, time: int) -> float:
    """How many shares at `time` one share at `since` has become."""
    ratio = 1.0
    for i in range(len(splits)):
        if since < splits[i].time <= time:
            ratio *= splits[i].ratio
    return ratio
