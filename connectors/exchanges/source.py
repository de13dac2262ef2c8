"""An exchange as a source of ticks, for callers that know nothing of asyncio."""

import asyncio
import logging
import queue
import threading
from collections import defaultdict
from collections.abc import Coroutine, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from connectors.exchanges import venue as venues
from connectors.exchanges.candles import WARM_BARS, fetch_closes, timeframe_for
from connectors.exchanges.watcher import Health, Watcher
from connectors.ticks import Ticks

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Batch = tuple[int, list[tuple[int, float]]]
"""A symbol's code, and some of its times in milliseconds with their prices."""

_MILLISECOND = 10**6
_QUEUED_BATCHES = 50_000


class ExchangeSource:
    """The trades of some symbols, from the first `poll` on. They keep the names given here."""

    def __init__(self, venue: str, symbols: Sequence[str]) -> None:
        self._exchange = venues.create(venue)
        if not symbols:
            raise ValueError(f"name the markets to watch on {venue}: --symbols BTC/USDT,ETH/USDT")
        self._queue: queue.Queue[Batch] = queue.Queue(_QUEUED_BATCHES)
        self._started = self._closed = False
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name=venue, daemon=True)
        self._thread.start()
        try:
            self._markets = self._wait_for(venues.resolve(self._exchange, symbols))
        except BaseException:
            self.close()
            raise
        self._watcher = Watcher(self._exchange, list(self._markets.values()), self._enqueue)

    def warm_up(self, sizes: Mapping[str, tuple[int, int]]) -> Iterator[Ticks]:
        """History enough to make each symbol warm, given its bar and its window."""
        alike = defaultdict(list)
        for symbol, size in sizes.items():
            alike[size].append(symbol)
        for (bar, window), symbols in alike.items():
            yield self.history(bar, max(window, WARM_BARS) + 1, symbols)

    def history(self, bar: int, count: int, symbols: Sequence[str] | None = None) -> Ticks:
        """The closes of the latest `count` finished bars, as far as the venue has candles."""
        timeframe = timeframe_for(self._exchange, bar / _MILLISECOND)
        if timeframe is None:
            log.warning("%s has no candles that fit this bar: starting cold", self._exchange.id)
            return self._ticks([], final=True)
        batches = [
            (code, self._closes(market, timeframe, bar // _MILLISECOND, count))
            for code, (name, market) in enumerate(self._markets.items())
            if symbols is None or name in symbols
        ]
        ticks = self._ticks(batches, final=True)
        return ticks[np.argsort(ticks.times, kind="stable")]

    def _closes(self, market: str, timeframe: str, bar: int, count: int) -> list[tuple[int, float]]:
        try:
            return self._wait_for(fetch_closes(self._exchange, market, timeframe, bar, count))
        except Exception as error:  # Candles are a convenience: the trades may still come.
            log.warning("no candles for %s, which starts cold: %s", market, venues.brief(error))
            return []

    def poll(self, timeout: float) -> Ticks | None:
        """The trades that have come, after waiting that many seconds for some. None once closed."""
        if self._closed:
            return None
        if not self._started:
            self._started = True
            asyncio.run_coroutine_threadsafe(self._watcher.run(), self._loop)
        batches = []
        with suppress(queue.Empty):
            batches.append(self._queue.get(timeout=timeout))
            batches += [self._queue.get_nowait() for _ in range(self._queue.qsize())]
        return self._ticks(batches, final=False)

    def health(self) -> Health:
        return self._watcher.health()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._wait_for(self._hang_up())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _hang_up(self) -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        with suppress(TimeoutError):  # A dead peer never answers the farewell.
            await asyncio.wait_for(self._exchange.close(), 3)

    def _enqueue(self, code: int, trades: list[tuple[int, float]]) -> None:
        # A full queue halts the whole event loop. That holds the venue back, and if it then
        # hangs up, the loss shows as a gap.
        while trades and not self._closed:
            with suppress(queue.Full):
                return self._queue.put((code, trades), timeout=0.1)
        return None

    def _wait_for(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _ticks(self, batches: list[Batch], final: bool) -> Ticks:
        rows = [(code, time, price) for code, pairs in batches for time, price in pairs]
        codes, times, prices = zip(*rows, strict=True) if rows else ((), (), ())
        return Ticks(
            list(self._markets),
            np.array(codes, np.int64),
            np.array(times, np.int64) * _MILLISECOND,
            np.array(prices, np.float64),
            np.full(len(rows), final),
        )
