"""Keeps each symbol's subscription alive. It all runs in one event loop."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from connectors.exchanges.backoff import Backoff
from connectors.exchanges.tape import Tape, Trade
from connectors.exchanges.venue import brief

log = logging.getLogger(__name__)

_NUMBERED = {"binance", "binanceus", "coinbaseexchange", "kraken"}
"""Venues whose trade ids rise by one within a symbol."""
_watching: ContextVar[str] = ContextVar("symbol")


@dataclass(frozen=True)
class Health:
    """The state of a feed. The counts are totals since the start."""

    connected: bool
    """Every symbol's connection is open."""
    reconnects: int
    gaps: int
    """Stretches of one symbol's trades that were, or may have been, missed."""
    replayed: int
    """Trades dropped because they had come before."""


class Watcher:
    """One task for each symbol: ccxt's call for many symbols at once hangs on some venues."""

    def __init__(
        self,
        exchange: Any,
        symbols: list[str],
        deliver: Callable[[int, list[tuple[int, float]]], None],
    ) -> None:
        self._exchange, self._deliver = exchange, deliver
        self._tapes = {symbol: Tape(exchange.id in _NUMBERED) for symbol in symbols}
        self._backoffs: defaultdict[str, Backoff] = defaultdict(Backoff)
        self._reconnects = 0
        self._connections: dict[str, Any] = dict.fromkeys(symbols)
        # ccxt does not tell which connection carries a symbol, so note the one that it asks for.
        self._connection_to, exchange.client = exchange.client, self._note_connection

    def _note_connection(self, url: str) -> Any:
        connection = self._connection_to(url)
        if symbol := _watching.get(None):
            self._connections[symbol] = connection
        return connection

    def health(self) -> Health:
        return Health(
            connected=all(map(_is_open, self._connections.values())),
            reconnects=self._reconnects,
            gaps=sum(tape.gaps for tape in self._tapes.values()),
            replayed=sum(tape.replayed for tape in self._tapes.values()),
        )

    async def run(self) -> None:
        await asyncio.gather(*(self._watch(*pair) for pair in enumerate(self._tapes)))

    async def _watch(self, code: int, symbol: str) -> None:
        _watching.set(symbol)
        while True:
            try:
                trades = list(await self._exchange.watch_trades(symbol))
                self._empty_cache(symbol)
                self._deliver(code, self._admit(symbol, trades))
                # ccxt raises nothing for a close that comes right behind a trade, and would
                # dial again at once.
                if self._connections[symbol] and not _is_open(self._connections[symbol]):
                    raise ConnectionError("closed by the venue")
            except Exception as error:  # A venue's parser can raise anything.
                await self._wait_to_redial(symbol, error)

    def _admit(self, symbol: str, trades: list[Trade]) -> list[tuple[int, float]]:
        tape = self._tapes[symbol]
        gaps = tape.gaps
        fresh = tape.admit(trades)
        if tape.gaps > gaps:
            log.warning("%s: some trades of %s were missed", self._exchange.id, symbol)
        return fresh

    def _empty_cache(self, symbol: str) -> None:
        """Free ccxt's copy, which has room for a whole burst and is scanned on every call."""
        if cache := self._exchange.trades.get(symbol):
            cache.clear()

    async def _wait_to_redial(self, symbol: str, error: Exception) -> None:
        self._tapes[symbol].interrupt()
        connection, self._connections[symbol] = self._connections[symbol], None
        backoff = self._backoffs[connection.url.partition("?")[0] if connection else ""]
        now = time.monotonic()
        if backoff.fail(now):
            self._reconnects += 1
            wait = backoff.resume_at - now
            log.warning(
                "%s %s: %s; next try in %.1f s", self._exchange.id, symbol, brief(error), wait
            )
        # An event loop may wake a little early, and then the next failure would look like this one.
        while (left := backoff.resume_at - time.monotonic()) > 0:
            await asyncio.sleep(left)


def _is_open(connection: Any) -> bool:
    return bool(
        connection and connection.isConnected and not (connection.error or connection.closed())
    )
