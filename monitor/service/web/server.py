"""The HTTP server, on a thread of its own so that it and the loop never wait for each other."""

import gzip
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from monitor.service.web import api, limits, metrics
from monitor.service.web.status import StatusView

STUCK_SECONDS = 300
"""A loop that has not reported for this long is taken to hang."""


def application(view: StatusView) -> Starlette:
    def scrape(request: Request) -> Response:
        body = metrics.render(view)
        headers = {"content-type": metrics.CONTENT_TYPE, "vary": "accept-encoding"}
        if "gzip" in request.headers.get("accept-encoding", ""):
            body, headers["content-encoding"] = gzip.compress(body, 1), "gzip"
        return Response(body, headers=headers)

    async def healthy(_: Request) -> Response:
        stuck = time.monotonic() - view.reported > STUCK_SECONDS
        return _probe_response("healthy", "the loop is stuck" if stuck else None)

    async def ready(_: Request) -> Response:
        return _probe_response("ready", view.health().waiting_for)

    own = [Route("/metrics", scrape), Route("/-/healthy", healthy), Route("/-/ready", ready)]
    return Starlette(routes=[*own, *api.routes(view)])


def _probe_response(quality: str, reason: str | None) -> Response:
    if reason:
        return PlainTextResponse(f"not {quality}: {reason}\n", 503)
    return PlainTextResponse(f"{quality}\n")


def serving(view: StatusView, host: str, port: int) -> AbstractContextManager[str]:
    """Serve the probes, the metrics, the API and the web UI, as `serving_app` does."""
    return serving_app(application(view), host, port)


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
