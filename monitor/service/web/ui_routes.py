"""The routes that serve the files of the web UI."""

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.staticfiles import StaticFiles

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
        file = assets.path(name)
        response = StaticFiles().file_response(file, file.stat(), request.scope)
        response.headers.update({**HEADERS, "Content-Type": media_type})
        return response

    media_type = f"{assets.media_type(name)}; charset=utf-8"
    return Route(path, endpoint)
