"""The HTTP server, on a thread of its own so that it and the loop never wait for each other."""

import gzip
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from monitor.service import api, metrics
from monitor.service.board import Board

STUCK_SECONDS = 300
"""A loop that has not come by for this long is taken to hang."""


def application(board: Board) -> Starlette:
    # Scrapes take turns: side by side, each would take a share of the interpreter from the loop.
    turn = threading.Lock()

    def scrape(request: Request) -> Response:
        with turn:
            body = metrics.render(board)
        headers = {"content-type": metrics.CONTENT_TYPE, "vary": "accept-encoding"}
        if "gzip" in request.headers.get("accept-encoding", ""):
            body, headers["content-encoding"] = gzip.compress(body, 1), "gzip"
        return Response(body, headers=headers)

    async def healthy(_: Request) -> Response:
        stuck = time.monotonic() - board.reported > STUCK_SECONDS
        return _verdict("healthy", "the loop is stuck" if stuck else None)

    async def ready(_: Request) -> Response:
        return _verdict("ready", board.health().waiting_for)

    own = [Route("/metrics", scrape), Route("/-/healthy", healthy), Route("/-/ready", ready)]
    return Starlette(routes=[*own, *api.routes(board)])


def _verdict(quality: str, objection: str | None) -> Response:
    if objection:
        return PlainTextResponse(f"not {quality}: {objection}\n", 503)
    return PlainTextResponse(f"{quality}\n")


@contextmanager
def serving(board: Board, host: str, port: int) -> Iterator[str]:
    """Serve within the block, which gets the URL. Port 0 is any free one."""
    six = ":" in host
    shown = f"[{host}]" if six else host
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if six else socket.AF_INET
        )
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise OSError(
            f"cannot listen on {shown}:{port}: {cause}: choose another --listen"
        ) from None
    config = uvicorn.Config(
        application(board),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=[[listener]], name="http", daemon=True)
    with listener:
        url = f"http://{shown}:{listener.getsockname()[1]}/"
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(5)
