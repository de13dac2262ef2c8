"""The HTTP server, on a thread of its own so that it and the loop never wait for each other."""

import logging
import re
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from monitor.service.web import api, limits, metric_table, metrics
from monitor.service.web.access import Access
from monitor.service.web.login import ANONYMOUS, Login
from monitor.service.web.status import StatusView
from monitor.settings import Settings

log = logging.getLogger(__name__)

STUCK_SECONDS = 300
"""A loop that has not reported for this long is taken to hang."""
_SWITCH_SECONDS = 0.0002
"""How long a busy thread may keep the interpreter. At Python's 5 ms, a request that needs it
several times would take tens of milliseconds."""


def metrics_route(exposition: Callable[[], bytes]) -> Route:
    async def scrape(request: Request) -> Response:
        return Response(await turns.run(request, exposition), media_type=metric_table.CONTENT_TYPE)

    turns = limits.Turns(1)
    return Route("/metrics", scrape)


def probes(reported: Callable[[], float], waiting_for: Callable[[], str | None]) -> list[Route]:
    """`reported` says when a loop last came round, and `waiting_for` why it is not ready."""

    async def healthy(request: Request) -> Response:
        stuck = time.monotonic() - reported() > STUCK_SECONDS
        return _probe_response(request, "healthy", "the loop is stuck" if stuck else None)

    async def ready(request: Request) -> Response:
        return _probe_response(request, "ready", waiting_for())

    return [Route("/-/healthy", healthy), Route("/-/ready", ready)]


def _probe_response(request: Request, quality: str, reason: str | None) -> Response:
    if not reason:
        return PlainTextResponse(f"{quality}\n")
    shown = "" if ANONYMOUS in request.scope else f": {reason}"  # A reason may name a symbol.
    return PlainTextResponse(f"not {quality}{shown}\n", 503)


@contextmanager
def serving(view: StatusView, host: str, port: int, access: Access | None = None) -> Iterator[str]:
    """Serve the probes, the metrics, the API and the web UI, as `serving_routes` does."""
    access = access or Access(Settings().model_copy(update={"listen": (host, port)}))
    with serving_routes(
        (host, port),
        access,
        probes(lambda: view.reported, lambda: view.health().waiting_for),
        metrics_route(lambda: metrics.render(view)),
        api.routes(view, access),
    ) as url:
        address = access.advertise or reachable(url)
        scheme = "" if "://" in address else f"{url.partition(':')[0]}://"
        view.address = scheme + address.rstrip("/")
        yield url


def reachable(url: str) -> str:
    """The address for others to use. One that stands for every interface is of no use to them."""
    return re.sub(r"//(0\.0\.0\.0|\[::\]):", lambda _: f"//{socket.gethostname()}:", url)


@contextmanager
def serving_routes(
    address: tuple[str, int],
    access: Access,
    probe_routes: Sequence[Route],
    scrape: Route,
    others: Sequence[Route] = (),
) -> Iterator[str]:
    """Serve within the block, which gets the URL. Port 0 is any free one."""
    with ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        routes = [*probe_routes, *others, *([] if access.metrics_listen else [scrape])]
        url = metrics_url = stack.enter_context(_listening(routes, address, access, "--listen"))
        if apart := access.metrics_listen:
            listening = _listening([*probe_routes, scrape], apart, access, "web.metrics_listen")
            metrics_url = stack.enter_context(listening)
        log.info("the metrics are at %smetrics", metrics_url)
        yield url


@contextmanager
def _listening(
    routes: Sequence[Route], address: tuple[str, int], access: Access, setting: str
) -> Iterator[str]:
    host, port = address
    ipv6 = ":" in host
    shown = f"[{host}]" if ipv6 else host
    try:
        listener = socket.create_server(address, family=socket.AF_INET6 if ipv6 else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise OSError(
            f"cannot listen on {shown}:{port}: {cause}: choose another {setting}"
        ) from None
    # Without this, a client that keeps its connection waits 40 ms for the body of each answer.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    app = Starlette(routes=routes, middleware=[Middleware(GZipMiddleware, compresslevel=1)])
    config = uvicorn.Config(
        Login(app, access),
        http=limits.Connection,
        backlog=limits.BACKLOG,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    config.load()
    config.ssl = access.listening_tls()
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=[[listener]], name="http", daemon=True)
    with listener:
        url = f"{'https' if config.ssl else 'http'}://{shown}:{listener.getsockname()[1]}/"
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(5)
