"""The routes that serve the files of the web UI."""

import gzip
import hashlib
from functools import cache

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from monitor.service.web import assets

HEADERS = {
    # Plotly styles its charts inline. Nothing may load from elsewhere, and no inline script runs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def routes() -> list[Route]:
    pages = [_file("/", "index.html"), _file("/runbook", "runbook.html")]
    return [*pages, *(_file(f"/static/{name}", name) for name in assets.names())]


def _file(path: str, name: str) -> Route:
    def endpoint(request: Request) -> Response:
        tag, packed = _packed(name)
        headers = {**HEADERS, "ETag": tag, "Vary": "Accept-Encoding"}
        if request.headers.get("If-None-Match") == tag:
            return Response(status_code=304, headers=headers)
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return Response(gzip.decompress(packed), 200, headers, assets.media_type(name))
        return Response(
            packed, 200, {**headers, "Content-Encoding": "gzip"}, assets.media_type(name)
        )

    return Route(path, endpoint)


@cache
def _packed(name: str) -> tuple[str, bytes]:
    """A file's tag and its compressed bytes. Plotly shrinks to a third."""
    content = assets.read(name).encode()
    return f'W/"{hashlib.blake2b(content, digest_size=8).hexdigest()}"', gzip.compress(content, 6)
