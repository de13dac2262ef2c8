"""Bounds what clients can cost the HTTP server, so that the probes always answer."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Receive
from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 256
BACKLOG = 128
"""Connections that are accepted at a time. With those above, well under the usual 1,024 files."""
MAX_UNREAD = 16
"""Connections whose answer is still in memory, because the client is slow to read it."""
IDLE_SECONDS = 10.0
MAX_WAITING = 64
"""Scrapes that wait for their turn, and as many requests of the API."""

_Result = TypeVar("_Result")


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


class Turns:
    """Runs so many jobs at a time, each in a thread, and none whose client has gone.

    Side by side, each would take a share of the interpreter from the loop.
    """

    def __init__(self, at_once: int) -> None:
        self._turns, self._waiting = asyncio.Semaphore(at_once), 0

    async def run(self, request: Request, job: Callable[[], _Result]) -> _Result:
        if self._waiting >= MAX_WAITING:
            reason = f"busy: {MAX_WAITING} requests are waiting already\n"
            raise HTTPException(503, reason, {"retry-after": "1"})
        if not await self._wait(request.receive):
            raise HTTPException(503)
        try:
            return await run_in_threadpool(job)
        finally:
            self._turns.release()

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
