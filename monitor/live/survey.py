"""Readings of some symbols, in two steps: a quick copy, then the slow work on that copy."""

from dataclasses import replace

from monitor.live.alerts import episodes
from monitor.live.estimates import Windows
from monitor.live.pool import Pool
from monitor.live.readings import Reading
from monitor.live.screen import FAULTS
from monitor.live.watches import Cached, SymbolWatch
from monitor.method.span import MIN_BARS

_REASONS = (*FAULTS, "frozen")


class Survey:
    """Construct it while the fleet stands still. `readings` may run while the fleet moves on."""

    def __init__(self, pool: Pool, watches: list[SymbolWatch]) -> None:
        rows, tables = [watch.row for watch in watches], pool.tables
        self._bar, self._watches = pool.tuning.bar, watches
        self._ticks, self._windows = tables["bars"][rows], tables["window"][rows]
        self._frozen = tables["stillness"]["frozen"][rows].tolist()
        self._dropped = tables["stillness"]["dropped"][rows].tolist()
        self._warmth = [episodes.warmth(tables["alerts"][row], pool.plan) for row in rows]
        self._latest = [(watch.latest.episode, watch.latest.page) for watch in watches]
        self._cached = [watch.cached for watch in watches]
        self._bars = self._windows["bars"].tolist()
        self._outdated = [
            i
            for i, filled in enumerate(self._windows["filled"].tolist())
            if self._cached[i].bars != self._bars[i] and self._warmth[i] >= 1 and filled >= MIN_BARS
        ]
        self._copies = Windows(pool, [rows[i] for i in self._outdated]) if self._outdated else None

    def _refresh(self, copies: Windows) -> None:
        for k, (i, estimate) in enumerate(zip(self._outdated, copies.estimates(), strict=True)):
            cached = Cached(self._bars[i], estimate)
            if episode := self._latest[i][0]:
                since = copies.volatility_since(k, episode.onset, estimate.bars_per_year)
                cached = replace(cached, episode_volatility=since)
            self._cached[i] = self._watches[i].cached = cached

    def readings(self) -> list[Reading]:
        if self._copies:
            self._refresh(self._copies)
        columns = (self._ticks[name].tolist() for name in ("time", "price", "held_price", "faults"))
        return [self._reading(i, *values) for i, values in enumerate(zip(*columns, strict=True))]

    def _reading(self, i: int, time: int, price: float, held: float, faults: list[int]) -> Reading:
        cached = Cached() if self._frozen[i] else self._cached[i]
        counts = zip(_REASONS, (*faults, self._dropped[i]), strict=True)
        return Reading(
            symbol=self._watches[i].name,
            bar=self._bar,
            bars=self._bars[i],
            warmth=self._warmth[i],
            time=time if price else None,
            price=price or None,
            held=held > 0,
            frozen=bool(self._frozen[i]),
            estimate=cached.estimate,
            episode=self._latest[i][0],
            episode_volatility=cached.episode_volatility,
            last_page=self._latest[i][1],
            faults={reason: count for reason, count in counts if count},
        )
