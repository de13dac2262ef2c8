"""A venue on loopback, for the real ccxt clients: it sends what a test hands it."""

import asyncio
import json
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import ccxt.pro
from aiohttp import WSMsgType, web

from tests.servers import free_port, wait_for

MARKET_IDS = {
    "binance": {"BTC/USDT": "BTCUSDT", "ETH/USDT": "ETHUSDT"},
    "coinbaseexchange": {"BTC/USD": "BTC-USD", "ETH/USD": "ETH-USD"},
    "kraken": {"BTC/USD": "BTC/USD", "ETH/USD": "ETH/USD"},
}


def trade_frame(venue, symbol, number, milliseconds, price):
    """One trade as the venue would send it."""
    market = MARKET_IDS[venue][symbol]
    iso = ccxt.Exchange.iso8601(milliseconds)
    frames = {
        "binance": {"e": "trade", "E": milliseconds, "T": milliseconds, "s": market, "t": number}
        | {"p": str(price), "q": "1", "m": True},
        "coinbaseexchange": {"type": "match", "product_id": market, "trade_id": number}
        | {"time": iso, "price": str(price), "size": "1", "side": "buy"},
        "kraken": {"channel": "trade", "type": "update"}
        | {"data": [{"symbol": market, "trade_id": number, "timestamp": iso, "price": price}]},
    }
    return json.dumps(frames[venue])


def _refusal(venue, request):
    return {
        "binance": {"error": {"code": 2, "msg": "Try later"}, "id": request.get("id")},
        "coinbaseexchange": {"type": "error", "message": "Failed", "reason": "Try later"},
        "kraken": {"method": "subscribe", "success": False, "error": "Try later"}
        | {"req_id": request.get("req_id")},
    }[venue]


@contextmanager
def ctrl_c_after(visit):
    """Run `visit` beside a command, and then interrupt that.

    The command must run in this process, the only one whose ccxt is pointed at a `Venue`.
    """
    ended = threading.Event()

    def ignore(*_):
        """If the command has already ended, the signal must not end the test run."""

    def visit_and_interrupt():
        try:
            visit()
        finally:  # A visit that fails or skips at once must wait until the command listens.
            wait_for(lambda: ended.is_set() or signal.getsignal(signal.SIGINT) is not ignore)
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, ignore)
    try:
        with ThreadPoolExecutor() as pool:
            visited = pool.submit(visit_and_interrupt)
            try:
                yield
            finally:
                ended.set()
        visited.result()
    finally:
        signal.signal(signal.SIGINT, before)


class Venue:
    """Stands in for the venue `name`, and points ccxt's client of that name at itself."""

    def __init__(self, name, monkeypatch):
        self.name, self.markets = name, MARKET_IDS[name]
        self.dials = []
        """When each websocket was asked for."""
        self.greeting = None
        """If set, each subscription gets this frame and is then closed."""
        self.refusals = {}
        """By the venue's id of a market, how many more subscriptions to it are refused."""
        self.requests = []
        """The market of each subscription that was asked for."""
        self.answer = lambda path, query: None
        """The JSON for a REST request, or None for an outage."""
        self.settings = {"enableRateLimit": False}
        """Attributes to set on the client."""
        self._subscribers = {}
        self._port = free_port()
        monkeypatch.setattr(ccxt.pro, name, self._redirected(getattr(ccxt.pro, name)))
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._runner = self._call(self._listen())

    def _redirected(self, client):
        def create(config):
            exchange = client(config)
            vars(exchange).update(self.settings, urls=self._rewritten(exchange.urls))
            if self.markets:
                exchange.set_markets([_market(*pair) for pair in self.markets.items()])
            return exchange

        return create

    def _rewritten(self, urls):
        if isinstance(urls, dict):
            return {name: self._rewritten(url) for name, url in urls.items()}
        if isinstance(urls, list):
            return [self._rewritten(url) for url in urls]
        # The host stays in the path, where Binance's client looks for it.
        local = rf"\1://127.0.0.1:{self._port}/"
        return re.sub(r"^(http|ws)s?://", local, urls) if isinstance(urls, str) else urls

    async def _listen(self):
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._serve)
        runner = web.AppRunner(app, shutdown_timeout=0.1)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", self._port).start()
        return runner

    async def _serve(self, request):
        socket = web.WebSocketResponse(compress=False)
        if not socket.can_prepare(request):
            found = await asyncio.to_thread(self.answer, request.path, request.query)
            return web.Response(status=503) if found is None else web.json_response(found)
        self.dials.append(time.monotonic())
        await socket.prepare(request)
        async for message in socket:
            text = message.data.upper() if message.type is WSMsgType.TEXT else ""
            for market in self.markets.values():
                if market not in text:
                    continue
                self.requests.append(market)
                if self.refusals.get(market):
                    self.refusals[market] -= 1
                    await socket.send_json(_refusal(self.name, json.loads(message.data)))
                else:
                    self._subscribers[market] = socket, request.transport
            if self.greeting:
                await socket.send_str(self.greeting)
                await socket.close()
        return socket

    def send(self, frames):
        """Once all symbols are subscribed, send each frame to the subscriber of its symbol."""
        refused = sum(map(bool, self.refusals.values()))
        wait_for(lambda: len(self._subscribers) == len(self.markets) - refused, 60)
        self._call(self._send(frames))

    async def _send(self, frames):
        for frame in frames:
            named = (market for market in self._subscribers if market in frame)
            socket, _ = self._subscribers[next(named, min(self._subscribers))]
            await socket.send_str(frame)

    def drop(self, politely=False):
        """End every connection behind what was sent, with a close frame or without."""
        self._call(self._drop(politely))

    async def _drop(self, politely):
        connections = {id(pair[0]): pair for pair in self._subscribers.values()}
        self._subscribers = {}
        for socket, transport in connections.values():
            if politely:
                await socket.close()
            transport.close()

    def close(self):
        self._call(self._runner.cleanup())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)


def _market(symbol, market_id):
    base, quote = symbol.split("/")
    names = {"id": market_id, "lowercaseId": market_id.lower(), "symbol": symbol}
    parts = {"base": base, "quote": quote, "baseId": base, "quoteId": quote}
    return names | parts | {"type": "spot", "spot": True, "contract": False, "option": False}
