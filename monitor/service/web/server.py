"""The HTTP server, on a thread of its own so that it and the loop never wait for each other."""

import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from monitor.service.web import api, limits, metric_table, metrics
from monitor.service.web.status import StatusView

STUCK_SECONDS = 300
"""A loop that has not reported for this long is taken to hang."""


def application(
    exposition: Callable[[], bytes],
    reported: Callable[[], float],
    waiting_for: Callable[[], str | None],
    routes: Sequence[Route] = (),
) -> Starlette:
    """The metrics and the probes of a loop, and any further routes.

    `reported` says when the loop last came round, and `waiting_for` why it is not ready.
    """

    def scrape(_: Request) -> Response:
        return Response(exposition(), media_type=metric_table.CONTENT_TYPE)

    async def healthy(_: Request) -> Response:
        stuck = time.monotonic() - reported() > STUCK_SECONDS
        return _probe_response("healthy", "the loop is stuck" if stuck else None)

    async def ready(_: Request) -> Response:
        return _probe_response("ready", waiting_for())

    probes = [Route("/metrics", scrape), Route("/-/healthy", healthy), Route("/-/ready", ready)]
    gzip = Middleware(GZipMiddleware, compresslevel=1)
    return Starlette(routes=[*probes, *routes], middleware=[gzip])


def _probe_response(quality: str, reason: str | None) -> Response:
    if reason:
        return PlainTextResponse(f"not {quality}: {reason}\n", 503)
    return PlainTextResponse(f"{quality}\n")


def serving(view: StatusView, host: str, port: int) -> AbstractContextManager[str]:
    """Serve the probes, the metrics, the API and the web UI, as `serving_app` does."""
    app = application(
        lambda: metrics.render(view),
        lambda: view.reported,
        lambda: view.health().waiting_for,
        api.routes(view),
    )
    return serving_app(app, host, port)


@contextmanager
def serving_app(app: Starlette, host: str, port: int) -> Iterator[str]:
    """Serve within the block, which gets the URL. Port 0 is any free one."""
    ipv6 = ":" in host
    shown = f"[{host}]" if ipv6 else host
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ipv6 else socket.AF_INET
        )
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise OSError(
            f"cannot listen on {shown}:{port}: {cause}: choose another --listen"
        ) from None
    config = uvicorn.Config(
        limits.TakingTurns(app),
        http=limits.Connection,
        backlog=limits.BACKLOG,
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
