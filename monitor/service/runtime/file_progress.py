"""How far each symbol's rows of a file have been read, so that a restart reads only the rest.

A time alone does not say that, since more trades may be appended with the very same time.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from connectors.ticks import Ticks
from monitor.batch import playback


class Progress(NamedTuple):
    time: int
    """The time of the last row that was read."""
    trades: tuple[float, ...] = ()
    """The prices that were read with that time. If there are none, no such row is new."""


def unread(ticks: Ticks, progress: Mapping[int, Progress]) -> Ticks:
    """The ticks beyond each symbol's progress, which is given by the symbol's code."""
    reached = np.full(len(ticks.symbols), playback.EARLIEST)
    reached[list(progress)] = [place.time for place in progress.values()]
    is_new = ticks.times > reached[ticks.codes]
    read = {code: Counter(place.trades) for code, place in progress.items() if place.trades}
    for row in np.flatnonzero(ticks.times == reached[ticks.codes]).tolist():
        if (prices := read.get(ticks.codes[row])) is not None:
            prices[ticks.prices[row]] -= 1
            is_new[row] = prices[ticks.prices[row]] < 0
    return ticks[is_new]


def progress_of(ticks: Ticks) -> dict[str, Progress]:
    """The progress that these ticks alone make, by symbol."""
    last = ticks[ticks.times == playback.last_times(ticks)[ticks.codes]]
    trades, is_trade = defaultdict(list), ~last.final & np.isfinite(last.prices)
    for code, price in zip(last.codes[is_trade], last.prices[is_trade].tolist(), strict=True):
        trades[code].append(price)
    return {
        ticks.symbols[code]: Progress(time, tuple(trades[code]))
        for code, time in zip(last.codes.tolist(), last.times.tolist(), strict=True)
    }
