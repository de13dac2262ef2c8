"""Keeps the subscriptions of one ccxt client alive, in one event loop."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from connectors.exchanges import backoff
from connectors.exchanges.client import brief
from connectors.exchanges.trade_dedup import Tick, Trade, TradeDeduplicator
from connectors.protocols import SourceHealth

log = logging.getLogger(__name__)

SILENT_SECONDS = 60.0
"""A symbol that gives no trade for this long after its subscription is asked for again."""
RETRY_SECONDS = 10.0
"""The least time between two such requests. OKX allows 480 an hour."""
_LONGEST_WAIT_SECONDS = 900
_NUMBERED = {"binance", "binanceus", "coinbaseexchange", "kraken"}
"""Venues whose trade ids rise by one within a symbol."""


@dataclass
class _Subscription:
    name: str
    """The symbol as the user wrote it."""
    market: str
    deduplicator: TradeDeduplicator
    connection: Any = None
    keys: set[str] = field(default_factory=set)
    """What ccxt has noted for it in the connection. It sends no request while those are there."""
    confirmed: bool = False
    """It has given a trade on the present connection."""
    delivered: bool = False
    silent: bool = False
    refusal: str | None = None
    """The venue's latest error since the last request. It may have been about another symbol."""
    asked: float = math.inf
    tries: int = 0
    task: asyncio.Task[None] | None = None

    @property
    def retry_at(self) -> float:
        first = backoff.FIRST_SECONDS if self.refusal else SILENT_SECONDS
        return self.asked + min(first * 2.0 ** min(self.tries, 20), _LONGEST_WAIT_SECONDS)


_watching: ContextVar[_Subscription] = ContextVar("subscription")


