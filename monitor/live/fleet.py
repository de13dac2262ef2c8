"""Every symbol and basket that one process watches: ticks in, events and readings out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from threading import Lock

import numpy as np

from monitor.live import bars, screen, state, window
from monitor.live.alerts import episodes
from monitor.live.baskets import Basket
from monitor.live.estimates import Windows
from monitor.live.events import Event
from monitor.live.pool import Pool
from monitor.live.readings import Detail, Estimate, Reading
from monitor.live.rules import Rules
from monitor.live.survey import Survey
from monitor.live.watches import BASKET_LAYOUT, SYMBOL_LAYOUT, BasketWatch, SymbolWatch
from monitor.method.arrays import Bools, Floats, Ints, Records

_SLICE = 64
"""A reader locks the fleet for this many symbols at a time."""

_Raised = tuple[int, Event]
"""An event, and the tick of the batch that raised it."""


def _pieces(runs: Ints) -> list[Ints]:
    """Runs of about 8,000 ticks at a time, so that they stay in the cache from stage to stage."""
    ticks = int(np.sum(runs[:, 2] - runs[:, 1]))
    step = max(len(runs) * 8000 // ticks, 1)
    return [runs[start : start + step] for start in range(0, len(runs), step)]


class Fleet:
    """Results depend on the ticks alone, not on how they are batched. Safe to share by threads."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.refused = 0
        """Ticks of symbols beyond `rules.max_symbols`, or with the name of a basket."""
        self.advanced: list[str] = []
        """The symbols and baskets whose time moved on in the last update."""
        self._lock = Lock()
        self._pools = {one: Pool(one) for one in (rules.default, *rules.overrides.values())}
        self._symbols: dict[str, SymbolWatch] = {}
        self._baskets: dict[str, BasketWatch] = {}
        self._baskets_of: dict[str, tuple[str, ...]] = {}
        for name, members in rules.baskets.items():
            self._basket(name)  # Refuse its sensitivity now, if at all, and not at the first tick.
            for member in members:
                self._baskets_of[member] = (*self.baskets_of(member), name)
        splits = sorted(rules.splits, key=lambda split: split.symbol)
        self._splits = np.array([(s.time, math.log(s.ratio)) for s in splits], screen.SPLIT)
        self._splits_of: dict[str, tuple[int, int]] = {}
        for i, split in enumerate(splits):
            self._splits_of[split.symbol] = self._splits_of.get(split.symbol, (i,))[0], i + 1

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._symbols or symbol in self._baskets

    def symbols(self) -> list[str]:
        with self._lock:
            return [*self._symbols, *self._baskets]

    def baskets_of(self, symbol: str) -> tuple[str, ...]:
        return self._baskets_of.get(symbol, ())

    def update(
        self, symbols: Sequence[str], codes: Ints, times: Ints, prices: Floats, final: Bools
    ) -> list[Event]:
        """Take ticks in order of arrival, and return the events in the order that they arose."""
        order, starts = bars.by_symbol(codes, len(symbols))
        raised: list[_Raised] = []
        with self._lock:
            self.advanced = []
            for pool, runs in self._runs(symbols, order, starts).items():
                states, rows = pool.tables["bars"], runs[:, 0]
                before = states["time"][rows]
                shared = []
                for some in _pieces(runs):
                    closes = bars.close_bars(
                        states, some, order, times, prices, final, self._splits, pool.tuning.bar
                    )
                    raised += self._observe(pool, closes)
                    if self._baskets_of:
                        shared.append(closes)
                if shared:
                    raised += self._share(pool, np.concatenate(shared))
                moved = rows[states["time"][rows] != before].tolist()
                self.advanced += [pool.symbols[row] for row in moved]
        return [event for _, event in sorted(raised, key=itemgetter(0))]

    def _runs(self, symbols: Sequence[str], order: Ints, starts: Ints) -> dict[Pool, Ints]:
        """For each pool, where its symbols' ticks and splits are, as `close_bars` takes them."""
        codes = np.flatnonzero(starts[1:] != starts[:-1])
        codes = codes[np.argsort(order[starts[codes]])]  # The first to come get the last places.
        runs: defaultdict[Pool, list[int]] = defaultdict(list)
        for code, start, stop in zip(
            codes.tolist(), starts[codes].tolist(), starts[codes + 1].tolist(), strict=True
        ):
            name = symbols[code]
            if watch := self._symbols.get(name) or self._admit(name):
                runs[watch.pool] += (watch.row, start, stop, *self._splits_of.get(name, (0, 0)))
            else:
                self.refused += stop - start
        return {pool: np.array(flat, np.int64).reshape(-1, 5) for pool, flat in runs.items()}

    def _admit(self, name: str) -> SymbolWatch | None:
        if len(self._symbols) >= self.rules.max_symbols or name in self.rules.baskets:
            return None
        return self._add(name)

    def _add(self, name: str) -> SymbolWatch:
        pool = self._pools[self.rules.tuning(name)]
        watch = self._symbols[name] = SymbolWatch(name, pool, pool.add(name))
        return watch

    def _basket(self, name: str) -> BasketWatch:
        members = tuple(self.rules.baskets[name])
        bar, sensitivity = self.rules.tuning(members[0]).bar, self.rules.tuning(name).sensitivity
        return BasketWatch(Basket(name, members, bar, sensitivity))

    def _observe(self, pool: Pool, closes: Records) -> Iterator[_Raised]:
        for row, tick in pool.observe(closes):
            watch = self._symbols[pool.symbols[row]]
            for event in episodes.report(pool.tables["alerts"][row], pool.plan, watch.name):
                watch.latest.note(event)
                yield tick, event

    def _share(self, pool: Pool, closes: Records) -> Iterator[_Raised]:
        """Hand the members' closed bars to their baskets."""
        members = (self._symbols.get(name) for name in self._baskets_of)
        shared = closes[np.isin(closes["row"], [w.row for w in members if w and w.pool is pool])]
        shared = shared[np.argsort(shared["tick"], kind="stable")]
        moved: dict[str, int | None] = {}
        for row, tick, time, move in shared[["row", "tick", "time", "move"]].tolist():
            for name in self._baskets_of[pool.symbols[row]]:
                if name not in self._baskets:
                    self._baskets[name] = self._basket(name)
                watch = self._baskets[name]
                moved.setdefault(name, watch.basket.time)
                for event in watch.basket.add(pool.symbols[row], time, move):
                    watch.latest.note(event)
                    yield tick, event
        self.advanced += [n for n, was in moved.items() if self._baskets[n].basket.time != was]

    def readings(self) -> list[Reading]:
        """Computes the spans that are out of date, while updates go on."""
        with self._lock:
            watches = list(self._symbols.values())
            baskets = [watch.reading() for watch in self._baskets.values()]
        readings = []
        for pool in self._pools.values():
            own = [watch for watch in watches if watch.pool is pool]
            for start in range(0, len(own), _SLICE):
                with self._lock:
                    kept = [
                        w for w in own[start : start + _SLICE] if self._symbols.get(w.name) is w
                    ]
                    survey = Survey(pool, kept)
                readings += survey.readings()
        return readings + baskets

    def reading(self, symbol: str) -> Reading:
        """Raises KeyError for an unknown name."""
        with self._lock:
            if symbol in self._baskets:
                return self._baskets[symbol].reading()
            watch = self._symbols[symbol]
            survey = Survey(watch.pool, [watch])
        return survey.readings()[0]

    def detail(self, symbol: str) -> Detail:
        """Raises KeyError for an unknown name. A basket has no bars to show."""
        with self._lock:
            if symbol in self._baskets:
                nothing = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
                return Detail(self._baskets[symbol].reading(), *nothing)
            watch = self._symbols[symbol]
            tables, row = watch.pool.tables, watch.row
            survey, windows = Survey(watch.pool, [watch]), Windows(watch.pool, [row])
            ring = window.in_order(tables["window"][row], tables["ring"][row])
        return Detail(
            survey.readings()[0], windows.times(0), ring["price"].copy(), ring["value"].copy()
        )

    def annualise(
        self, symbol: str, bars: int, volatility: float, forecast: list[float]
    ) -> Estimate:
        """Date and scale a span of `detail(symbol).returns` that was found with other settings."""
        with self._lock:
            watch = self._symbols[symbol]
            return Windows(watch.pool, [watch.row]).estimate(0, bars, volatility, forecast)

    def dump(self, symbol: str) -> bytes:
        with self._lock:
            return (self._symbols.get(symbol) or self._baskets[symbol]).dump()

    def load(self, symbol: str, blob: bytes) -> None:
        """Replace a name's state. On a StateError nothing has changed.

        The state of a basket that has since been removed, or given other members, is passed over.
        """
        stored = state.unpack(symbol, blob)
        members = self.rules.baskets.get(symbol, ())
        if list(stored.notes.get("waiting", ())) != list(members):
            return
        stored.require_bar(self.rules.tuning(members[0] if members else symbol).bar)
        stored.records(BASKET_LAYOUT if members else SYMBOL_LAYOUT)  # Fail before any change.
        with self._lock:
            self._forget(symbol)
            if members:
                self._baskets[symbol] = self._basket(symbol)
            (self._baskets[symbol] if members else self._add(symbol)).load(stored)

    def drop(self, symbol: str) -> None:
        """Forget a name, if it is known."""
        with self._lock:
            self._forget(symbol)

    def _forget(self, symbol: str) -> None:
        self._baskets.pop(symbol, None)
        if watch := self._symbols.pop(symbol, None):
            watch.pool.remove(watch.row)
