"""From windows to annualised estimates. They work on copies, so the fleet need not wait."""

import math

import numpy as np

from monitor.live import rhythm, week, window
from monitor.live.pool import Pool
from monitor.live.readings import Estimate
from monitor.method.arrays import Floats, Ints, Records
from monitor.method.calendar import bars_per_year
from monitor.method.compiled import compiled
from monitor.method.forecast import HORIZONS
from monitor.method.span import summarise


@compiled
def _calendar(ring: Records, times: Ints) -> float:
    """Bars a year, from a window alone. An empty bar counts: the next return covers it."""
    steps = 0.0
    for slot in range(len(times)):
        steps += ring[slot]["steps"]
    return bars_per_year(times) * steps / max(len(times), 1)


@compiled
def _copy(
    rows: Ints,
    bar: int,
    states: Records,
    rings: Records,
    sums: Records,
    weeks: Records,
    rhythms: Records,
) -> tuple[Ints, Floats, Floats, Floats, Ints, Floats, Floats]:
    n, length = len(rows), rings.shape[1]
    counts, times = np.empty(n, np.int64), np.empty((n, length), np.int64)
    roots, squares = np.empty((n, length + 1)), np.empty((n, length + 1))
    values = np.empty((n, length))
    per_year, ahead = np.zeros(n), np.empty((n, len(HORIZONS)))
    for i, row in enumerate(rows):
        state, ring = states[row], rings[row]
        counts[i] = state["filled"]
        window.latest_sums(state, sums[row], roots[i], squares[i])
        window.copy_bars(state, ring, times[i], values[i])
        per_year[i] = week.bars_per_year(weeks[row], bar) or _calendar(ring, times[i, : counts[i]])
        for h in range(len(HORIZONS)):
            ahead[i, h] = rhythm.ahead(rhythms[row], HORIZONS[h], bar)
    return counts, roots, squares, values, times, per_year, ahead


class Windows:
    """Copies of some of a pool's windows, numbered as in `rows`."""

    def __init__(self, pool: Pool, rows: list[int]) -> None:
        tables = (pool.tables[name] for name in ("window", "ring", "sums", "week", "rhythm"))
        copied = _copy(np.array(rows, np.int64), pool.tuning.bar, *tables)
        self._counts, self._roots, self._squares, self._values = copied[:4]
        self._times, self._years, self._ahead = copied[4:]

    def times(self, i: int) -> Ints:
        return self._times[i, : self._counts[i]]

    def estimates(self) -> list[Estimate]:
        """The default span of each window."""
        found = summarise(self._roots, self._squares, self._values, self._counts)
        spans = (part.tolist() for part in found)
        return [self.estimate(i, *span) for i, span in enumerate(zip(*spans, strict=True))]

    def estimate(self, i: int, bars: int, volatility: float, forecast: list[float]) -> Estimate:
        """Date and annualise a span whose volatility and forecast are per bar, in market time."""
        times = self.times(i)
        per_year = float(self._years[i])
        scale = math.sqrt(per_year)
        ahead = zip(HORIZONS, forecast, self._ahead[i].tolist(), strict=True)
        return Estimate(
            u0=1 - bars / len(times),
            start=int(times[-max(bars, 1)]),
            bars=bars,
            volatility=volatility * scale,
            forecast={horizon: level * factor * scale for horizon, level, factor in ahead},
            bars_per_year=per_year,
        )

    def volatility_since(self, i: int, onset: int, per_year: float) -> float:
        times = self.times(i)
        bars = max(len(times) - int(np.searchsorted(times, onset)), 1)
        return math.sqrt(self._squares[i, bars] / bars * per_year)
