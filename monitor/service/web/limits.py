"""Bounds what clients can cost the HTTP server, so that the probes always answer."""

import asyncio
from typing import Any

from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 256
BACKLOG = 128
"""Connections that are accepted at a time. With those above, well under the usual 1,024 files."""
MAX_UNREAD = 16
"""Connections whose answer is still in memory, because the client is slow to read it."""
IDLE_SECONDS = 10.0
MAX_WAITING = 32
"""Scrapes that wait for their turn, and as many requests of the API."""

_QUICK = ("/api/health",)


class Connection(H11Protocol):
    """Is closed when idle, or to make room. A request that never gets finished counts as idle."""

    _timer: asyncio.TimerHandle | None = None
    _idle_since = 0.0

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._begin_idling()
        self._make_room(self._open(), MAX_CONNECTIONS)

    def on_response_complete(self) -> None:
        self._begin_idling()
        self._make_room([one for one in self._open() if one._unread()], MAX_UNREAD)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def _open(self) -> list["Connection"]:
        return [one for one in self.connections if isinstance(one, Connection)]

    def _unread(self) -> int:
        return self.transport.get_write_buffer_size()

    def _is_answering(self) -> bool:
        return bool(self.cycle and not self.cycle.response_complete and not self._unread())

    def _make_room(self, among: list["Connection"], limit: int) -> None:
        if len(among) > limit:
            min(among, key=lambda one: (one._is_answering(), one._idle_since))._drop()

    def _begin_idling(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._idle_since = self.loop.time()
        self._timer = self.loop.call_later(IDLE_SECONDS, self._time_out, self._unread())

    def _time_out(self, unread_before: int) -> None:
        if self._is_answering() or 0 < self._unread() < unread_before:
            self._begin_idling()
        else:
            self._drop()

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()


class TakingTurns:
    """Runs one scrape and a few requests of the API at a time, and none whose client has gone.

    Side by side, each would take a share of the interpreter from the loop.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._scrapes, self._queries = app, _Queue(app, 1), _Queue(app, 4)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] == "/metrics":
            await self._scrapes.serve(scope, receive, send)
        elif scope["path"].startswith("/api/") and scope["path"] not in _QUICK:
            await self._queries.serve(scope, receive, send)
        else:
            await self._app(scope, receive, send)


class _Queue:
    def __init__(self, app: ASGIApp, at_once: int) -> None:
        self._app, self._turns, self._waiting = app, asyncio.Semaphore(at_once), 0

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._waiting >= MAX_WAITING:
            reason = f"busy: {MAX_WAITING} requests are waiting already\n"
            await PlainTextResponse(reason, 503, {"retry-after": "1"})(scope, receive, send)
        elif await self._wait(receive):
            answer: list[Message] = []

            async def keep(message: Message) -> None:
                answer.append(message)

            try:
                await self._app(scope, receive, keep)
            finally:
                self._turns.release()  # Before sending, since a client may be slow to read.
                for message in answer:
                    await send(message)

    async def _wait(self, receive: Receive) -> bool:
        """Wait for a turn. False if the client leaves first."""
        turn, gone = asyncio.create_task(self._turns.acquire()), asyncio.create_task(_gone(receive))
        self._waiting += 1
        try:
            await asyncio.wait([turn, gone], return_when=asyncio.FIRST_COMPLETED)
            return turn.done()
        finally:
            self._waiting -= 1
            turn.cancel()
            gone.cancel()


async def _gone(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
