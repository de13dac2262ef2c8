"""Refuses a request for a foreign host or without the token, and asks a browser for the token."""

from contextlib import suppress
from string import Template
from urllib.parse import parse_qs

from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from monitor.service.web import assets
from monitor.service.web.access import Access, Credentials
from monitor.service.web.ui_routes import HEADERS

ANONYMOUS = "volspan.anonymous"
"""The key in a request's scope that says that a probe came without the token."""

_PROBES = ("/-/healthy", "/-/ready")
_PAGES = ("/", "/runbook")
_CHALLENGE = {**HEADERS, "WWW-Authenticate": 'Bearer realm="volspan"'}
_LOGIN_SECONDS = 90 * 86_400
_LONGEST_FORM = 4096


class Login:
    """Stands before every route, so that a new route needs the token without saying so."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, credentials = Request(scope, receive), self._access.credentials
        answer: ASGIApp = self._app
        host = request.headers.get("host")  # Every browser sends one.
        if host is not None and not credentials.is_own_host(host):
            reason = "this server does not answer to that host name: add it to hosts in [web]"
            answer = JSONResponse({"error": reason}, 421, HEADERS)
        elif credentials.token and request.method == "POST" and scope["path"] in _PAGES:
            answer = await _log_in(request, credentials)
        elif credentials.token and not _has_token(request, credentials):
            if scope["path"] in _PROBES:
                scope[ANONYMOUS] = True
            elif scope["path"] in _PAGES:
                answer = _form("")
            else:
                reason = "send the token of token_file as `Authorization: Bearer TOKEN`"
                answer = JSONResponse({"error": reason}, 401, _CHALLENGE)
        await answer(scope, receive, send)


def _has_token(request: Request, credentials: Credentials) -> bool:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer" and credentials.is_token(token):
        return True
    return credentials.is_logged_in(request.cookies)


async def _log_in(request: Request, credentials: Credentials) -> Response:
    """The form posts to the page that was asked for, so a link still leads to its symbol."""
    body = b""
    with suppress(ClientDisconnect):
        async for chunk in request.stream():
            if len(body := body + chunk) > _LONGEST_FORM:
                break
    if not credentials.is_token(parse_qs(body.decode("latin-1")).get("token", [""])[0]):
        return _form("That is not the token.")
    # The address is relative and the cookie has no path, so both work under a proxy's prefix.
    query = request.scope["query_string"].decode("latin-1")
    response = RedirectResponse(f".{request.scope['path']}{query and '?'}{query}", 303)
    is_secure = "https" in (request.scope["scheme"], request.headers.get("x-forwarded-proto"))
    response.set_cookie(
        *credentials.cookie, _LOGIN_SECONDS, path=None, secure=is_secure, httponly=True
    )
    return response


def _form(complaint: str) -> Response:
    page = Template(assets.read("login.html"))
    text = page.substitute(style=assets.read("page.css"), complaint=complaint)
    return HTMLResponse(text, 401, _CHALLENGE)