class Subscriptions:
    """Subscribes to each symbol's trades, and does so again after a failure or a refusal.

    `markets` gives ccxt's symbol for each name. Each has its own task, as ccxt's call for many
    symbols hangs on some venues.
    """

    def __init__(
        self,
        exchange: Any,
        markets: Mapping[str, str],
        deliver: Callable[[str, list[Tick]], None],
    ) -> None:
        self._exchange, self._deliver = exchange, deliver
        self._all = [
            _Subscription(name, market, TradeDeduplicator(exchange.id in _NUMBERED))
            for name, market in markets.items()
        ]
        self._backoffs: defaultdict[str, backoff.Backoff] = defaultdict(backoff.Backoff)
        self._reconnects = 0
        self._retried = -math.inf
        self._refusal: str | None = None
        # ccxt does not tell which connection carries a symbol, so its requests are observed.
        for method in "watch", "watch_multiple":
            setattr(exchange, method, partial(self._observe, getattr(exchange, method)))

    def health(self) -> SourceHealth:
        """Its `problem` is set if the venue has refused, and no symbol has ever given a trade."""
        refused = self._refusal and not any(one.delivered for one in self._all)
        return SourceHealth(
            connected=all(self._is_open(one) for one in self._all),
            reconnects=self._reconnects,
            gaps=sum(one.deduplicator.gaps for one in self._all),
            replayed=sum(one.deduplicator.replayed for one in self._all),
            problem=f"{self._exchange.id} refused: {self._refusal}" if refused else None,
            silent=tuple(one.name for one in self._all if one.silent),
        )

    async def run(self) -> None:
        for one in self._all:
            one.task = asyncio.create_task(self._watch(one))
        while True:
            await asyncio.sleep(0.25)
            self._collect_refusals()
            waiting = [one for one in self._all if self._is_open(one) and not one.confirmed]
            for one in waiting:
                self._report_if_silent(one)
            due = min(waiting, key=lambda one: one.retry_at, default=None)
            if due and time.monotonic() > max(due.retry_at, self._retried + RETRY_SECONDS):
                self._ask_again(due)

    def _report_if_silent(self, one: _Subscription) -> None:
        overdue = one.tries or time.monotonic() - one.asked > SILENT_SECONDS
        if overdue and not (one.delivered or one.silent):
            one.silent = True
            log.warning("%s has given no trade of %s yet", self._exchange.id, one.name)

    def _observe(self, watch: Callable[..., Any], url: str, *rest: Any, **named: Any) -> Any:
        if (one := _watching.get(None)) is None:
            return watch(url, *rest, **named)
        connection = self._exchange.client(url)
        if connection is not one.connection:
            one.connection, one.keys, one.confirmed = connection, set(), False
            one.asked, one.tries, one.refusal = time.monotonic(), 0, None
        elif one.keys:
            return watch(url, *rest, **named)
        before = set(connection.subscriptions)
        future = watch(url, *rest, **named)
        one.keys = connection.subscriptions.keys() - before
        return future

    async def _watch(self, one: _Subscription) -> None:
        _watching.set(one)
        while True:
            try:
                # A trade that came while nobody waited, as after a refusal, is in ccxt's cache.
                cached = self._exchange.trades.get(one.market)
                trades = list(cached or await self._exchange.watch_trades(one.market))
                one.confirmed, one.delivered, one.silent = True, True, False
                self._empty_cache(one.market)
                self._deliver(one.name, self._admit(one, trades))
                # ccxt raises nothing for a close that comes right behind a trade, and would
                # reconnect at once.
                if one.connection and not self._is_open(one):
                    raise ConnectionError("closed by the venue")
            except Exception as error:  # A venue's parser can raise anything.
                if self._is_open(one):
                    self._note_refusal(error, [one])
                    await asyncio.sleep(0.05)
                else:
                    await self._wait_to_reconnect(one, error)

    def _collect_refusals(self) -> None:
        """Take the errors that nobody awaits. On Kraken a refusal names only its request's id."""
        for connection in {one.connection for one in self._all if self._is_open(one)}:
            while connection.rejections:
                sharing = [one for one in self._all if one.connection is connection]
                self._note_refusal(connection.rejections.popitem()[1], sharing)

    def _note_refusal(self, error: Exception, suspects: list[_Subscription]) -> None:
        cause = brief(error)
        if "already" in cause.lower():  # The answer to a repeated request for a quiet symbol.
            return
        for one in suspects:
            if not one.confirmed:
                one.refusal = self._refusal = cause
        log.warning("%s refused a request: %s", self._exchange.id, cause)

    def _ask_again(self, one: _Subscription) -> None:
        for key in one.keys:
            one.connection.subscriptions.pop(key, None)
        one.keys, one.refusal, one.tries = set(), None, one.tries + 1
        one.asked = self._retried = time.monotonic()
        if one.task:
            one.task.cancel()
        one.task = asyncio.create_task(self._watch(one))

    def _admit(self, one: _Subscription, trades: list[Trade]) -> list[Tick]:
        deduplicator, venue = one.deduplicator, self._exchange.id
        gaps, untimed = deduplicator.gaps, deduplicator.untimed
        fresh = deduplicator.admit(trades)
        if deduplicator.gaps > gaps:
            log.warning("%s: some trades of %s were missed", venue, one.market)
        if deduplicator.untimed and not untimed:
            log.warning("%s: trades of %s have no time, and are dropped", venue, one.market)
        return fresh

    def _empty_cache(self, market: str) -> None:
        """Free ccxt's copy, which has room for a whole burst and is scanned on every call."""
        if cache := self._exchange.trades.get(market):
            cache.clear()

    async def _wait_to_reconnect(self, one: _Subscription, error: Exception) -> None:
        one.deduplicator.interrupt()
        connection, one.connection = one.connection, None
        shared = self._backoffs[connection.url.partition("?")[0] if connection else ""]
        now = time.monotonic()
        if shared.fail(now):
            self._reconnects += 1
            wait = shared.resume_at - now
            log.warning(
                "%s %s: %s; next try in %.1f s", self._exchange.id, one.market, brief(error), wait
            )
        # An event loop may wake a little early, and then the next failure would look like this one.
        while (left := shared.resume_at - time.monotonic()) > 0:
            await asyncio.sleep(left)

    def _is_open(self, one: _Subscription) -> bool:
        connection = one.connection
        if not connection or self._exchange.clients.get(connection.url) is not connection:
            return False
        return bool(connection.isConnected and not (connection.error or connection.closed()))
