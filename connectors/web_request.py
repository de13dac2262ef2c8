"""Makes one HTTP request, such as to a schema registry, an identity provider or a webhook.

No error repeats the URL, which may be a secret.
"""

import re
import ssl
from base64 import b64encode
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from connectors.background import in_background
from connectors.errors import InputError

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_URL = re.compile(r"https?://(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:\d{1,5})?(/[^\s@?#]*)?", re.ASCII)


class Answer(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes


def check_url(url: str | None) -> str | None:
    """Validate a setting. The error does not repeat the URL, which may hold a password."""
    if url is not None and not _URL.fullmatch(url):
        raise InputError("write it as https://HOST:PORT/PATH, with no credentials or options")
    return url


def request(
    url: str,
    headers: Mapping[str, str],
    body: bytes | None = None,
    *,
    login: tuple[str, str] | None = None,
    context: ssl.SSLContext | None = None,
    seconds: float = 10,
    max_bytes: int = 2**24,
) -> Answer:
    """GET the URL, or POST the body. ConnectionError says why there is no answer in time."""
    import urllib.request as web  # Only here, since every command imports the settings.
    from http.client import HTTPException
    from urllib.error import HTTPError, URLError

    def ask() -> Answer:
        question = web.Request(url, body, {"User-Agent": "volspan", **headers})
        if login:
            basic = b64encode(":".join(login).encode()).decode()
            question.add_unredirected_header("Authorization", f"Basic {basic}")
        proxies = web.ProxyHandler({} if urlsplit(url).hostname in _LOOPBACK else None)
        redirects = web.HTTPRedirectHandler()
        if body is not None:  # urllib would follow with a GET, whose 200 looks like a delivery.
            redirects.redirect_request = lambda *_: None  # type: ignore[method-assign]
        opener = web.build_opener(proxies, redirects, web.HTTPSHandler(context=context))
        try:
            answer = opener.open(question, timeout=seconds)
        except HTTPError as refusal:
            answer = refusal
        with answer:
            return Answer(answer.status, answer.headers, answer.read(max_bytes))

    try:
        # A socket's timeout starts anew with each byte, and does not cover the look-up of a name.
        return in_background(ask).result(seconds)
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        raise ConnectionError(_describe(cause, seconds)) from None


def _describe(cause: object, seconds: float) -> str:
    if isinstance(cause, TimeoutError):
        return f"it gave no answer in {seconds:g} seconds"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({cause.verify_message.rstrip('.')})"
    if isinstance(cause, OSError) and cause.strerror:
        return f"it cannot be reached ({cause.strerror})"
    return f"it gave no whole HTTP answer ({type(cause).__name__})"
