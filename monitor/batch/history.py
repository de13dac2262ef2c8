"""Each symbol's whole history, as the engine's filters passed it."""

import numpy as np

from monitor.arrays import Records
from monitor.live.batches import Output
from monitor.live.engine import Engine
from monitor.live.snapshots.types import Snapshot, WindowSnapshot


def histories(engine: Engine, output: Output) -> dict[str, WindowSnapshot]:
    """By symbol, every return of an output that kept its bars. A symbol needs two."""
    return {
        symbol: _history(engine.snapshot(symbol), returns)
        for symbol in engine.symbols()
        if len(returns := output.returns.get(symbol, np.zeros(0))) > 1
    }


def _history(now: Snapshot, returns: Records) -> WindowSnapshot:
    """A false future time reads as that of the next bar."""
    times = np.minimum.accumulate(returns["time"][::-1])[::-1]
    return WindowSnapshot(now, times, returns["price"], returns["value"])


def since(history: WindowSnapshot, start: int) -> WindowSnapshot:
    """The part of a history from this time on."""
    rows = slice(int(np.searchsorted(history.times, start)), None)
    return WindowSnapshot(
        history.snapshot, history.times[rows], history.prices[rows], history.returns[rows]
    )
