"""The state of all the symbols that share a tuning, one row each, and the loop that advances it."""

from collections.abc import Iterator

import numpy as np

from monitor.live import bars, rhythm, stillness, week, window
from monitor.live.alerts import episodes
from monitor.live.rules import Tuning
from monitor.live.times import utc_offsets, zone
from monitor.method.arrays import Ints, Record, Records
from monitor.method.compiled import inlined

PARTS = {
    "bars": bars.STATE,
    "window": window.STATE,
    "stillness": stillness.STATE,
    "week": week.STATE,
    "rhythm": rhythm.STATE,
    "alerts": episodes.STATE,
}
"""With its ring of bars, these records are all that a symbol remembers. Zeros are a fresh start."""


@inlined
def _observe(
    returns: Records,
    local: Ints,
    first: int,
    bar: int,
    plan: Record,
    weeks: Records,
    rhythms: Records,
    windows: Records,
    rings: Records,
    sums: Records,
    alerts: Records,
) -> int:
    """Take returns from `first` on. Stop after one that has something to report: its index."""
    for i in range(first, len(returns)):
        close = returns[i]
        row = close["row"]
        week.count(weeks[row], local[i], close["steps"])
        value = rhythm.divide_out(rhythms[row], local[i], close["move"], bar)
        window.push(windows[row], rings[row], sums[row], close, value)
        if episodes.step(alerts[row], plan, close["time"], value):
            return i
    return len(returns)


class Pool:
    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.plan = episodes.plan(tuning.bar, tuning.sensitivity)
        self._zone = zone(tuning.timezone)
        self.tables = {name: np.zeros(0, dtype) for name, dtype in PARTS.items()}
        self.tables["ring"] = np.zeros((0, tuning.window), window.BAR)
        self.tables["sums"] = np.zeros((0, tuning.window), window.SUMS)
        self.symbols: list[str] = []
        """By row."""
        self._free: list[int] = []

    def add(self, symbol: str) -> int:
        if not self._free:
            self._grow()
        row = self._free.pop()
        self.symbols[row] = symbol
        return row

    def _grow(self) -> None:
        used = len(self.symbols)
        rows = used + max(used // 16, 4)
        for name in self.tables:
            table = self.tables[name]
            # In place, so that a large fleet never needs room for a second copy. That is safe as
            # long as no view of a table outlives the call that took it.
            table.resize((rows, *table.shape[1:]), refcheck=False)
        self.symbols += [""] * (rows - used)
        self._free = list(range(rows - 1, used - 1, -1))

    def remove(self, row: int) -> None:
        for table in self.tables.values():
            table[row : row + 1].view(np.uint8).fill(0)
        self._free.append(row)

    def observe(self, closes: Records) -> Iterator[tuple[int, int]]:
        """Advance by closed bars. Pauses with the row and the tick wherever the test has news.

        The caller dates the event during the pause, so later bars of a batch cannot affect it.
        """
        tables, bar = self.tables, self.tuning.bar
        returns = stillness.returns(tables["stillness"], closes)
        local = returns["time"] + utc_offsets(self._zone, returns["time"])
        parts = [tables[name] for name in ("week", "rhythm", "window", "ring", "sums", "alerts")]
        at = -1
        while (at := _observe(returns, local, at + 1, bar, self.plan, *parts)) < len(returns):
            yield int(returns[at]["row"]), int(returns[at]["tick"])

    def export(self, row: int) -> dict[str, Records]:
        """Copies of what must be stored. The sums follow from the ring."""
        return {name: self.tables[name][row : row + 1].copy() for name in (*PARTS, "ring")}

    def restore(self, row: int, stored: dict[str, Records]) -> None:
        for name in PARTS:
            self.tables[name][row] = stored[name][0]
        state, ring = self.tables["window"][row], stored["ring"]
        if len(ring) != self.tuning.window:
            ring = window.resized(state, ring, self.tuning.window)
        self.tables["ring"][row] = ring
        window.rebuild(state, self.tables["ring"][row], self.tables["sums"][row])
