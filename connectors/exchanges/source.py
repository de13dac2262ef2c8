"""Streams ticks from an exchange, and hides asyncio from the caller."""

import asyncio
import logging
import queue
import threading
from collections import defaultdict, deque
from collections.abc import Coroutine, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from connectors.errors import InputError
from connectors.exchanges import client
from connectors.exchanges.candles import WARM_BARS, Bar, fetch_bars, timeframes_for
from connectors.exchanges.subscriptions import Subscriptions
from connectors.exchanges.trade_dedup import Tick
from connectors.protocols import SourceHealth
from connectors.ticks import BAR_FIELDS, Ticks

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Batch = tuple[int, Sequence[Tick | Bar]]
"""A symbol's code, and some of its trades or bars. A bar starts as a trade does."""

_MILLISECOND = 10**6
_QUEUED_BATCHES = 50_000
_WARM_UP_POLL_SECONDS = 0.25


class ExchangeSource:
    """Streams the trades of some symbols under the given names, from the first use on."""

    def __init__(self, venue: str, symbols: Sequence[str], fields: Sequence[str] = ()) -> None:
        for name in set(fields) - {"volume"}:
            raise InputError(f"an exchange gives no field {name!r}: its only further one is volume")
        self._fields = {*BAR_FIELDS, *fields}
        self._exchange = client.create(venue)
        if not symbols:
            raise InputError(f"name the markets to watch on {venue}: --symbols BTC/USDT,ETH/USDT")
        self._queue: queue.Queue[Batch] = queue.Queue(_QUEUED_BATCHES)
        self._closed = False
        self._started: int | None = None
        """When the trades were asked for, in milliseconds."""
        self._early: deque[Ticks] = deque()
        """The trades that came during the warm-up."""
        self._clients = [self._exchange]
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name=venue, daemon=True)
        self._thread.start()
        try:
            self._markets = self._submit(client.resolve(self._exchange, symbols)).result()
        except BaseException:
            self.close()
            raise
        self._codes = {name: code for code, name in enumerate(self._markets)}
        shares = client.spread(self._exchange, self._markets)
        self._clients = [exchange for exchange, _ in shares]
        self._subscriptions = [Subscriptions(*share, self._enqueue) for share in shares]

    def warm_up(self, sizes: Mapping[str, tuple[int, int]]) -> Iterator[Ticks]:
        """Yield enough past bars to warm each symbol up, given its bar and its window.

        While it waits for the venue it yields empty batches, so that the caller can do other work.
        Trades are kept meanwhile, and `poll` gives them next.
        """
        alike = defaultdict(list)
        for symbol, size in sizes.items():
            alike[size].append(symbol)
        self._start()
        for (bar, window), symbols in alike.items():
            fetching = self.history(bar, max(window, WARM_BARS) + 1, symbols)
            while not wait([fetching], _WARM_UP_POLL_SECONDS).done:
                if len(trades := self._take(0)):
                    self._early.append(trades)
                yield self._ticks([], final=True)
            self._report_short(bars := fetching.result(), symbols, window)
            yield bars

    def history(self, bar: int, count: int, symbols: Sequence[str] = ()) -> Future[Ticks]:
        """Start to fetch the last `count` bars before the first trade that this source gives."""
        now = self._started or self._exchange.milliseconds()
        return self._submit(self._history(bar, count, symbols or list(self._markets), now))

    async def _history(self, bar: int, count: int, symbols: Sequence[str], now: int) -> Ticks:
        if not timeframes_for(self._exchange, bar / _MILLISECOND):
            log.warning("%s has no candles that fit this bar: starting cold", self._exchange.id)
            return self._ticks([], final=True)
        # After a symbol has failed, the next gets no retries, so that an outage costs little time.
        parts, retry = [self._ticks([], final=True)], True
        for name in filter(self._markets.__contains__, symbols):
            market, length = self._markets[name], bar // _MILLISECOND
            try:
                bars = await fetch_bars(self._exchange, market, length, count, now, retry)
            except Exception as error:  # The trades may still come, even without candles.
                log.warning("no candles for %s, which starts cold: %s", market, client.brief(error))
                retry = False
                continue
            if not bars:
                log.warning("no candles for %s, which starts cold: the venue gave none", market)
            parts.append(self._ticks([(self._codes[name], bars)], final=True))
            retry = True
        ticks = Ticks.concatenate(list(self._markets), parts)
        return ticks[np.argsort(ticks.times, kind="stable")]

    def _report_short(self, bars: Ticks, symbols: Sequence[str], window: int) -> None:
        counts = dict(zip(self._markets, np.bincount(bars.codes).tolist(), strict=False))
        # A symbol with no candles at all has been reported already.
        if short := [name for name in symbols if 0 < counts.get(name, 0) < window]:
            named = ", ".join(f"{name} has {counts[name]}" for name in short[:5])
            more = f", and {len(short) - 5} more" if len(short) > 5 else ""
            log.warning(
                "%s gave fewer bars than the window of %d, which fills as bars come: %s",
                self._exchange.id, window, named + more,
            )  # fmt: skip

    def poll(self, timeout: float) -> Ticks | None:
        """Wait up to `timeout` seconds and return the trades so far, or None once closed."""
        if self._closed:
            return None
        self._start()
        return self._early.popleft() if self._early else self._take(timeout)

    def health(self) -> SourceHealth:
        parts = [subscriptions.health() for subscriptions in self._subscriptions]
        return SourceHealth(
            connected=all(part.connected for part in parts),
            reconnects=sum(part.reconnects for part in parts),
            gaps=sum(part.gaps for part in parts),
            replayed=sum(part.replayed or 0 for part in parts),
            problem=parts[0].problem if all(part.problem for part in parts) else None,
            silent=tuple(name for part in parts for name in part.silent),
        )

    def _start(self) -> None:
        if not self._started:
            self._started = self._exchange.milliseconds()
            for subscriptions in self._subscriptions:
                self._submit(subscriptions.run())

    def _take(self, timeout: float) -> Ticks:
        batches = []
        with suppress(queue.Empty):
            batches.append(self._queue.get(timeout=timeout))
            batches += [self._queue.get_nowait() for _ in range(self._queue.qsize())]
        return self._ticks(batches, final=False)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._submit(self._disconnect()).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _disconnect(self) -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        with suppress(TimeoutError):  # A dead peer never answers the closing handshake.
            await asyncio.wait_for(asyncio.gather(*(one.close() for one in self._clients)), 3)

    def _enqueue(self, name: str, trades: list[Tick]) -> None:
        # A full queue halts the whole event loop. That holds the venue back, and if it then
        # hangs up, the loss shows as a gap.
        while trades and not self._closed:
            with suppress(queue.Full):
                return self._queue.put((self._codes[name], trades), timeout=0.1)
        return None

    def _submit(self, work: Coroutine[Any, Any, Result]) -> Future[Result]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def _ticks(self, batches: Sequence[Batch], final: bool) -> Ticks:
        rows = [(code, *tick) for code, ticks in batches for tick in ticks]
        codes, times, prices, *rest = zip(*rows, strict=True) if rows else ((), (), ())
        columns = zip(("volume", *BAR_FIELDS), rest, strict=False)
        return Ticks(
            list(self._markets),
            np.array(codes, np.int64),
            np.array(times, np.int64) * _MILLISECOND,
            np.array(prices, np.float64),
            np.full(len(rows), final),
            {name: np.array(one) for name, one in columns if name in self._fields},
        )
